"""jaxonomy's discrete blocks, compiled by JAX in double precision.

`python -m peers.in_jaxonomy FILTERS N VOLTS` runs once for each line on its input, saves the volts,
and answers with a line that starts with "done".
"""

import sys
from importlib import metadata

import jaxonomy
import numpy as np
from jaxonomy import library

from . import AMPLITUDE, DECIMATION, DT, FREQUENCY, STEP, state_space


def prepare(filters, samples):
    builder = jaxonomy.DiagramBuilder()
    tone = builder.add(library.Sine(amplitude=AMPLITUDE, frequency=2 * np.pi * FREQUENCY))
    white = builder.add(library.RandomNumber(DT, distribution="normal", seed=1))
    drift = builder.add(library.LTISystemDiscrete(*state_space(filters, "drift"), DT))
    total = builder.add(library.Adder(2))
    lowpass = builder.add(library.LTISystemDiscrete(*state_space(filters, "lowpass"), DT))
    adc = builder.add(library.Quantizer(STEP))
    wires = [(white, drift, 0), (tone, total, 0), (drift, total, 1), (total, lowpass, 0)]
    for source, target, port in [*wires, (lowpass, adc, 0)]:
        builder.connect(source.output_ports[0], target.input_ports[port])
    diagram = builder.build()
    context = diagram.create_context()
    options = jaxonomy.SimulatorOptions(max_major_steps=samples + 10, buffer_length=samples + 10)
    recorded = {"volts": adc.output_ports[0]}

    def run():
        results = jaxonomy.simulate(
            diagram, context, (0.0, samples * DT), options=options, recorded_signals=recorded
        )
        return np.asarray(results.outputs["volts"]).ravel()[::DECIMATION]

    return run


if __name__ == "__main__":
    run = prepare(np.load(sys.argv[1]), int(sys.argv[2]))
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("jaxonomy", "jax"))
    for _ in sys.stdin:
        np.save(sys.argv[3], run())
        print("done", versions, flush=True)
