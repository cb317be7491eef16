# Your models. Run one with `ironbird run readout`; docs/models.md gives the format.
version: 1
models:
  readout:
    doc: A slow tone under 1/f noise, filtered and digitised.
    period: 0.1 s # of blocks that neither set nor inherit one
    duration: 2 h
    seed: 1
    params:
      floor: 2e-3
    blocks:
      tone: {type: sine, amplitude: 0.5, frequency: 0.01 Hz, unit: V}
      drift: {type: power_law_noise, alpha: 1, asd: "${floor}", at: 1 Hz, f_min: 1e-5 Hz, unit: V}
      total: {type: add}
      lpf: {type: lowpass, design: butterworth, order: 6, cutoff: 0.4 Hz}
      adc: {type: adc, bits: 16, range: [-1, 1], period: 1 s}
    wires:
      - tone -> total -> lpf -> adc
      - drift -> total
    record:
      volts: adc
      clipped: adc.clipped

  quiet:
    doc: The same chain with a tenth of the noise.
    extends: readout
    params: {floor: 2e-4}

  gpb_fast_roll:
    doc: Gravity Probe B rolling once a minute, where the SQUID is quieter.
    extends: gpb
    params: {roll_period: 60 s, measurement_sigma: 0.0276 arcsec}

  gpb_misaligned:
    doc: Gravity Probe B with the spin axis 5 arcsec off the star at the start.
    extends: gpb
    params: {misalignment: true}

  gpb_twisted:
    doc: Gravity Probe B with the loop's twist and scale factor one sigma off the filter's priors.
    extends: gpb
    params: {loop_twist: 100 arcsec, readout.scale_factor_error: 0.01}
