"""Continuous time against its peers: `python benchmarks/continuous.py [--pathsim] [--jaxonomy]`.

Each contestant tries its methods on a ladder of tolerances, and the least CPU time among the runs
that reach the digits counts. Set-up and compiling are apart. Ironbird names no method. CyRK gets a
compiled derivative and, for the pendulum, a compiled loop over the controller's samples.
"""

import json
import math
import subprocess
import sys
import time

import numba
import numpy as np
from contest import ROOT
from CyRK import nb_diffeq_addr, nbsolve2_ivp
from peers import jaxonomy_process
from scipy.integrate import solve_ivp

import ironbird as ib
from ironbird.graphs.checks.check import check
from ironbird.graphs.graph import description_of
from ironbird.runtime.simulation import Simulation

DT, GAIN, DAMPING = 1e-3, 4.0, 0.2  # of the pendulum's controller, whose output is u
PROBLEMS = {  # derivatives, start, end, atol over rtol
    "HIRES": (
        [
            "-1.71*y0 + 0.43*y1 + 8.32*y2 + 0.0007",
            "1.71*y0 - 8.75*y1",
            "-10.03*y2 + 0.43*y3 + 0.035*y4",
            "8.32*y1 + 1.71*y2 - 1.12*y3",
            "-1.745*y4 + 0.43*y5 + 0.43*y6",
            "-280*y5*y7 + 0.69*y3 + 1.71*y4 - 0.43*y5 + 0.69*y6",
            "280*y5*y7 - 1.81*y6",
            "-280*y5*y7 + 1.81*y6",
        ],
        [1, 0, 0, 0, 0, 0, 0, 0.0057],
        321.8122,
        1e-4,
    ),
    "Van der Pol": (["y1", "1000*(1 - y0**2)*y1 - y0"], [2, 0], 2000.0, 1e-3),
    "pendulum": (["y1", "u - 9.81*sin(y0)"], [2, 0], 10.0, 1e-3),
}
TOLERANCES = [10 ** (-n / 2) for n in range(4, 25)]


def derivative_of(formulas):
    """In CyRK's form."""
    lines = [f"y{i} = y[{i}]" for i in range(len(formulas))] + ["u = held[0]"]
    lines += [f"dy[{i}] = {text}" for i, text in enumerate(formulas)]
    scope = {"sin": math.sin}
    exec("\n    ".join(["def derivative(dy, t, y, held):", *lines]), scope)
    return scope["derivative"]


def returning(derivative):
    def slopes(t, y, u=0.0):
        dy = np.empty(len(y))
        derivative(dy, t, y, [u])
        return dy

    return slopes


def reference(name):
    formulas, y, end, scale = PROBLEMS[name]
    slopes = returning(derivative_of(formulas))
    if name != "pendulum":
        return solve_ivp(slopes, (0, end), y, "Radau", rtol=1e-12, atol=1e-14 * scale).y[:, -1]
    for _ in range(round(end / DT)):  # rk4 is exact to rounding at half this period
        u = -GAIN * y[0] - DAMPING * y[1]
        for h in (DT / 2, DT / 2):
            a = slopes(0, y, u)
            b = slopes(0, y + h / 2 * a, u)
            c = slopes(0, y + h / 2 * b, u)
            y = y + h / 6 * (a + 2 * b + 2 * c + slopes(0, y + h * c, u))
    return y


