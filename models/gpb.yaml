# Gravity Probe B's readout and two-step data reduction, after Uematsu (1993).
# docs/gpb.md gives the equations and the choices made here; gpb_truth.yaml has the subgraphs.
version: 1
models:
  gpb:
    doc: A year of one Gravity Probe B gyroscope, reduced to its two relativistic drift rates.
    period: 10 s
    duration: 1 yr
    seed: 1
    params:
      geodetic_rate: 6.602 arcsec/yr
      frame_dragging_rate: 0.04182 arcsec/yr
      roll_period: 600 s
      gyro: 3 # 1 to 4

      start: 1987-09-02
      right_ascension: 1.36980711901732 # of Rigel
      declination: -0.143388494324956
      parallax: 2.5106 mas
      ephemeris: almanac # or erfa
      exact_aberration: false
      mirrored_deflection: true
      # The orbit's plane, from the polar one that holds the star.
      inclination_offset: 0 deg
      node_offset: 0 deg
      inclination_rate: 0 deg/yr
      node_rate: 0 deg/yr

      # A switch for each error source.
      squid_noise: true
      bias_drift: true
      scale_factor_drift: true
      pointing_error: true
      roll_control_error: true
      roll_measurement_error: true
      converter: true
      misalignment: false
      creep: false
      proper_motion: false
      polhode: false
      flux_jumps: false
      telemetry_gaps: false

      pointing_sigma: 20 mas
      polhode_period: 1 h
      polhode_amplitude: 0.01
      polhode_phase: -90 deg
      flux_jump_rate: 1 /day
      gap_rate: 4 /day
      telescope_null: [0 arcsec, 0 arcsec] # about the body's y and x
      loop_tilt: 0 arcsec
      loop_twist: 0 arcsec

      # What the reduction assumes.
      measurement_sigma: 0.05 arcsec
      passes: 3
      step1_process_sigma: [0, 0, 0] # for each sample, of Cg, d and b
      step2_process_sigma: [1.4e-5, 1e-8] # for each orbit, of Cg and d
    blocks:
      sky:
        type: gpb_sky
        start: ${start}
        right_ascension: ${right_ascension}
        declination: ${declination}
        parallax: ${parallax}
        ephemeris: ${ephemeris}
        exact_aberration: ${exact_aberration}
        mirrored_deflection: ${mirrored_deflection}
        inclination_offset: ${inclination_offset}
        node_offset: ${node_offset}
        inclination_rate: ${inclination_rate}
        node_rate: ${node_rate}
        proper_motion: ${proper_motion}
      spacecraft:
        type: gpb_spacecraft
        geodetic_rate: ${geodetic_rate}
        frame_dragging_rate: ${frame_dragging_rate}
        declination: ${declination}
        roll_period: ${roll_period}
        pointing_sigma: ${pointing_error * pointing_sigma}
        roll_control_error: ${roll_control_error}
        roll_measurement_error: ${roll_measurement_error}
        misalignment: ${misalignment}
        creep: ${creep}
        gyro: ${gyro}
        telescope_null: ${telescope_null}
        loop_tilt: ${loop_tilt}
        loop_twist: ${loop_twist}
      readout:
        type: gpb_readout
        squid_noise: ${squid_noise}
        bias_drift: ${bias_drift}
        scale_factor_drift: ${scale_factor_drift}
        polhode: ${polhode}
        polhode_period: ${polhode_period}
        polhode_amplitude: ${polhode_amplitude}
        polhode_phase: ${polhode_phase}
        flux_jumps: ${flux_jumps}
        flux_jump_rate: ${flux_jump_rate}
        converter: ${converter}
        telemetry_gaps: ${telemetry_gaps}
        gap_rate: ${gap_rate}
      reduction:
        type: gpb_reduction
        declination: ${declination}
        measurement_sigma: ${measurement_sigma}
        passes: ${passes}
        step1_process_sigma: ${step1_process_sigma}
        step2_process_sigma: ${step2_process_sigma}
        gyro: ${gyro}
        mirrored_deflection: ${mirrored_deflection}
    wires:
      - sky.star -> spacecraft.star
      - spacecraft.angle -> readout.angle
      - sky.visible -> readout.visible
      # The reduction gets the telemetry and the ephemeris, and nothing else.
      - readout.signal -> reduction.signal
      - spacecraft.measured_roll -> reduction.roll
      - sky.visible -> reduction.visible
      - sky.aberration -> reduction.aberration
      - sky.earth -> reduction.earth
    record:
      signal: readout.signal
      orbit_fit: reduction.step1.x
      rates: reduction.rates
      rate_sigmas: reduction.sigmas
    estimates:
      geodetic:
        value: reduction.rates[0]
        sigma: reduction.sigmas[0]
        truth: spacecraft.drift_rates[0]
        unit: arcsec/yr
      frame_dragging:
        value: reduction.rates[1]
        sigma: reduction.sigmas[1]
        truth: spacecraft.drift_rates[1]
        unit: arcsec/yr

  gpb_erfa:
    doc: Gravity Probe B under the real sky, with ERFA's ephemeris, aberration and light deflection.
    extends: gpb
    params: {ephemeris: erfa, exact_aberration: true, mirrored_deflection: false}

  gpb_reduction:
    doc: Fits each visible span of an orbit (step 1), then the drift rates to those fits (step 2).
    params:
      declination: -0.143388494324956
      measurement_sigma: 0.05 arcsec
      passes: 3
      step1_process_sigma: [0, 0, 0] # for each sample, of Cg, d and b
      step2_process_sigma: [1.4e-5, 1e-8] # for each orbit, of Cg and d
      gyro: 3
      mirrored_deflection: true
      loop_phase: ${-pi / 2 if gyro < 3 else 0}
    inputs: [signal, roll, visible, aberration, earth]
    outputs: [rates, sigmas]
    blocks:
      loop_roll: {type: expression, inputs: {roll: rad}, expr: "roll + ${loop_phase}", unit: rad}
      step1:
        type: srif
        states: [Cg, d, NS, EW, b]
        inputs: {psi: rad, lam: arcsec}
        h: ["Cg * ((NS + lam[0]) * sin(psi + d) - (EW + lam[1]) * cos(psi + d)) + b"]
        unit: arcsec
        R: ${measurement_sigma ** 2}
        Q:
          - ${step1_process_sigma[0] ** 2}
          - ${step1_process_sigma[1] ** 2}
          - 0
          - 0
          - ${step1_process_sigma[2] ** 2}
        x0: [1, 0, 0, 0, 0]
        P0: [1e-4, 2.5e-7, 1e4, 1e4, 1e4]
        window: 8192 # longer than any span, so that the gate closes it
        passes: ${passes}
      fit_rows: {type: select, indices: [0, 1, 2, 3]}
      fit_covariance: {type: select, indices: [0, 1, 2, 3], axis: 1}

      clock: {type: clock_time}
      mid_time: {type: window_mean}
      mid_earth: {type: window_mean}
      unit_parallax: {type: parallax, angle: 1 arcsec}
      unit_deflection: {type: light_deflection, angle: 1 arcsec, mirrored: "${mirrored_deflection}"}

      step2: # angles in arcsec, rates in arcsec/yr
        type: srif
        states: [Cg, d, NS0, EW0, G, F, alpha, kappa]
        inputs: {years: yr, par: arcsec, bend: arcsec}
        h:
          - Cg
          - d
          - -(NS0 + G * years) + alpha * par[0] + kappa * bend[0]
          - -(EW0 + F * years * ${cos(declination)}) + alpha * par[1] + kappa * bend[1]
        Q: ["${step2_process_sigma[0] ** 2}", "${step2_process_sigma[1] ** 2}", 0, 0, 0, 0, 0, 0]
        x0: [1, 0, 0, 0, 0, 0, 3e-3, 4.1e-3]
        P0: [1e-4, 2.5e-7, 2500, 2500, 900, 900, 1e-6, 2.5e-7]
      rate_values: {type: gain, k: 1 arcsec/yr}
      rate_sigmas: {type: gain, k: 1 arcsec/yr}
    wires:
      - signal -> step1.z
      - roll -> loop_roll -> step1.psi
      - aberration -> step1.lam
      - visible -> step1.gate
      - step1.x[0:4] -> step2.z
      - step1.P -> fit_rows -> fit_covariance -> step2.R
      - clock -> mid_time -> step2.years
      - earth -> mid_earth -> unit_parallax -> step2.par
      - mid_earth -> unit_deflection -> step2.bend
      - visible -> mid_time.gate
      - visible -> mid_earth.gate
      - step2.x[4:6] -> rate_values -> rates
      - step2.sigma[4:6] -> rate_sigmas -> sigmas
