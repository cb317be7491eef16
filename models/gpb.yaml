# Gravity Probe B's readout and two-step data reduction, after Uematsu (1993).
# docs/gpb.md gives the equations, the choices made here and the results.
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
      declination: -0.143388494324956 # of Rigel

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
      measurement_sigma: 0.05 arcsec # what step 1 assumes
      passes: 3
    blocks:
      sky:
        type: gpb_sky
        declination: ${declination}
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
      readout:
        type: gpb_readout
        squid_noise: ${squid_noise}
        bias_drift: ${bias_drift}
        scale_factor_drift: ${scale_factor_drift}
        polhode: ${polhode}
        polhode_period: ${polhode_period}
        flux_jumps: ${flux_jumps}
        converter: ${converter}
        telemetry_gaps: ${telemetry_gaps}
      reduction:
        type: gpb_reduction
        declination: ${declination}
        measurement_sigma: ${measurement_sigma}
        passes: ${passes}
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

  gpb_sky:
    doc: Where the guide star appears from a polar orbit, in the star's frame.
    params:
      start: 1987-09-02
      right_ascension: 1.36980711901732
      declination: -0.143388494324956
      parallax: 2.5106 mas
      proper_motion: false
    outputs: [star, aberration, visible, earth]
    blocks:
      ephemeris: {type: earth_ephemeris, start: "${start}"}
      orbit:
        type: circular_orbit
        radius: 7020998.9 m
        rate: 1.073175037e-3 rad/s
        inclination: 90 deg
        node: ${right_ascension}
        phase: 180 deg
      velocity: {type: add}
      earth_position: &in_star_frame
        type: star_frame
        right_ascension: ${right_ascension}
        declination: ${declination}
      orbit_position: *in_star_frame
      star_velocity: *in_star_frame
      star_aberration: {type: aberration}
      parallax: {type: parallax, angle: "${parallax}"}
      deflection: {type: light_deflection, mirrored: true}
      own_motion:
        type: random_constant
        sigma: ["${0.9 * proper_motion} mas/yr", "${1.7 * proper_motion} mas/yr"]
      own_shift: {type: expression, expr: rate * t, inputs: {rate: arcsec/s}, unit: arcsec}
      apparent: {type: add}
      horizon: {type: occultation, radius: 6470998.9 m}
    wires:
      - ephemeris.velocity -> velocity
      - orbit.velocity -> velocity
      - velocity -> star_velocity -> star_aberration -> aberration
      - star_aberration -> apparent -> star
      - ephemeris.position -> earth_position -> earth
      - earth_position -> parallax -> apparent
      - earth_position -> deflection -> apparent
      - own_motion -> own_shift -> apparent
      - orbit.position -> orbit_position -> horizon -> visible

  gpb_spacecraft:
    doc: A drifting gyroscope in a rolling satellite; gives the spin's angle to the pick-up loop.
    params:
      geodetic_rate: 6.602 arcsec/yr
      frame_dragging_rate: 0.04182 arcsec/yr
      declination: -0.143388494324956
      roll_period: 600 s
      pointing_sigma: 20 mas
      roll_control_error: true
      roll_measurement_error: true
      misalignment: false
      creep: false
    inputs: [star]
    outputs: [angle, measured_roll]
    blocks:
      geodetic: {type: constant, value: "${geodetic_rate}", unit: arcsec/yr}
      frame_dragging: {type: constant, value: "${frame_dragging_rate}", unit: arcsec/yr}
      drift_rates: {type: mux}
      first_spin: {type: random_constant, sigma: "${5 * misalignment}", unit: arcsec, shape: 2}
      spin:
        type: expression
        inputs: {first: arcsec, rate: arcsec/s}
        expr:
          - first[0] + rate[0] * t
          - first[1] + rate[1] * t * ${cos(declination)}
        unit: arcsec
      star_from_spin: {type: subtract}
      pointing: {type: gauss_markov, sigma: "${pointing_sigma}", tau: 2 s, unit: arcsec, shape: 2}
      roll_rate: {type: constant, value: "${1 / roll_period}", unit: Hz}
      roll_command: {type: expression, expr: 2 * pi * (rate * t - floor(rate * t)), unit: rad}
      roll_error: {type: gauss_markov, sigma: "${10 * roll_control_error} arcsec", tau: 10 s}
      roll: {type: add}
      roll_noise: {type: white_noise, sigma: "${10 * roll_measurement_error} arcsec"}
      roll_sensor: {type: add}
      loop_creep: # in tilt and in roll
        type: band_limited_wiener
        q: ${1 * creep} mas**2/yr
        tau: 1 month
        shape: 2
      projection:
        type: expression
        inputs: {offset: arcsec, point: arcsec, psi: rad, tilt: arcsec, twist: rad}
        expr: >-
          (offset[0] + point[0]) * sin(psi + twist) - (offset[1] - point[1]) * cos(psi + twist)
          + tilt
        unit: arcsec
    wires:
      - geodetic -> drift_rates.in0
      - frame_dragging -> drift_rates.in1
      - drift_rates -> spin.rate
      - first_spin -> spin.first
      - star -> star_from_spin.a
      - spin -> star_from_spin.b
      - roll_rate -> roll_command -> roll
      - roll_error -> roll -> roll_sensor -> measured_roll
      - roll_noise -> roll_sensor
      - star_from_spin -> projection.offset
      - pointing -> projection.point
      - roll -> projection.psi
      - loop_creep[0] -> projection.tilt
      - loop_creep[1] -> projection.twist
      - projection -> angle

  gpb_readout:
    doc: The SQUID, converter and telemetry, referred to the angle that they measure.
    params:
      squid_noise: true
      bias_drift: true
      scale_factor_drift: true
      polhode: false
      polhode_period: 1 h
      flux_jumps: false
      flux_jump_rate: 1 /day
      converter: true
      telemetry_gaps: false
      gap_rate: 4 /day
    inputs: [angle, visible]
    outputs: [signal]
    blocks:
      scale_drift: {type: band_limited_wiener, q: "${1e-6 * scale_factor_drift} 1/yr", tau: 1 day}
      wobble: {type: sine, amplitude: "${0.01 * polhode}", frequency: "${1 / polhode_period}"}
      scale_error: {type: expression, expr: drift + wobble + drift * wobble}
      bias: {type: band_limited_wiener, q: "${1 * bias_drift} arcsec**2/yr", tau: 10 h}
      noise: # 1/f, driven by a two-sided density of 0.018 arcsec**2/Hz
        type: shaped_noise
        asd: ${sqrt(2 * 0.018) * squid_noise} arcsec/sqrt(Hz)
        gain: 5.19126
        zeros: [-0.3 mHz, -3 mHz, -30 mHz]
        poles: [-0.1 mHz, -1 mHz, -10 mHz, -100 mHz]
      disturbance: {type: add}
      squid: {type: squid, coupling: 0.37e-3 Phi0/arcsec, jump_rate: "${flux_jumps * flux_jump_rate}"}
      hidden: {type: logic, op: not}
      adc: {type: adc, bits: 16, range: [-100 arcsec, 100 arcsec]}
      use_adc: {type: constant, value: "${1 * converter}"}
      digital: {type: switch}
      in_range: {type: expression, expr: "nan if clipped else y", unit: arcsec}
      telemetry: {type: dropouts, rate: "${telemetry_gaps * gap_rate}", mean_length: 10 min}
    wires:
      - scale_drift -> scale_error.drift
      - wobble -> scale_error.wobble
      - scale_error -> squid.gain_error
      - bias -> disturbance
      - noise -> disturbance -> squid.bias
      # One flux quantum is 2700 arcsec, so a jump blinds the converter until the loop is reset.
      - visible -> hidden -> squid.reset
      - angle -> squid -> adc -> digital.a
      - squid -> digital.b
      - use_adc -> digital.control
      - digital -> in_range.y
      - adc.clipped -> in_range.clipped
      - in_range -> telemetry -> signal

  gpb_reduction:
    doc: Fits each visible span of an orbit (step 1), then the drift rates to those fits (step 2).
    params:
      declination: -0.143388494324956
      measurement_sigma: 0.05 arcsec
      passes: 3
      step1_process_sigma: [0, 0, 0] # for each sample, of Cg, d and b
      step2_process_sigma: [1.4e-5, 1e-8] # for each orbit, of Cg and d
    inputs: [signal, roll, visible, aberration, earth]
    outputs: [rates, sigmas]
    blocks:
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
      unit_deflection: {type: light_deflection, angle: 1 arcsec, mirrored: true}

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
      - roll -> step1.psi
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
