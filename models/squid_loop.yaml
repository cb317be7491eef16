version: 1
models:
  flux_locked_loop:
    doc: >
      A SQUID's periodic curve, sin(2 pi e) for the flux error e in quanta, and the integrator
      that feeds it back. It follows a ramp of up to `bandwidth` quanta per second; a faster one,
      r, slips sqrt(r^2 - bandwidth^2) quanta per second. It runs at its input's rate, and these
      figures hold for a period well below 1 / bandwidth.
    params:
      bandwidth: 10 kHz   # of the small-signal response
      gain: 7.5 V/Phi0
    inputs: [flux]
    outputs: [out, locked, slips, curve]
    blocks:
      error:
        type: expression
        expr: flux - feedback
        inputs: {flux: Phi0, feedback: Phi0}
        unit: Phi0
      phase: {type: expression, expr: 2 * pi * error}
      squid: {type: expression, expr: sin(phase)}
      slope: {type: expression, expr: cos(phase)}
      # The mean of bandwidth x curve over one period of held flux, which is stable at any period.
      amplifier:
        type: expression
        expr: atan2(curve, 1 / tanh(pi * bandwidth * dt) + slope) * (1 / (pi * dt))
        inputs: {curve: null, slope: null, bandwidth: Hz}
        unit: Phi0/s
      speed: {type: constant, value: "${bandwidth}", unit: Hz}
      feedback: {type: integrator, unit: Phi0}
      readout: {type: gain, k: "${gain}", unit: V}
      lock: {type: compare}
      count: {type: expression, expr: -round(error)}
    wires:
      - flux -> error.flux
      - error -> phase -> squid -> amplifier.curve
      - phase -> slope -> amplifier.slope
      - speed -> amplifier.bandwidth
      - amplifier -> feedback -> error.feedback
      - feedback -> readout -> out
      - slope -> lock -> locked
      - error -> count -> slips
      - squid -> curve
