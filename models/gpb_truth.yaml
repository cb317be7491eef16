# The parts of Gravity Probe B's truth model, after Uematsu (1993), chapter 4. See docs/gpb.md.
version: 1
models:
  gpb_sky:
    doc: Where the guide star appears from a polar orbit, in the star's frame.
    params:
      start: 1987-09-02
      right_ascension: 1.36980711901732
      declination: -0.143388494324956
      parallax: 2.5106 mas
      proper_motion: false
      deflection: 4.0719266 mas
      ephemeris: almanac
      exact_aberration: false
      mirrored_deflection: false
      inclination_offset: 0 deg
      node_offset: 0 deg
      inclination_rate: 0 deg/yr
      node_rate: 0 deg/yr
    outputs:
      [star, aberration, visible, earth, satellite, earth_velocity, proper_shift, parallax_shift,
       deflection_shift]
    blocks:
      ephemeris: {type: earth_ephemeris, start: "${start}", source: "${ephemeris}"}
      orbit:
        type: circular_orbit
        radius: 7020998.9 m
        rate: 1.073175037e-3 rad/s
        inclination: ${pi / 2 + inclination_offset}
        node: ${right_ascension + node_offset}
        inclination_rate: ${inclination_rate}
        node_rate: ${node_rate}
        phase: 180 deg
      velocity: {type: add}
      earth_position: &in_star_frame
        {type: star_frame, right_ascension: "${right_ascension}", declination: "${declination}"}
      orbit_position: *in_star_frame
      star_velocity: *in_star_frame
      star_aberration: {type: aberration, exact: "${exact_aberration}"}
      parallax: {type: parallax, angle: "${parallax}"}
      deflection:
        {type: light_deflection, angle: "${deflection}", mirrored: "${mirrored_deflection}"}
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
      - orbit_position -> satellite
      - ephemeris.velocity -> earth_velocity # in equatorial axes
      - own_shift -> proper_shift
      - parallax -> parallax_shift
      - deflection -> deflection_shift

  gpb_attitude:
    doc: The satellite's pointing error and roll, and the roll that its sensor reports.
    params: &attitude_params
      roll_period: 600 s
      pointing_sigma: 20 mas
      roll_control_error: true
      roll_measurement_error: true
    outputs: [measured_roll, true_roll, commanded_roll, pointing_error]
    blocks: &attitude_blocks
      pointing: {type: gauss_markov, sigma: "${pointing_sigma}", tau: 2 s, unit: arcsec, shape: 2}
      roll_rate: {type: constant, value: "${1 / roll_period}", unit: Hz}
      roll_command: {type: expression, expr: 2 * pi * (rate * t - floor(rate * t)), unit: rad}
      roll_error: {type: gauss_markov, sigma: "${10 * roll_control_error} arcsec", tau: 10 s}
      roll: {type: add}
      roll_noise: {type: white_noise, sigma: "${10 * roll_measurement_error} arcsec"}
      roll_sensor: {type: add}
    wires:
      - roll_rate -> roll_command -> roll -> true_roll
      - roll_error -> roll -> roll_sensor -> measured_roll
      - roll_noise -> roll_sensor
      - roll_command -> commanded_roll
      - pointing -> pointing_error

  gpb_gyro:
    doc: One drifting gyroscope; gives its spin's angle to a pick-up loop of the given attitude.
    params: &gyro_params
      geodetic_rate: 6.602 arcsec/yr
      frame_dragging_rate: 0.04182 arcsec/yr
      declination: -0.143388494324956
      misalignment: false
      misalignment_sigma: 5 arcsec
      creep: false
      gyro: 3
      telescope_null: [0 arcsec, 0 arcsec]
      loop_tilt: 0 arcsec
      loop_twist: 0 arcsec
      # The loops of gyros 1 and 2 face the body's x axis, and those of 3 and 4 its y axis.
      faces_x: ${gyro < 3}
    choices: {gyro: [1, 2, 3, 4]}
    inputs: [star, pointing, roll]
    outputs: [angle]
    blocks: &gyro_blocks
      geodetic: {type: constant, value: "${geodetic_rate}", unit: arcsec/yr}
      frame_dragging: {type: constant, value: "${frame_dragging_rate}", unit: arcsec/yr}
      drift_rates: {type: mux}
      first_spin:
        type: random_constant
        sigma: ${misalignment * misalignment_sigma}
        unit: arcsec
        shape: 2
      spin:
        type: expression
        inputs: {first: arcsec, rate: arcsec/s}
        expr:
          - first[0] + rate[0] * t
          - first[1] + rate[1] * t * ${cos(declination)}
        unit: arcsec
      star_from_spin: {type: subtract}
      loop_creep: # in tilt and in roll
        type: band_limited_wiener
        q: ${1 * creep} mas**2/yr
        tau: 1 month
        initial: ["${loop_tilt}", "${loop_twist}"]
        unit: mas
        shape: 2
      null_angle:
        type: constant
        value: ${telescope_null[0] if faces_x else telescope_null[1]}
        unit: arcsec
      loop_roll:
        type: expression
        inputs: {roll: rad, twist: rad}
        expr: roll + twist - ${faces_x * pi / 2}
        unit: rad
      projection:
        type: expression
        inputs: {offset: arcsec, point: arcsec, psi: rad, tilt: arcsec, trim: arcsec}
        expr: >-
          (offset[0] + point[0]) * sin(psi) - (offset[1] - point[1]) * cos(psi)
          + ${1 - 2 * faces_x} * (tilt - trim)
        unit: arcsec
    wires:
      - geodetic -> drift_rates.in0
      - frame_dragging -> drift_rates.in1
      - drift_rates -> spin.rate
      - first_spin -> spin.first
      - star -> star_from_spin.a
      - spin -> star_from_spin.b
      - star_from_spin -> projection.offset
      - pointing -> projection.point
      - roll -> loop_roll.roll
      - loop_creep[1] -> loop_roll.twist
      - loop_roll -> projection.psi
      - loop_creep[0] -> projection.tilt
      - null_angle -> projection.trim
      - projection -> angle

  gpb_spacecraft:
    doc: A drifting gyroscope in a rolling satellite; gives the spin's angle to the pick-up loop.
    params:
      <<: [*attitude_params, *gyro_params]
    choices: {gyro: [1, 2, 3, 4]}
    inputs: [star]
    outputs:
      [angle, measured_roll, true_roll, commanded_roll, pointing_error, spin_direction,
       star_offset, loop_error]
    blocks:
      <<: [*attitude_blocks, *gyro_blocks]
    wires:
      - geodetic -> drift_rates.in0
      - frame_dragging -> drift_rates.in1
      - drift_rates -> spin.rate
      - first_spin -> spin.first
      - star -> star_from_spin.a
      - spin -> star_from_spin.b
      - roll_rate -> roll_command -> roll -> true_roll
      - roll_error -> roll -> roll_sensor -> measured_roll
      - roll_noise -> roll_sensor
      - star_from_spin -> projection.offset
      - pointing -> projection.point
      - roll -> loop_roll.roll
      - loop_creep[1] -> loop_roll.twist
      - loop_roll -> projection.psi
      - loop_creep[0] -> projection.tilt
      - null_angle -> projection.trim
      - projection -> angle
      - roll_command -> commanded_roll
      - pointing -> pointing_error
      - spin -> spin_direction
      - star_from_spin -> star_offset
      - loop_creep -> loop_error

  gpb_telescope:
    doc: The telescope's reading of the pointing error, along the axis that a gyro's loop faces.
    params:
      gyro: 3
      scale: 1
      sigma: 2 mas # of each sample
    inputs: [pointing, roll]
    outputs: [signal]
    blocks:
      projection:
        type: expression
        inputs: {point: arcsec, psi: rad}
        expr: >-
          point[0] * sin(psi - ${(gyro < 3) * pi / 2})
          + point[1] * cos(psi - ${(gyro < 3) * pi / 2})
        unit: arcsec
      detector: {type: gain, k: "${scale}"}
      noise: {type: white_noise, sigma: "${sigma}", unit: rad}
      total: {type: add}
    wires:
      - pointing -> projection.point
      - roll -> projection.psi
      - projection -> detector -> total -> signal
      - noise -> total

  gpb_readout:
    doc: The SQUID, converter and telemetry, referred to the angle that they measure.
    params:
      squid_noise: true
      bias_drift: true
      scale_factor_drift: true
      scale_factor_error: 0 # Cg - 1 at the start
      polhode: false
      polhode_period: 1 h
      polhode_amplitude: 0.01
      polhode_phase: -90 deg
      flux_jumps: false
      flux_jump_rate: 1 /day
      converter: true
      telemetry_gaps: false
      gap_rate: 4 /day
    inputs: [angle, visible]
    outputs: [signal]
    blocks:
      scale_drift: {type: band_limited_wiener, q: "${1e-6 * scale_factor_drift} 1/yr", tau: 1 day}
      wobble:
        type: sine
        amplitude: ${polhode_amplitude * polhode}
        frequency: ${1 / polhode_period}
        phase: ${polhode_phase + pi / 2}
      scale_error:
        type: expression
        expr: ${scale_factor_error} + ${1 + scale_factor_error} * (drift + wobble + drift * wobble)
      bias: {type: band_limited_wiener, q: "${1 * bias_drift} arcsec**2/yr", tau: 10 h}
      noise: # 1/f, driven by a two-sided density of 0.018 arcsec**2/Hz
        type: shaped_noise
        asd: ${sqrt(2 * 0.018) * squid_noise} arcsec/sqrt(Hz)
        gain: 5.19126
        zeros: [-0.3 mHz, -3 mHz, -30 mHz]
        poles: [-0.1 mHz, -1 mHz, -10 mHz, -100 mHz]
      disturbance: {type: add}
      squid:
        {type: squid, coupling: 0.37e-3 Phi0/arcsec, jump_rate: "${flux_jumps * flux_jump_rate}"}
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
