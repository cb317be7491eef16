# The two-step reduction as Uematsu (1993) prints it, and the studies of its chapter 5.
# See docs/gpb.md.
version: 1
models:
  gpb_1993:
    doc: Gravity Probe B reduced as printed in 1993, which counts a prior in every orbit.
    extends: gpb
    params:
      measurement_sigma: 0.0424 arcsec
      passes: 1
      step1_process_sigma: [1e-10, 1e-9, 1e-20]
      mirrored_deflection: true
      # Table 5.3's process noise gives Table 5.4 if it is for a year. Its footnote says an orbit.
      process_noise_per_orbit: false
      orbit_share: ${1 if process_noise_per_orbit else 1 / 5390}
      step2_process_sigma: ["${1e-3 * sqrt(orbit_share)}", "${5e-5 * sqrt(orbit_share)}"]
    blocks: # counted in every orbit, so the sigmas hold only where the truth sits on that prior
      reduction: {repeated_prior: true}
    estimates:
      north_misalignment:
        value: reduction.step2.x[2]
        sigma: reduction.step2.sigma[2]
        truth: spacecraft.first_spin[0]
        unit: arcsec
      east_misalignment:
        value: reduction.step2.x[3]
        sigma: reduction.step2.sigma[3]
        truth: spacecraft.first_spin[1]
        unit: arcsec
      parallax:
        value: reduction.step2.x[6]
        sigma: reduction.step2.sigma[6]
        truth: ${parallax}
        unit: arcsec
      deflection:
        value: reduction.step2.x[7]
        sigma: reduction.step2.sigma[7]
        truth: 4.0719266 mas
        unit: arcsec
    studies:
      priors:
        runs: 8
        draw: # not the deflection, whose truth is fixed above
          loop_twist: normal(0 rad, 5e-4 rad)
          readout.scale_factor_error: normal(0, 0.01)
          parallax: normal(3 mas, 1 mas)
      misaligned: null
      pointing: {type: sweep, runs: 10, grid: {pointing_sigma: [5 mas, 20 mas, 35 mas, 50 mas]}}
      roll:
        type: sweep
        runs: 8
        points:
          - {roll_period: 600 s, measurement_sigma: 0.0424 arcsec}
          - {roll_period: 60 s, measurement_sigma: 0.0424 arcsec}
          - {roll_period: 60 s, measurement_sigma: 0.0276 arcsec} # matched to the noise

  gpb_recursive:
    doc: The 1993 reduction with its repeated prior, then again from its estimates, widened.
    extends: gpb_1993
    params:
      step1_widening: 16
      step2_widening: 16
      lag: 5000 s # of the second pass: longer than a window, and shorter than an orbit
    blocks:
      reduction:
        type: gpb_first_pass
        inherit:
          [declination, measurement_sigma, passes, step1_process_sigma, step2_process_sigma, gyro,
           mirrored_deflection]
      again:
        type: gpb_second_pass
        inherit:
          [declination, measurement_sigma, passes, step1_process_sigma, step2_process_sigma, gyro,
           mirrored_deflection, step1_widening, step2_widening, lag]
      restart: {type: mux} # Cg and d are step 2's; NS, EW and b are the window's own
      restart_sigma: {type: mux}
      late_signal: &late {type: delay, time: "${lag}"}
      late_roll: *late
      late_visible: *late
      late_aberration: *late
      late_earth: {type: delay, time: "${lag}", initial: 1 au}
      late_gate: {type: compare, op: ">", threshold: 0.5}
    wires:
      - readout.signal -> late_signal -> again.signal
      - spacecraft.measured_roll -> late_roll -> again.roll
      - sky.visible -> late_visible -> late_gate -> again.visible
      - sky.aberration -> late_aberration -> again.aberration
      - sky.earth -> late_earth -> again.earth
      - reduction.state[0:2] -> restart.in0
      - reduction.fit[2:5] -> restart.in1
      - restart -> again.first_fit
      - reduction.state_sigma[0:2] -> restart_sigma.in0
      - reduction.fit_sigma[2:5] -> restart_sigma.in1
      - restart_sigma -> again.first_fit_sigma
      - reduction.state -> again.first_state
      - reduction.state_sigma -> again.first_state_sigma
    record:
      rates: again.rates
      rate_sigmas: again.sigmas
      measured_roll: spacecraft.measured_roll
      first_state: reduction.state
      first_state_sigma: reduction.state_sigma
    analysis: # `again` starts from the estimates so far, and this from those at the end
      end: {type: last_sample, signal: first_state}
      end_sigma: {type: last_sample, signal: first_state_sigma}
      restarted:
        type: gpb_restart
        inherit:
          [start, right_ascension, declination, ephemeris, exact_aberration, inclination_offset,
           node_offset, inclination_rate, node_rate, measurement_sigma, passes, step2_process_sigma,
           gyro, mirrored_deflection, step1_widening, step2_widening]
        signals:
          {signal: signal, roll: measured_roll, state: end.value, state_sigma: end_sigma.value}
    estimates:
      geodetic: {value: "again.rates[0]", sigma: "again.sigmas[0]"}
      frame_dragging: {value: "again.rates[1]", sigma: "again.sigmas[1]"}
      first_geodetic:
        value: reduction.rates[0]
        sigma: reduction.sigmas[0]
        truth: spacecraft.drift_rates[0]
        unit: arcsec/yr
      first_frame_dragging:
        value: reduction.rates[1]
        sigma: reduction.sigmas[1]
        truth: spacecraft.drift_rates[1]
        unit: arcsec/yr
      restarted_geodetic:
        value: restarted.rates[0]
        sigma: restarted.sigmas[0]
        truth: ${geodetic_rate}
        unit: arcsec/yr
      restarted_frame_dragging:
        value: restarted.rates[1]
        sigma: restarted.sigmas[1]
        truth: ${frame_dragging_rate}
        unit: arcsec/yr
      north_misalignment: null
      east_misalignment: null
      parallax: null
      deflection: null
    studies:
      widening:
        type: sweep
        runs: 12
        points:
          - {step1_widening: 15, step2_widening: 15}
          - {step1_widening: 40, step2_widening: 40}

  gpb_first_pass:
    doc: The two-step reduction, with the states and sigmas of both steps as further outputs.
    extends: gpb_reduction
    params: {repeated_prior: true}
    outputs: {fit: step1.x, fit_sigma: step1.sigma, state: step2.x, state_sigma: step2.sigma}

  gpb_second_pass:
    doc: Both steps on delayed data, with a first pass's estimates and widened sigmas as priors.
    extends: gpb_reduction
    params: {step1_widening: 16, step2_widening: 16, lag: 5000 s, repeated_prior: true}
    inputs: [first_fit, first_fit_sigma, first_state, first_state_sigma]
    # A prior (m, s) that arrives on wires: the filter estimates e in x = m + s e, from 0 +- 1.
    blocks:
      clock: {type: expression, expr: "t - ${lag}", unit: s}
      mean1: {type: gain, k: 1, period: 10 s}
      spread1: {type: gain, k: "${step1_widening}", period: 10 s}
      step1:
        period: 10 s
        inputs: {psi: rad, lam: arcsec, m: "1", s: "1"}
        h:
          - >-
            (m[0] + s[0] * Cg)
            * ((m[2] + s[2] * NS + lam[0]) * sin(psi + m[1] + s[1] * d)
            - (m[3] + s[3] * EW + lam[1]) * cos(psi + m[1] + s[1] * d))
            + m[4] + s[4] * b
        Q: null
        x0: 0
        P0: 1
      fit: {type: expression, expr: m + s * e}
      scale:
        type: expression
        expr: [["s[0]", 0, 0, 0], [0, "s[1]", 0, 0], [0, 0, "s[2]", 0], [0, 0, 0, "s[3]"]]
      scaled_rows: {type: matrix_product}
      scaled_covariance: {type: matrix_product}

      # Step 2 is linear, so it can run without its prior and take that in afterwards.
      step2: {P0: [1e-4, 2.5e-7, 2500, 2500, 900, 900, 1, 1]}
      mean2: {type: gain, k: 1, period: 10 s}
      spread2: {type: gain, k: "${step2_widening}", period: 10 s}
      with_prior:
        type: srif
        states: [Cg, d, NS0, EW0, G, F, alpha, kappa]
        h:
          ["m[0] + s[0] * Cg", "m[1] + s[1] * d", "m[2] + s[2] * NS0", "m[3] + s[3] * EW0",
           "m[4] + s[4] * G", "m[5] + s[5] * F", "m[6] + s[6] * alpha", "m[7] + s[7] * kappa"]
        P0: 1
        window: 1
      state: {type: expression, expr: m + s * e}
      state_sigma: {type: product}
    unwire:
      - step1.x[0:4] -> step2.z
      - fit_covariance -> step2.R
      - step2.x[4:6] -> rate_values
      - step2.sigma[4:6] -> rate_sigmas
    wires:
      - first_fit -> mean1 -> step1.m
      - first_fit_sigma -> spread1 -> step1.s
      - mean1 -> fit.m
      - spread1 -> fit.s
      - step1.x -> fit.e
      - fit[0:4] -> step2.z
      - spread1 -> scale -> scaled_rows.a
      - fit_covariance -> scaled_rows.b
      - scaled_rows -> scaled_covariance.a
      - scale -> scaled_covariance.b
      - scaled_covariance -> step2.R
      - first_state -> mean2 -> with_prior.m
      - first_state_sigma -> spread2 -> with_prior.s
      - step2.x -> with_prior.z
      - step2.P -> with_prior.R
      - mean2 -> state.m
      - spread2 -> state.s
      - with_prior.x -> state.e
      - spread2 -> state_sigma.a
      - with_prior.sigma -> state_sigma.b
      - state[4:6] -> rate_values
      - state_sigma[4:6] -> rate_sigmas

  gpb_restart:
    doc: The second pass over a whole mission's telemetry, from one state of step 2 and its sigmas.
    params:
      start: 1987-09-02
      right_ascension: 1.36980711901732
      declination: -0.143388494324956
      ephemeris: almanac
      exact_aberration: false
      inclination_offset: 0 deg
      node_offset: 0 deg
      inclination_rate: 0 deg/yr
      node_rate: 0 deg/yr
      measurement_sigma: 0.05 arcsec
      passes: 3
      step2_process_sigma: [1.4e-5, 1e-8]
      gyro: 3
      mirrored_deflection: false
      step1_widening: 16
      step2_widening: 16
    inputs: [signal, roll, state, state_sigma]
    outputs: {rates: again.rates, sigmas: again.sigmas}
    blocks:
      sky: {type: gpb_sky, inherit: true}
      # Cg and d are step 2's. NS, EW and b keep their priors of 0 +- 100 arcsec.
      fit: {type: expression, expr: ["x[0]", "x[1]", 0, 0, 0]}
      fit_sigma:
        type: expression
        expr: ["s[0]", "s[1]", &wide "${100 / step1_widening}", *wide, *wide]
      again: {type: gpb_second_pass, inherit: true, lag: 0 s}
    wires:
      - signal -> again.signal
      - roll -> again.roll
      - sky.visible -> again.visible
      - sky.aberration -> again.aberration
      - sky.earth -> again.earth
      - state -> fit -> again.first_fit
      - state_sigma -> fit_sigma -> again.first_fit_sigma
      - state -> again.first_state
      - state_sigma -> again.first_state_sigma

  gpb_polhode_states:
    doc: The 1993 reduction with its repeated prior, and long windows and states for a polhode.
    extends: gpb_1993
    params:
      polhode: true
      orbits: 15 # in a window of step 1
      polhode_states: true
    blocks:
      reduction:
        type: gpb_polhode_reduction
        inherit:
          [declination, measurement_sigma, passes, step1_process_sigma, step2_process_sigma, gyro,
           mirrored_deflection, orbits, polhode_states, polhode_period]
    studies:
      polhode:
        type: sweep
        runs: 3
        draw: {polhode_phase: "uniform(0 deg, 360 deg)"}
        grid: {polhode_period: [0.1 h, 1 h, 10 h], orbits: [1, 15], polhode_states: [0, 1]}

  gpb_polhode_reduction:
    doc: Both steps with windows of several orbits, and the polhode's two components as states.
    extends: gpb_reduction
    params: {orbits: 15, polhode_states: true, polhode_period: 1 h, repeated_prior: true}
    blocks:
      windows: {type: join_spans, count: "${orbits}"}
      seen:
        type: expression
        inputs: {y: arcsec, visible: "1"}
        expr: y if visible else nan
        unit: arcsec
      step1: # ec and es are e cos(phase) and e sin(phase)
        states: [Cg, d, NS, EW, ec, es, b]
        h:
          - >-
            Cg * (1 + ${polhode_states} * (ec * cos(${2 * pi / polhode_period} * t)
            - es * sin(${2 * pi / polhode_period} * t)))
            * ((NS + lam[0]) * sin(psi + d)
            - (EW + lam[1]) * cos(psi + d)) + b
        Q:
          ["${step1_process_sigma[0] ** 2}", "${step1_process_sigma[1] ** 2}", 0, 0, 0, 0,
           "${step1_process_sigma[2] ** 2}"]
        x0: [1, 0, 0, 0, 0, 0, 0]
        P0: [1e-4, 2.5e-7, 1e4, 1e4, 4e-4, 4e-4, 1e4]
        window: ${8192 * orbits}
      fit_rows: {indices: [0, 1, 2, 3, 4, 5]}
      fit_covariance: {indices: [0, 1, 2, 3, 4, 5]}
      step2:
        states: [Cg, d, NS0, EW0, G, F, alpha, kappa, ec, es]
        h:
          - Cg
          - d
          - -(NS0 + G * years) + alpha * par[0] + kappa * bend[0]
          - -(EW0 + F * years * ${cos(declination)}) + alpha * par[1] + kappa * bend[1]
          - ec
          - es
        Q:
          ["${orbits * step2_process_sigma[0] ** 2}", "${orbits * step2_process_sigma[1] ** 2}",
           0, 0, 0, 0, 0, 0, 0, 0]
        x0: [1, 0, 0, 0, 0, 0, 3e-3, 4.1e-3, 0, 0]
        P0: [1e-4, 2.5e-7, 2500, 2500, 900, 900, 1e-6, 2.5e-7, 4e-4, 4e-4]
    unwire:
      - signal -> step1.z
      - visible -> step1.gate
      - visible -> mid_time.gate
      - visible -> mid_earth.gate
      - step1.x[0:4] -> step2.z
    wires:
      - signal -> seen.y
      - visible -> seen.visible
      - seen -> step1.z
      - visible -> windows -> step1.gate
      - windows -> mid_time.gate
      - windows -> mid_earth.gate
      - step1.x[0:6] -> step2.z
