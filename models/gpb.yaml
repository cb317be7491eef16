# Gravity Probe B's readout and two-step data reduction, after Uematsu (1993).
# docs/gpb.md gives the equations and the choices made here.
# The subgraphs are in gpb_truth.yaml and gpb_reduction.yaml.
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
      mirrored_deflection: false # true is the thesis's form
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
      sky: {type: gpb_sky, inherit: true}
      spacecraft:
        {type: gpb_spacecraft, inherit: true, pointing_sigma: "${pointing_error * pointing_sigma}"}
      readout: {type: gpb_readout, inherit: true}
      reduction: # by name, so that it cannot be handed a truth
        type: gpb_reduction
        inherit:
          [declination, measurement_sigma, passes, step1_process_sigma, step2_process_sigma, gyro,
           mirrored_deflection]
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
    studies:
      priors: # the truth is drawn from what step 2 assumes
        type: montecarlo
        runs: 50
        draw: &priors
          loop_twist: normal(0 rad, 5e-4 rad)
          readout.scale_factor_error: normal(0, 0.01)
          parallax: normal(3 mas, 1 mas)
          sky.deflection: normal(4.1 mas, 0.5 mas)
      misaligned: # the misalignment too: as the mission expects it, and from step 2's prior
        type: sweep
        runs: 50
        draw: *priors
        grid: {misalignment: [1], spacecraft.misalignment_sigma: [5 arcsec, 50 arcsec]}

  gpb_erfa:
    doc: Gravity Probe B under the real sky, with ERFA's ephemeris and aberration.
    extends: gpb
    params: {ephemeris: erfa, exact_aberration: true}
