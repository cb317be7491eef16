# Trapped flux in Gravity Probe B's rotors and its mapping, after Silbergleit and Conklin.
# docs/polhode.md gives the methods and what is assumed.
version: 1
models:
  trapped_flux_mapping:
    doc: A year of one gyroscope's SQUID snapshots, from which its trapped flux is mapped.
    period: 40 s
    duration: 1 yr
    seed: 1
    params:
      gyro: 1
      truth: series # cut at degree 21; direct sums the fluxons themselves
      radius_ratio: 0.975 # as drawn, and as the fit assumes
      radius_error: -0.002 # of the loop as built
      max_degree: 21 # of the fitted map
      noise: 2.3 Phi0 # on each sample; 1 % of a typical first harmonic
      lost: 0.47 # of the snapshots
      gap_length: 4 h
      roll_period: 77.5 s
      london: 830 # Phi0/rad; a typical trapped flux adds 1 %
      # All that the analysis is told of the rotor.
      rough_spin: &rough_spin >-
        ${79.403 if gyro == 1 else 61.813 if gyro == 2 else 82.113 if gyro == 3 else 64.843}
      rough_period: &rough_period >-
        ${2 if gyro == 1 else 9 if gyro == 2 else 1.8 if gyro == 3 else 5.5} h
    blocks:
      sky: {type: gpb_sky}
      roll_rate: {type: constant, value: "${1 / roll_period}", unit: Hz}
      roll: {type: expression, expr: 2 * pi * (rate * t - floor(rate * t)), unit: rad}
      rotor: {type: averaged_rotor, preset: "gpb${gyro}", initial_phase: 1, initial_spin_phase: 2}
      roll_noise: {type: white_noise, sigma: 10 arcsec}
      measured_roll: {type: add}
      snapshots:
        {type: gpb_snapshots, inherit: true, radius_ratio: "${radius_ratio + radius_error}"}
      # The low-frequency readout of the star's aberration, which tells the sign of the map.
      angle: &along_loop
        type: expression
        inputs: {lam: arcsec, psi: rad}
        expr: lam[0] * sin(psi) - lam[1] * cos(psi)
        unit: arcsec
      seen: {type: emit_when}
      pointing: {type: white_noise, sigma: 20 mas, shape: 2}
      star: {type: add}
      true_angle: *along_loop
      readout_noise: {type: white_noise, sigma: 0.05 arcsec}
      readout:
        type: expression
        inputs: {angle: arcsec, trapped: Phi0/rad, noise: arcsec}
        expr: (1 + trapped / ${london}) * angle + noise
        unit: arcsec
      constants: {type: gain, k: 1, period: 1 yr}
    wires:
      - roll_rate -> roll -> snapshots.roll
      - roll_rate -> snapshots.roll_rate
      - sky.visible -> snapshots.visible
      - rotor.polhode_angle -> snapshots.polhode_angle
      - rotor.polhode_phase -> snapshots.polhode_phase
      - rotor.spin_phase -> snapshots.spin_phase
      - rotor.spin_rate -> snapshots.spin_rate
      - sky.aberration -> angle.lam
      - roll -> measured_roll -> angle.psi
      - roll_noise -> measured_roll
      - angle -> seen
      - snapshots.taken -> seen.trigger
      - sky.star -> star -> true_angle.lam
      - pointing -> star
      - roll -> true_angle.psi
      - true_angle -> readout.angle
      - snapshots.scale_factor -> readout.trapped
      - readout_noise -> readout.noise
      - rotor.constants -> constants
    record:
      harmonics: snapshots.harmonics
      roll: measured_roll
      angle: seen
      readout: readout
      constants: constants
      polhode_phase: rotor.polhode_phase
      scale_factor: snapshots.scale_factor
    analysis:
      map:
        type: map_trapped_flux
        signal: harmonics
        roll: roll
        readout: readout
        angle: angle
        spin_frequency: ${rough_spin}
        polhode_period: ${rough_period}
        radius_ratio: ${radius_ratio}
        max_degree: ${max_degree}
        truth: constants
        true_polhode_phase: polhode_phase
        true_scale_factor: scale_factor
        true_london_scale_factor: ${london}
    studies:
      priors: # the truth is drawn from what the fit is told; each seed has sources of its own
        type: montecarlo
        runs: 8
        draw: &rotor_priors
          rotor.spin_frequency: uniform(79.398 Hz, 79.408 Hz)
          rotor.initial_period: uniform(1.7 h, 2.4 h)
          rotor.q2: uniform(0.1, 0.4)
          rotor.initial_phase: uniform(0 deg, 360 deg)
          rotor.initial_spin_phase: uniform(0 deg, 360 deg)
          radius_error: normal(0, 0.002)
          london: normal(830, 8.3)

  trapped_flux_comparison:
    doc: The scale factor's swing from the low-frequency readout alone, against the map's.
    extends: trapped_flux_mapping
    analysis:
      map: {at: angle}
      readout_fit:
        type: fit_scale_factor
        signal: readout
        angle: angle
        polhode_phase: map.at.mean_polhode_phase
        mapped: map.at.relative_scale_factor

  gpb_trapped_flux:
    doc: Gravity Probe B's drift rates with no trapped flux, with it ignored, and with it mapped.
    period: 10 s
    duration: 1 yr
    seed: 1
    params:
      geodetic_rate: 6.602 arcsec/yr
      frame_dragging_rate: 0.04182 arcsec/yr
      roll_period: 600 s
      gyro: 1
      truth: series
      radius_ratio: 0.975
      radius_error: -0.002
      max_degree: 21
      noise: 2.3 Phi0
      lost: 0.47
      gap_length: 4 h
      london: 830
      rough_spin: *rough_spin
      rough_period: *rough_period
    blocks:
      sky: {type: gpb_sky}
      spacecraft: {type: gpb_spacecraft, inherit: [geodetic_rate, frame_dragging_rate, roll_period]}
      rotor: {type: averaged_rotor, preset: "gpb${gyro}", initial_phase: 1, initial_spin_phase: 2}
      flux:
        type: trapped_flux
        pattern: rotor
        method: ${truth}
        radius_ratio: ${radius_ratio + radius_error}
      false_angle:
        type: expression
        inputs: {angle: arcsec, trapped: Phi0/rad}
        expr: angle * trapped / ${london}
        unit: arcsec
      coupled: {type: add}
      readout: {type: gpb_readout}
      ignored: {type: gpb_reduction}

      # The control has the same noise, so that the three results differ by the trapped flux alone.
      without_flux: {type: subtract}
      clean: {type: gpb_reduction}

      roll_rate: {type: constant, value: "${1 / roll_period}", unit: Hz}
      roll: {type: gain, k: 1, period: 40 s} # the true one, which no estimator gets
      snapshots:
        type: gpb_snapshots
        inherit: true
        radius_ratio: ${radius_ratio + radius_error}
        period: 40 s
      # The angle is the aberration, which is known, and an offset of the spin, which is not.
      angle_terms:
        type: expression
        period: 40 s
        inputs: {lam: arcsec, psi: rad}
        expr: ["lam[0] * sin(psi) - lam[1] * cos(psi)", sin(psi), cos(psi)]
      seen: {type: emit_when, period: 40 s}
      constants: {type: gain, k: 1, period: 1 yr}
    wires:
      - sky.star -> spacecraft.star
      - rotor.polhode_angle -> flux.polhode_angle
      - rotor.polhode_phase -> flux.polhode_phase
      - flux.scale_factor -> false_angle.trapped
      - spacecraft.angle -> false_angle.angle
      - spacecraft.angle -> coupled -> readout.angle
      - false_angle -> coupled
      - sky.visible -> readout.visible

      - readout.signal -> ignored.signal
      - spacecraft.measured_roll -> ignored.roll
      - sky.visible -> ignored.visible
      - sky.aberration -> ignored.aberration
      - sky.earth -> ignored.earth

      - readout.signal -> without_flux.a
      - false_angle -> without_flux.b
      - without_flux -> clean.signal
      - spacecraft.measured_roll -> clean.roll
      - sky.visible -> clean.visible
      - sky.aberration -> clean.aberration
      - sky.earth -> clean.earth

      - spacecraft.true_roll -> roll -> snapshots.roll
      - roll_rate -> snapshots.roll_rate
      - sky.visible -> snapshots.visible
      - rotor.polhode_angle -> snapshots.polhode_angle
      - rotor.polhode_phase -> snapshots.polhode_phase
      - rotor.spin_phase -> snapshots.spin_phase
      - rotor.spin_rate -> snapshots.spin_rate
      - sky.aberration -> angle_terms.lam
      - spacecraft.measured_roll -> angle_terms.psi
      - angle_terms -> seen
      - sky.visible -> seen.trigger
      - rotor.constants -> constants
    record:
      harmonics: snapshots.harmonics
      readout: readout.signal
      roll: spacecraft.measured_roll
      angle_terms: seen
      constants: constants
      scale_factor: snapshots.scale_factor
    estimates:
      clean_geodetic:
        value: clean.rates[0]
        sigma: clean.sigmas[0]
        truth: ${geodetic_rate}
        unit: arcsec/yr
      clean_frame_dragging:
        value: clean.rates[1]
        sigma: clean.sigmas[1]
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
      mapped_geodetic:
        value: reduced.rates[0]
        sigma: reduced.sigmas[0]
        truth: ${geodetic_rate}
        unit: arcsec/yr
      mapped_frame_dragging:
        value: reduced.rates[1]
        sigma: reduced.sigmas[1]
        truth: ${frame_dragging_rate}
        unit: arcsec/yr
    analysis:
      # A map needs the whole year, so the science filter runs once more on the telemetry.
      mapped:
        type: map_trapped_flux
        signal: harmonics
        roll: roll
        readout: readout
        angle: angle_terms
        spin_frequency: ${rough_spin}
        polhode_period: ${rough_period}
        radius_ratio: ${radius_ratio}
        max_degree: ${max_degree}
        at: readout
        truth: constants
        true_scale_factor: scale_factor
        true_london_scale_factor: ${london}
      corrected:
        type: expression
        inputs: {readout: arcsec, gain: "1"}
        expr: readout / gain
        unit: arcsec
        signals: {readout: readout, gain: mapped.at.relative_scale_factor}
      reduced: {type: gpb_ground_reduction, signals: {signal: corrected, roll: roll}}
    studies:
      priors: # the truth is drawn from what the map and the science filter assume
        type: montecarlo
        runs: 4
        draw:
          <<: *rotor_priors
          spacecraft.loop_twist: normal(0 rad, 5e-4 rad)
          readout.scale_factor_error: normal(0, 0.01)
          sky.parallax: normal(3 mas, 1 mas)
          sky.deflection: normal(4.1 mas, 0.5 mas)

  gpb_snapshots:
    doc: Two seconds of SQUID signal on each tick while the star is visible, and their harmonics.
    params:
      truth: series
      radius_ratio: 0.975
      noise: 2.3 Phi0
      lost: 0.47
      gap_length: 4 h
      rough_spin: 79.4 Hz
    inputs: [polhode_angle, polhode_phase, spin_phase, spin_rate, roll, roll_rate, visible]
    outputs: {harmonics: fit, scale_factor: flux.scale_factor, taken: wanted}
    blocks:
      telemetry: {type: dropouts, rate: "${lost / gap_length}", mean_length: "${gap_length}"}
      wanted: {type: compare, op: ">", threshold: 0.5}
      phases: {type: mux, inputs: [angle, phase, spin, roll]}
      shutter: {type: emit_when}
      flux: {type: trapped_flux, pattern: rotor, method: "${truth}", radius_ratio: "${radius_ratio}"}
      frequency: {type: subtract}
      burst: {type: harmonic_snapshot, sample_rate: 2200 Hz, samples: 4400, sigma: "${noise}"}
      fit: {type: harmonic_fit, sample_rate: 2200 Hz, frequency: "${rough_spin}", max_order: 13}
    wires:
      - visible -> telemetry -> wanted -> shutter.trigger
      - polhode_angle -> phases.angle
      - polhode_phase -> phases.phase
      - spin_phase -> phases.spin
      - roll -> phases.roll
      - phases -> shutter
      - shutter[0] -> flux.polhode_angle
      - shutter[1] -> flux.polhode_phase
      - shutter[2] -> flux.spin_phase
      - shutter[3] -> flux.roll
      - spin_rate -> frequency.a
      - roll_rate -> frequency.b
      - frequency -> burst.frequency
      - flux.harmonics -> burst.harmonics
      - burst -> fit

  gpb_ground_reduction:
    doc: The science filter with its own ephemeris, so that it needs only the telemetry.
    inputs: [signal, roll]
    outputs: {rates: reduction.rates, sigmas: reduction.sigmas}
    blocks:
      sky: {type: gpb_sky}
      reduction: {type: gpb_reduction}
    wires:
      - signal -> reduction.signal
      - roll -> reduction.roll
      - sky.visible -> reduction.visible
      - sky.aberration -> reduction.aberration
      - sky.earth -> reduction.earth
