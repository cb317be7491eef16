# Our best design for Gravity Probe B. See docs/gpb.md.
version: 1
models:
  gpb_four_gyros:
    doc: Four gyroscopes in one spacecraft, with a 60 s roll and the telescope subtracted.
    period: 10 s
    duration: 1 yr
    seed: 1
    params:
      geodetic_rate: 6.602 arcsec/yr
      frame_dragging_rate: 0.04182 arcsec/yr
      roll_period: 60 s
      start: 1987-09-02
      right_ascension: 1.36980711901732 # of Rigel
      declination: -0.143388494324956
      parallax: 2.5106 mas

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
      telescope_scale: 1.02 # what is left of the mismatch after gain matching
      telescope_sigma: 2 mas
      measurement_sigma: 0.0192 arcsec # the SQUID at the roll frequency, telescope and converter
      passes: 3
    blocks:
      sky: {type: gpb_sky, inherit: true}
      attitude:
        type: gpb_attitude
        inherit: true
        pointing_sigma: ${pointing_error * pointing_sigma}
      telescope_x: &telescope
        type: gpb_telescope
        gyro: 1
        scale: ${telescope_scale}
        sigma: ${telescope_sigma}
      telescope_y: {<<: *telescope, gyro: 3}
      gyro1: &gyro
        type: gpb_gyro
        inherit: true
        gyro: 1
      gyro2: {<<: *gyro, gyro: 2}
      gyro3: {<<: *gyro, gyro: 3}
      gyro4: {<<: *gyro, gyro: 4}
      readout1: &readout {type: gpb_readout, inherit: true}
      readout2: *readout
      readout3: *readout
      readout4: *readout
      difference1: {type: subtract}
      difference2: {type: subtract}
      difference3: {type: subtract}
      difference4: {type: subtract}
      reduction1: &reduction
        type: gpb_reduction
        inherit: [declination, measurement_sigma, passes]
        shared_by: 4
        gyro: 1
      reduction2: {<<: *reduction, gyro: 2}
      reduction3: {<<: *reduction, gyro: 3}
      reduction4: {<<: *reduction, gyro: 4}
      weighted_sigmas:
        type: expression
        expr: 1 / sqrt(1 / s1**2 + 1 / s2**2 + 1 / s3**2 + 1 / s4**2)
        unit: arcsec/yr
      weighted_rates: # the mean, weighted by inverse variances
        type: expression
        expr: s**2 * (r1 / s1**2 + r2 / s2**2 + r3 / s3**2 + r4 / s4**2)
        unit: arcsec/yr
    wires:
      - attitude.pointing_error -> telescope_x.pointing
      - attitude.true_roll -> telescope_x.roll
      - attitude.pointing_error -> telescope_y.pointing
      - attitude.true_roll -> telescope_y.roll
      - weighted_sigmas -> weighted_rates.s

      - sky.star -> gyro1.star
      - attitude.pointing_error -> gyro1.pointing
      - attitude.true_roll -> gyro1.roll
      - gyro1 -> readout1.angle
      - sky.visible -> readout1.visible
      - readout1 -> difference1.a
      - telescope_x -> difference1.b
      - difference1 -> reduction1.signal
      - attitude.measured_roll -> reduction1.roll
      - sky.visible -> reduction1.visible
      - sky.aberration -> reduction1.aberration
      - sky.earth -> reduction1.earth
      - reduction1.rates -> weighted_rates.r1
      - reduction1.sigmas -> weighted_rates.s1
      - reduction1.sigmas -> weighted_sigmas.s1

      - sky.star -> gyro2.star
      - attitude.pointing_error -> gyro2.pointing
      - attitude.true_roll -> gyro2.roll
      - gyro2 -> readout2.angle
      - sky.visible -> readout2.visible
      - readout2 -> difference2.a
      - telescope_x -> difference2.b
      - difference2 -> reduction2.signal
      - attitude.measured_roll -> reduction2.roll
      - sky.visible -> reduction2.visible
      - sky.aberration -> reduction2.aberration
      - sky.earth -> reduction2.earth
      - reduction2.rates -> weighted_rates.r2
      - reduction2.sigmas -> weighted_rates.s2
      - reduction2.sigmas -> weighted_sigmas.s2

      - sky.star -> gyro3.star
      - attitude.pointing_error -> gyro3.pointing
      - attitude.true_roll -> gyro3.roll
      - gyro3 -> readout3.angle
      - sky.visible -> readout3.visible
      - readout3 -> difference3.a
      - telescope_y -> difference3.b
      - difference3 -> reduction3.signal
      - attitude.measured_roll -> reduction3.roll
      - sky.visible -> reduction3.visible
      - sky.aberration -> reduction3.aberration
      - sky.earth -> reduction3.earth
      - reduction3.rates -> weighted_rates.r3
      - reduction3.sigmas -> weighted_rates.s3
      - reduction3.sigmas -> weighted_sigmas.s3

      - sky.star -> gyro4.star
      - attitude.pointing_error -> gyro4.pointing
      - attitude.true_roll -> gyro4.roll
      - gyro4 -> readout4.angle
      - sky.visible -> readout4.visible
      - readout4 -> difference4.a
      - telescope_y -> difference4.b
      - difference4 -> reduction4.signal
      - attitude.measured_roll -> reduction4.roll
      - sky.visible -> reduction4.visible
      - sky.aberration -> reduction4.aberration
      - sky.earth -> reduction4.earth
      - reduction4.rates -> weighted_rates.r4
      - reduction4.sigmas -> weighted_rates.s4
      - reduction4.sigmas -> weighted_sigmas.s4
    record:
      rates: weighted_rates
      rate_sigmas: weighted_sigmas
      rates1: reduction1.rates
      rates2: reduction2.rates
      rates3: reduction3.rates
      rates4: reduction4.rates
    estimates:
      geodetic:
        value: weighted_rates[0]
        sigma: weighted_sigmas[0]
        truth: gyro1.drift_rates[0]
        unit: arcsec/yr
      frame_dragging:
        value: weighted_rates[1]
        sigma: weighted_sigmas[1]
        truth: gyro1.drift_rates[1]
        unit: arcsec/yr
    studies:
      priors: # the truth is drawn from what step 2 assumes
        type: montecarlo
        runs: 20
        draw:
          gyro1.loop_twist: &twist normal(0 rad, 5e-4 rad)
          gyro2.loop_twist: *twist
          gyro3.loop_twist: *twist
          gyro4.loop_twist: *twist
          readout1.scale_factor_error: &scale normal(0, 0.01)
          readout2.scale_factor_error: *scale
          readout3.scale_factor_error: *scale
          readout4.scale_factor_error: *scale
          parallax: normal(3 mas, 1 mas)
          sky.deflection: normal(4.1 mas, 0.5 mas)
