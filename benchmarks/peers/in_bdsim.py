"""bdsim's sampled blocks on one clock, so that no differential equation is solved."""

import bdsim

from . import AMPLITUDE, DECIMATION, DT, FREQUENCY, quantise, state_space


def prepare(filters, samples):
    simulator = bdsim.BDSim(
        banner=False, toolboxes=False, sysargs=False, graphics=False, progress=False, quiet=True
    )
    diagram = simulator.blockdiagram()
    clock = diagram.clock(DT)
    tone = diagram.WAVEFORM("sine", freq=FREQUENCY, amplitude=AMPLITUDE)
    white = diagram.ANOISE_S(clock, sigma=1, seed=1)
    drift = diagram.LTI_SS_S(clock, *state_space(filters, "drift"))
    total = diagram.SUM("++")
    lowpass = diagram.LTI_SS_S(clock, *state_space(filters, "lowpass"))
    adc = diagram.FUNCTION(quantise)
    diagram.connect(diagram.CONSTANT(0.0), white)
    diagram.connect(white, drift)
    diagram.connect(tone, total[0])
    diagram.connect(drift, total[1])
    diagram.connect(total, lowpass)
    diagram.connect(lowpass, adc)
    diagram.compile(verbose=False)

    def run():
        return simulator.run(diagram, T=samples * DT, dt=DT, watch=[adc]).y[::DECIMATION, 0]

    return run
