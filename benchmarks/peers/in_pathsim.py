"""PathSim at a fixed step. Its discrete filter and scheduled blocks beat its continuous ones."""

import math

from pathsim import Connection, Simulation, blocks

from . import AMPLITUDE, ASD, DECIMATION, DT, FREQUENCY, quantise, state_space

OCTAVES = 16


def prepare(filters, samples):
    tone = blocks.SinusoidalSource(frequency=FREQUENCY, amplitude=AMPLITUDE)
    drift = blocks.PinkNoise(ASD * math.sqrt(OCTAVES * math.log(2)), num_octaves=OCTAVES, seed=1)
    total = blocks.Adder()
    lowpass = blocks.DiscreteStateSpace(*state_space(filters, "lowpass"), T=DT)
    adc = blocks.Wrapper(quantise, T=DT * DECIMATION)
    scope = blocks.Scope(sampling_period=DT * DECIMATION)
    wires = [(tone, total[0]), (drift, total[1]), (total, lowpass), (lowpass, adc), (adc, scope)]
    simulation = Simulation(
        [tone, drift, total, lowpass, adc, scope],
        [Connection(*wire) for wire in wires],
        dt=DT,
        log=False,
    )

    def run():
        simulation.run(samples * DT, reset=True, adaptive=False)
        return scope.read()[1][0]

    return run
