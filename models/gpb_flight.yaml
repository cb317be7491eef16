# Gravity Probe B with the troubles of its flight. See docs/gpb-flight.md.
# The subgraphs are in gpb_flight_parts.yaml.
version: 1
models:
  gpb_flight:
    doc: Four gyroscopes with trapped flux and patch torques, in six segments, as in flight.
    period: 30 s
    duration: 323 day # from 2004-09-04
    seed: 1
    params:
      geodetic_rate: -6.6061 arcsec/yr # to the north
      frame_dragging_rate: -0.0392 arcsec/yr # to the east
      roll_period: 77.5 s
      london: 830 # Phi0/rad; a typical trapped flux adds 1 %
      truth: series # the flux, cut at degree 21 as the maps are; direct sums the fluxons
      lost: 0.9 # of the snapshots

      # The truth is drawn with these, and the reduction assumes them.
      readout_sigma: 23.5 mas # of a sample, which is 3 mas on each axis in an orbit
      k_sigma: 3e-9 /s
      step_rms: 20 mas
      proper_motion_sigma: 0.1 mas/yr

      # All that the reduction is told of the rotors.
      rough_spins: [79.403 Hz, 61.813 Hz, 82.113 Hz, 64.843 Hz]
      rough_periods: [2 h, 9 h, 1.8 h, 5.5 h]
    blocks:
      mission: {type: gpb_flight_mission}
      star_error: {type: random_constant, sigma: "${proper_motion_sigma}", unit: arcsec/s, shape: 2}
      star:
        type: expression
        inputs: {listed: arcsec, error: arcsec/s}
        expr: listed + error * t
        unit: arcsec
      attitude: {type: gpb_attitude, inherit: [roll_period], pointing_sigma: 0 mas}
      gyro1: {type: gpb_flight_gyro, inherit: true, gyro: 1, rough_spin: "${rough_spins[0]}"}
      gyro2: {type: gpb_flight_gyro, inherit: true, gyro: 2, rough_spin: "${rough_spins[1]}"}
      gyro3: {type: gpb_flight_gyro, inherit: true, gyro: 3, rough_spin: "${rough_spins[2]}"}
      gyro4: {type: gpb_flight_gyro, inherit: true, gyro: 4, rough_spin: "${rough_spins[3]}"}
      # The readout is some mix of these, which tells each map's sign and size.
      signatures: {type: gpb_flight_signatures, period: 210 s}
      seen: {type: emit_when, period: 210 s}
    wires:
      - mission.star -> star.listed
      - star_error -> star.error
      - mission.star -> signatures.star
      - attitude.measured_roll -> signatures.roll
      - signatures -> seen
      - mission.recording -> seen.trigger

      - star -> gyro1.star
      - attitude.true_roll -> gyro1.roll
      - mission.visible -> gyro1.visible
      - mission.between -> gyro1.between
      - mission.recording -> gyro1.recording

      - star -> gyro2.star
      - attitude.true_roll -> gyro2.roll
      - mission.visible -> gyro2.visible
      - mission.between -> gyro2.between
      - mission.recording -> gyro2.recording

      - star -> gyro3.star
      - attitude.true_roll -> gyro3.roll
      - mission.visible -> gyro3.visible
      - mission.between -> gyro3.between
      - mission.recording -> gyro3.recording

      - star -> gyro4.star
      - attitude.true_roll -> gyro4.roll
      - mission.visible -> gyro4.visible
      - mission.between -> gyro4.between
      - mission.recording -> gyro4.recording
    record: # the telemetry and the ephemeris, and no truth
      star: mission.star
      segment: mission.segment
      recording: mission.recording
      roll: attitude.measured_roll
      signatures: seen
      readout1: gyro1.signal
      harmonics1: gyro1.harmonics
      readout2: gyro2.signal
      harmonics2: gyro2.harmonics
      readout3: gyro3.signal
      harmonics3: gyro3.harmonics
      readout4: gyro4.signal
      harmonics4: gyro4.harmonics
    analysis:
      # 1. Map the trapped flux, for the polhode and the scale factor.
      map1: &map
        type: map_trapped_flux
        roll: roll
        angle: signatures
        at: roll
        signal: harmonics1
        readout: readout1
        spin_frequency: ${rough_spins[0]}
        polhode_period: ${rough_periods[0]}
      map2:
        <<: *map
        signal: harmonics2
        readout: readout2
        spin_frequency: ${rough_spins[1]}
        polhode_period: ${rough_periods[1]}
      map3:
        <<: *map
        signal: harmonics3
        readout: readout3
        spin_frequency: ${rough_spins[2]}
        polhode_period: ${rough_periods[2]}
      map4:
        <<: *map
        signal: harmonics4
        readout: readout4
        spin_frequency: ${rough_spins[3]}
        polhode_period: ${rough_periods[3]}

      # 2. Fit the readout orbit by orbit.
      orbits1: &orbits
        type: gpb_flight_orbits
        inherit: [readout_sigma, k_sigma]
        gyro: 1
        signals:
          <<: &known {roll: roll, star: star, recording: recording, segment: segment}
          signal: readout1
          scale_factor: map1.at.relative_scale_factor
          polhode_angle: map1.at.polhode_angle
      orbits2:
        <<: *orbits
        gyro: 2
        signals:
          <<: *known
          signal: readout2
          scale_factor: map2.at.relative_scale_factor
          polhode_angle: map2.at.polhode_angle
      orbits3:
        <<: *orbits
        gyro: 3
        signals:
          <<: *known
          signal: readout3
          scale_factor: map3.at.relative_scale_factor
          polhode_angle: map3.at.polhode_angle
      orbits4:
        <<: *orbits
        gyro: 4
        signals:
          <<: *known
          signal: readout4
          scale_factor: map4.at.relative_scale_factor
          polhode_angle: map4.at.polhode_angle

      # 3. Fit those orientations to the integral of the equations of motion.
      spirals1: &spirals
        type: resonance_terms
        drive_frequency: ${1 / roll_period}
        step: ${step_rms}
        unit: arcsec
        gate: recording
        against: star
        phase: map1.at.mean_polhode_phase
      spirals2: {<<: *spirals, phase: map2.at.mean_polhode_phase}
      spirals3: {<<: *spirals, phase: map3.at.mean_polhode_phase}
      spirals4: {<<: *spirals, phase: map4.at.mean_polhode_phase}
      fit1: &fit1
        type: regression
        group_prior: [.inf, .inf, .inf, .inf, 1, 1] # the terms of k hold its sigma
        random_sigma: ${sqrt(1 / 2)} # on each axis, of a step of step_rms
        signal: orbits1.fit
        covariance: orbits1.P
        terms: orbits1.common
        groups: orbits1.group
        group_terms: orbits1.own
        random_terms: spirals1.terms
      fit2: &fit2
        <<: *fit1
        signal: orbits2.fit
        covariance: orbits2.P
        terms: orbits2.common
        groups: orbits2.group
        group_terms: orbits2.own
        random_terms: spirals2.terms
      fit3: &fit3
        <<: *fit1
        signal: orbits3.fit
        covariance: orbits3.P
        terms: orbits3.common
        groups: orbits3.group
        group_terms: orbits3.own
        random_terms: spirals3.terms
      fit4: &fit4
        <<: *fit1
        signal: orbits4.fit
        covariance: orbits4.P
        terms: orbits4.common
        groups: orbits4.group
        group_terms: orbits4.own
        random_terms: spirals4.terms
      mean:
        type: gpb_flight_mean
        inherit: [proper_motion_sigma]
        signals:
          {x1: fit1.x, x2: fit2.x, x3: fit3.x, x4: fit4.x,
           s1: fit1.sigma, s2: fit2.sigma, s3: fit3.sigma, s4: fit4.sigma}

      # The same, with both torques ignored.
      ignored1:
        <<: [&no_torques {group_prior: [.inf, .inf, .inf, .inf, 0, 0], random_sigma: 0}, *fit1]
      ignored2: {<<: [*no_torques, *fit2]}
      ignored3: {<<: [*no_torques, *fit3]}
      ignored4: {<<: [*no_torques, *fit4]}
      ignored:
        type: gpb_flight_mean
        inherit: [proper_motion_sigma]
        signals:
          {x1: ignored1.x, x2: ignored2.x, x3: ignored3.x, x4: ignored4.x,
           s1: ignored1.sigma, s2: ignored2.sigma, s3: ignored3.sigma, s4: ignored4.sigma}
    estimates:
      geodetic:
        value: mean.rates[0]
        sigma: mean.sigmas[0]
        truth: ${geodetic_rate}
        unit: arcsec/yr
      frame_dragging:
        value: mean.rates[1]
        sigma: mean.sigmas[1]
        truth: ${frame_dragging_rate}
        unit: arcsec/yr
      ignored_geodetic:
        value: ignored.rates[0]
        sigma: ignored.sigmas[0]
        truth: ${geodetic_rate}
        unit: arcsec/yr
      ignored_frame_dragging:
        value: ignored.rates[1]
        sigma: ignored.sigmas[1]
        truth: ${frame_dragging_rate}
        unit: arcsec/yr
    studies:
      seeds: {type: montecarlo, runs: 12} # each seed draws the whole truth