def timed(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def ironbird(name):
    formulas, y0, end, scale = PROBLEMS[name]
    period = DT if name == "pendulum" else end

    def finish(simulation):
        simulation.run(simulation.chunk)
        return simulation

    def attempt(rtol):
        solver = {"rtol": rtol, "atol": rtol * scale}
        graph = ib.Graph(period=period, duration=end + period / 2, solver=solver)
        states = [f"y{i}" for i in range(len(y0))]
        graph.add("plant", "ode", states=states, derivatives=formulas, x0=y0, period="continuous")
        if name == "pendulum":
            graph.add("law", "expression", expr=f"-{GAIN} * y[0] - {DAMPING} * y[1]", period=DT)
            graph.wire("plant -> law -> plant")
        graph.record(y="plant")
        seconds, simulation = timed(finish, Simulation(check(description_of(graph))))
        ((_, values),) = simulation.taken().values()
        return seconds, values[-1] if simulation.is_over else np.nan

    return {"auto": attempt}


@numba.njit
def in_cyrk(address, y, span, samples, method, rtol, atol):
    held = np.zeros(1)
    for _ in range(samples):
        held[0] = -GAIN * y[0] - DAMPING * y[1]
        first = span / 2 if samples > 1 else 0.0  # it refuses a longer one
        found = nbsolve2_ivp(
            address, (0.0, span), y, method, args=held, rtol=rtol, atol=atol, first_step=first
        )
        y = found.y[:, -1].copy()
        found.free()
    return y


def cyrk(name):
    formulas, y0, end, scale = PROBLEMS[name]
    derivative = derivative_of(formulas)
    address = nb_diffeq_addr(derivative)
    spans = (DT, round(end / DT)) if name == "pendulum" else (end, 1)
    methods = ("RK45", "DOP853") if name == "pendulum" else ("RADAU", "BDF", "LSODA")

    def by(method):
        given = address, np.array(y0, float), *spans, method
        return lambda rtol: timed(in_cyrk, *given, rtol, rtol * scale)

    return {method: by(method) for method in methods}


def pathsim(name):
    from pathsim import Connection, Simulation, blocks, solvers

    formulas, y0, end, scale = PROBLEMS[name]
    slopes = returning(derivative_of(formulas))

    def attempt(solver, rtol):
        plant = blocks.ODE(lambda y, u, t: slopes(t, y, u[0]), np.array(y0, float))
        parts, wires = [plant], []
        if name == "pendulum":
            law, hold = blocks.Function(lambda a, w: -GAIN * a - DAMPING * w), blocks.SampleHold(DT)
            parts += [law, hold]
            wires = [Connection(plant[0, 1], law[0, 1]), Connection(law, hold)]
            wires.append(Connection(hold, plant))
        tolerances = {"tolerance_lte_rel": rtol, "tolerance_lte_abs": rtol * scale}
        run = Simulation(parts, wires, dt=DT, Solver=solver, log=False, **tolerances)
        seconds, _ = timed(run.run, end)
        y = plant.engine.get()  # a last step may pass the end
        return seconds, solve_ivp(slopes, (run.time, end), y, "Radau", rtol=1e-11).y[:, -1]

    names = ["RKDP54"] if name == "pendulum" else ["GEAR52A"]
    return {one: lambda rtol, one=one: attempt(getattr(solvers, one), rtol) for one in names}


def jaxonomy(name, truth, digits):
    """Each tolerance compiles anew there, so the ladder is coarse."""
    jaxonomy_process.install()
    law = [DT, GAIN, DAMPING] if name == "pendulum" else None
    problem = json.dumps([*PROBLEMS[name], law, list(truth), digits, TOLERANCES[6::2]])
    command = [jaxonomy_process.PYTHON, "-m", "peers.solving_in_jaxonomy", problem]
    said = subprocess.check_output(command, cwd=ROOT / "benchmarks", text=True)
    seconds = float(said.split("done")[-1]) if "done" in said else math.nan
    return seconds, "dopri5" if law else "bdf"


def best(methods, truth, digits, repeats):
    """The least seconds, with the method, at the loosest tolerance that reaches the digits."""
    found = []
    for method, attempt in methods.items():
        for rtol in TOLERANCES if repeats else TOLERANCES[6::2]:
            seconds, y = attempt(rtol)
            if np.abs(y / truth - 1).max() < 10.0**-digits:
                found.append((min([seconds, *(attempt(rtol)[0] for _ in range(repeats))]), method))
                break
    return min(found, default=(math.nan, "no method"))


def main():
    for name in PROBLEMS:
        truth, ours, theirs = reference(name), ironbird(name), cyrk(name)
        for digits in (6, 9):
            own, _ = best(ours, truth, digits, 5)
            peers = {"CyRK": best(theirs, truth, digits, 5)}
            if digits == 6 and "--pathsim" in sys.argv:
                peers["PathSim"] = best(pathsim(name), truth, digits, 0)
            if digits == 6 and "--jaxonomy" in sys.argv:
                peers["jaxonomy"] = jaxonomy(name, truth, digits)
            ratios = (f"{peer} ({how}) {s / own:.3g} times" for peer, (s, how) in peers.items())
            print(f"{name}, {digits} digits: {own * 1e3:.3g} ms;", "; ".join(ratios), flush=True)


if __name__ == "__main__":
    main()
