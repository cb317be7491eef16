"""The problems of continuous.py in jaxonomy, compiled once for each tolerance.

`python -m peers.solving_in_jaxonomy PROBLEM` takes the problem as JSON, and prints the least CPU
seconds at the first tolerance that reaches its digits.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import jaxonomy
import numpy as np


class Plant(jaxonomy.LeafSystem):
    def __init__(self, formulas, y0, law):
        super().__init__()

        def slopes(t, state, *inputs, **parameters):
            scope = {f"y{i}": y for i, y in enumerate(state.continuous_state)}
            scope |= {"sin": jnp.sin, "u": state.discrete_state}
            return jnp.array([eval(text, scope) for text in formulas])

        self.declare_continuous_state(default_value=jnp.array(y0, float), ode=slopes)
        if law:
            period, *gains = law
            self.declare_discrete_state(default_value=jnp.array(0.0))
            self.declare_periodic_update(
                lambda t, state, *_, **__: -jnp.array(gains) @ state.continuous_state, period, 0.0
            )


def main():
    formulas, y0, end, scale, law, truth, digits, tolerances = json.loads(sys.argv[1])
    plant = Plant(formulas, y0, law)
    context = plant.create_context()
    for rtol in tolerances:
        options = jaxonomy.SimulatorOptions(
            ode_solver_method="dopri5" if law else "bdf",
            rtol=rtol,
            atol=rtol * scale,
            max_major_steps=20_000,
        )
        solver = jaxonomy.ODESolver(plant, options=options.ode_options)
        advance = jax.jit(jaxonomy.Simulator(plant, solver, options).advance_to)
        y = np.asarray(advance(end, context).context.continuous_state)
        if np.abs(y / truth - 1).max() < 10.0**-digits:
            seconds = []
            for _ in range(5):
                started = time.process_time()
                jax.block_until_ready(advance(end, context))
                seconds.append(time.process_time() - started)
            print("done", min(seconds))
            return


if __name__ == "__main__":
    main()
