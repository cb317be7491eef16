# The niobium bird: a bench that feeds a simulated science signal through a real SQUID readout,
# after Uematsu (1993), chapter 6. See docs/gpb.md.
version: 1
models:
  niobium_bird:
    doc: Three orbits of the Gravity Probe B bench, from injection to step 1 as printed (Case II).
    period: 1 s
    duration: 17560 s
    seed: 1
    params:
      # For each sample; Case I is 1e-10 V. Case II overstates the drift, so its NIS is far below 1.
      bias_process_sigma: 1e-2 V
      measurement_sigma: 5.3 mV
      model_delay: false
      regulation: false
      room_drift: 1 K**2/day
      thermal_time: 20 min
      squid_asd: 60 uPhi0/sqrt(Hz) # at the roll frequency
      squid_knee: 0.1 Hz
      squid_drift: true # of scale factor and bias, apart from the temperature's
      slew_rate: null
      roll_period: 600 s
      lowpass_period: null # or continuous, for the analogue filter itself
    blocks:
      sky: {type: gpb_sky, mirrored_deflection: true}
      spacecraft: {type: gpb_spacecraft, roll_period: "${roll_period}"}
      static_angles: {type: subtract} # the truth of NS and EW

      scaling: {type: gain, k: 4 mV/arcsec}
      generator: {type: dac, bits: 21, range: [-1.048576 V, 1.048576 V], takes: level, unit: V}

      controller: &controller {type: niobium_controller, inherit: true}
      scale_drift: &scale_drift
        {type: band_limited_wiener, q: "${7e-5 ** 2 * squid_drift} 1/day", tau: 1 h}
      own_bias: &own_bias # enough to bring the bias's correlation with the temperature down to 0.968
        type: band_limited_wiener
        q: ${(1 / 0.968 ** 2 - 1) * 0.531e-3 ** 2 * squid_drift} Phi0**2/day
        tau: ${thermal_time}
      squid: &squid
        type: squid
        coupling: ${0.995857 / 7.5} Phi0/V # the divider and the calibration coil
        gain: 7.5 V/Phi0
        range: 5 Phi0
        asd: ${squid_asd / sqrt(1 + squid_knee * roll_period)}
        knee: ${squid_knee}
        bias_tempco: 0.531e-3 Phi0/K # 1 arcsec/K
        slew_rate: ${slew_rate}

      amplifier: {type: gain, k: "${10 ** (30 / 20)}"}
      lowpass:
        type: lowpass
        design: elliptic
        order: 7
        cutoff: 0.04 Hz
        ripple: 0.22
        attenuation: 80
        period: ${lowpass_period}
      voltmeter: {type: adc, bits: 22, range: [-10 V, 10 V], period: 10 s}
      segments:
        type: expression
        inputs: {y: V, visible: "1"}
        expr: y if visible else nan
        unit: V
        period: 10 s
      step1: &step1
        type: niobium_step1
        inherit: [bias_process_sigma, measurement_sigma, model_delay, roll_period]
        period: 10 s
    wires:
      - sky.star -> spacecraft.star
      - spacecraft.star_offset -> static_angles.a
      - sky.aberration -> static_angles.b
      - spacecraft.angle -> scaling -> generator -> squid -> amplifier -> lowpass -> voltmeter
      - controller -> squid.temperature
      - scale_drift -> squid.gain_error
      - own_bias -> squid.bias
      - voltmeter -> segments.y
      - sky.visible -> segments.visible
      - segments -> step1.signal
      - spacecraft.measured_roll -> step1.roll
      - sky.aberration -> step1.aberration
    record:
      signal: segments
      roll: step1.sampled_roll
      aberration: step1.sampled_aberration
      temperature: controller
      state: step1.state
      state_sigma: step1.sigma
      residual: step1.residual
      nis: step1.nis
    estimates:
      north_south:
        {value: "step1.state[3]", sigma: "step1.sigma[3]", truth: "static_angles[0]", unit: arcsec}
      east_west:
        {value: "step1.state[4]", sigma: "step1.sigma[4]", truth: "static_angles[1]", unit: arcsec}
      scale_factor: &scale {value: "step1.state[0]", sigma: "step1.sigma[0]", unit: V/arcsec}
      roll_offset: &offset {value: "step1.state[1]", sigma: "step1.sigma[1]", unit: rad}
    analysis:
      nis: {type: nis, signal: nis, dof: 1}
    studies:
      cases:
        type: sweep
        runs: 30
        points:
          - {bias_process_sigma: 1e-10 V, model_delay: 0, regulation: 0}
          - {bias_process_sigma: 1e-2 V, model_delay: 0, regulation: 0}
          - {bias_process_sigma: 1.26e-3 V, model_delay: 0, regulation: 0}
          - {bias_process_sigma: 1e-10 V, model_delay: 1, regulation: 0}
          - {bias_process_sigma: 1e-10 V, model_delay: 0, regulation: 1}
          - {bias_process_sigma: 1e-10 V, model_delay: 1, regulation: 1}
          - {bias_process_sigma: 3.5e-4 V, model_delay: 1, regulation: 1} # the SQUID's own drift
      priors: # the truth is drawn from Table 6.2
        type: montecarlo
        runs: 100
        draw:
          amplifier.k: normal(31.686, 0.126) # so that Cg is 0.126 +- 0.0005 V/arcsec
          lowpass.cutoff: normal(39.41 mHz, 0.93 mHz) # so that its delay gives d = -0.2094 +- 0.005
          squid.offset: normal(-4.2e-5 Phi0, 2.1e-3 Phi0) # -0.01 +- 0.5 V at the voltmeter
          spacecraft.misalignment: choice(1)

  niobium_bird_tuned:
    doc: The bench with step 1 matched to its noise, its drift and the low-pass's delay.
    extends: niobium_bird
    # Together the two sigmas match the innovations' size and the errors' size in simulated runs.
    params: {model_delay: true, measurement_sigma: 1.7 mV, bias_process_sigma: 3.9e-4 V}
    blocks:
      step1:
        type: niobium_relinearised_step1
        inherit: [bias_process_sigma, measurement_sigma, model_delay, roll_period]
        period: 10 s

  niobium_calibration:
    doc: A day of a square wave through the bench's SQUID, for its scale factor and its bias.
    period: 1 s
    duration: 1 day
    seed: 1
    params:
      amplitude: 10 V
      regulation: false
      room_drift: 1 K**2/day
      thermal_time: 20 min
      squid_asd: 60 uPhi0/sqrt(Hz) # at the roll frequency
      squid_knee: 0.1 Hz
      squid_drift: true
      slew_rate: null
      roll_period: 600 s
    blocks:
      wave: {type: square, amplitude: "${amplitude}", frequency: 0.05 Hz, unit: V}
      controller: *controller
      scale_drift: *scale_drift
      own_bias: *own_bias
      squid: *squid
      voltmeter: {type: adc, bits: 22, range: [-20 V, 20 V]}
      thermometer_noise: {type: white_noise, sigma: 1 mK}
      thermometer: {type: add}
      calibration: {type: niobium_square_wave_fit}
    wires:
      - wave -> squid -> voltmeter -> calibration.response
      - controller -> squid.temperature
      - scale_drift -> squid.gain_error
      - own_bias -> squid.bias
      - wave -> calibration.drive
      - controller -> thermometer -> calibration.temperature
      - thermometer_noise -> thermometer
    record:
      scale_factor: calibration.scale_factor
      bias: calibration.bias
      temperature: calibration.mean_temperature
    estimates: # the drifts limit these, not the noise, so one day cannot give their sigmas
      scale_factor: {value: calibration.mean_scale_factor, truth: 0.995857}
      bias_tempco: {value: calibration.tempco, truth: 1, unit: arcsec/K}
      correlation: {value: calibration.correlation}

  niobium_square_wave_fit:
    doc: Scale factor and bias in each cycle of a square wave, and the bias against the temperature.
    params: {cycle: 20 s, sample_time: 1 s, scaling: 4 mV/arcsec}
    inputs: [response, drive, temperature]
    outputs:
      scale_factor: ratio
      bias: angle
      mean_temperature: warmth
      mean_scale_factor: mean_ratio
      tempco: slope
      correlation: coefficient
    blocks:
      terms:
        type: expression
        inputs: {y: V, u: V, T: K}
        expr: [y / u, y, T]
      cycle_mean: {type: moving_average, time: "${cycle}"}
      due: {type: pulse, time: "${cycle}", every: "${cycle}", width: "${sample_time}"}
      cycles: {type: emit_when}
      ratio: {type: expression, expr: "m[0]"}
      volts: {type: expression, expr: "m[1] / m[0]", unit: V}
      angle: {type: gain, k: "${1 / scaling}"}
      warmth: {type: expression, expr: "m[2]", unit: K}
      products:
        type: expression
        inputs: {k: "1", b: arcsec, T: K}
        expr: [k, b, T, b * b, b * T, T * T]
      means: {type: srif, H: 1, R: 1} # over the cycles so far
      mean_ratio: {type: expression, expr: "m[0]"}
      moments: # the variances of b and T, and their covariance
        type: expression
        expr: ["m[3] - m[1] ** 2", "m[5] - m[2] ** 2", "m[4] - m[1] * m[2]"]
      slope: {type: expression, expr: "c[2] / c[1] if c[1] > 0 else nan", unit: arcsec/K}
      coefficient:
        type: expression
        expr: c[2] / sqrt(c[0] * c[1]) if c[0] > 0 and c[1] > 0 else nan
    wires:
      - response -> terms.y
      - drive -> terms.u
      - temperature -> terms.T
      - terms -> cycle_mean -> cycles
      - due -> cycles.trigger
      - cycles -> ratio -> products.k
      - cycles -> volts -> angle -> products.b
      - cycles -> warmth -> products.T
      - products -> means -> mean_ratio
      - means -> moments -> slope
      - moments -> coefficient

  niobium_year:
    doc: A year with the bench's drifts, reduced as in 1993 with Case II and the repeated prior.
    extends: gpb_1993
    params:
      readout.bias.q: ${1 * bias_drift} arcsec**2/day
      readout.bias.tau: 20 min
      readout.scale_drift.q: ${7e-5 ** 2 * scale_factor_drift} 1/day
      readout.scale_drift.tau: 1 h
      step1_process_sigma: [1e-10, 1e-9, "${1e-2 / 0.126}"] # 1e-2 V, in arcsec

  niobium_year_tuned:
    doc: The same year, reduced as `gpb` is, with the process noise matched to those drifts.
    extends: niobium_year
    params:
      mirrored_deflection: false
      measurement_sigma: 0.04 arcsec # with the next, it gives the density at the roll frequency
      step1_process_sigma: [0, 0, 3.1e-3]
      step2_process_sigma: [1.82e-5, 1e-8]
      passes: 3
    blocks:
      reduction: {repeated_prior: false}

  niobium_bird_recorded:
    doc: Step 1 of the bench on a recording of time, signal, roll and two aberrations; set `file`.
    params:
      file: null
      columns: [0, 1, 2, 3, 4] # names or numbers
      bias_process_sigma: 1e-2 V
      measurement_sigma: 5.3 mV
      model_delay: false
      roll_period: 600 s
    outputs: {state: step1.state, sigma: step1.sigma}
    blocks:
      signal: &column
        type: file_source
        path: ${file}
        time: ${columns[0]}
        columns: ${columns[1]}
        unit: V
      roll: {<<: *column, columns: "${columns[2]}", unit: rad}
      aberration: {<<: *column, columns: ["${columns[3]}", "${columns[4]}"], unit: arcsec}
      step1: {<<: *step1, period: null}
    wires: [signal -> step1.signal, roll -> step1.roll, aberration -> step1.aberration]
    record: {state: step1.state, state_sigma: step1.sigma, residual: step1.residual, nis: step1.nis}
    estimates:
      north_south: {value: "step1.state[3]", sigma: "step1.sigma[3]", unit: arcsec}
      east_west: {value: "step1.state[4]", sigma: "step1.sigma[4]", unit: arcsec}
      scale_factor: *scale
      roll_offset: *offset

  niobium_controller:
    doc: The temperature of a SQUID controller in a drifting room, with an optional regulator.
    params:
      room_drift: 1 K**2/day
      thermal_time: 20 min
      regulation: false
      one_second: 1 s
      seconds: ${(thermal_time + 0 * one_second) / one_second}
    outputs: {temperature: case}
    blocks:
      room: {type: random_walk, q: "${room_drift}", unit: K}
      load: {type: add}
      case: {type: continuous_transfer_function, num: [1], den: ["${seconds}", 1]}
      thermometer_noise: {type: white_noise, sigma: 1 mK}
      thermometer: {type: add}
      regulator: # its zero cancels the case's pole, which leaves a loop of 10 s
        type: pid
        kp: ${-regulation * seconds / 10}
        ki: ${-regulation / 10}
        unit: K
    wires:
      - room -> load -> case -> thermometer -> regulator -> load
      - thermometer_noise -> thermometer

  niobium_step1:
    doc: Step 1 in volts, which starts afresh after each long gap in the signal.
    params:
      bias_process_sigma: 1e-2 V
      measurement_sigma: 5.3 mV
      model_delay: false
      roll_period: 600 s
      one_volt: 1 V
    inputs: [signal, roll, aberration]
    outputs: {state: filter.x, sigma: filter.sigma, residual: misfit, nis: filter.nis}
    blocks:
      sampled_roll: {type: gain, k: 1}
      sampled_aberration: {type: gain, k: 1}
      earlier: {type: delay}
      aberration_rate:
        type: expression
        inputs: {now: arcsec, before: arcsec}
        expr: 0 if isnan(before) or t == 0 else (now - before) / dt
        unit: arcsec/s
      new_segment: {type: after_gap, time: 10 min}
      filter: # the delay that turns the roll by d makes the aberration late by -d / roll rate
        type: srif
        states: [Cg, d, b, NS, EW]
        inputs: {psi: rad, lam: arcsec, rate: arcsec/s}
        h:
          - >-
            Cg * ((NS + lam[0] + ${model_delay * roll_period / 2 / pi} * d * rate[0]) * sin(psi + d)
            - (EW + lam[1] + ${model_delay * roll_period / 2 / pi} * d * rate[1]) * cos(psi + d))
            + b
        unit: V
        R: ${measurement_sigma ** 2}
        Q: [1e-20, 1e-18, "${((bias_process_sigma + 0 * one_volt) / one_volt) ** 2}", 0, 0]
        x0: [0.126, -0.2094, -0.01, 0, 0]
        P0: [2.5e-7, 2.5e-5, 0.25, 25, 25]
      misfit: # what is left of a sample once the filter has taken it in
        type: expression
        inputs: {innovation: V, nis: "1"}
        expr: 0 if innovation[0] == 0 else ${measurement_sigma ** 2} * nis / innovation[0]
        unit: V
    wires:
      - signal -> filter.z
      - signal -> new_segment -> filter.reset
      - roll -> sampled_roll -> filter.psi
      - aberration -> sampled_aberration -> filter.lam
      - sampled_aberration -> aberration_rate.now
      - sampled_aberration -> earlier -> aberration_rate.before
      - aberration_rate -> filter.rate
      - filter.innovation -> misfit.innovation
      - filter.nis -> misfit.nis

  niobium_relinearised_step1:
    doc: Step 1 in volts, which fits each unbroken span of the signal again about its own solution.
    extends: niobium_step1
    blocks:
      new_segment: null
      present: {type: expression, expr: not isnan(y)}
      filter: {window: 8192, passes: 3}
    wires: [signal -> present -> filter.gate]
