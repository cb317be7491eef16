# The parts of gpb_flight. See docs/gpb-flight.md.
# Every pair is [north, east], and mu = star - spin is the misalignment.
version: 1
models:
  gpb_flight_mission:
    doc: Where the catalogue puts IM Pegasi, and when its orbits are recorded.
    params:
      segments: [9, 19, 21, 67, 99, 138, 139, 181, 203, 265, 266, 322] # start and end days of six
    outputs: [star, visible, segment, between, recording]
    blocks:
      sky:
        type: gpb_sky
        start: 2004-09-04
        right_ascension: ${(22 + 53 / 60 + 2.27 / 3600) * pi / 12}
        declination: ${(16 + 50 / 60 + 28.3 / 3600) * pi / 180}
        parallax: 10.370 mas
        own_motion.mean: [-27.267 mas/yr, 20.833 mas/yr] # north and west
        orbit.radius: 7027.4 km
        orbit.rate: ${sqrt(398600.4418 / 7027.4 ** 3)} rad/s
        inclination_offset: 0.007 deg
        node_offset: 180 deg # the sense in which the geodetic drift is to the south
      west_to_east: {type: gain, k: [1, -1]}
      days: {type: expression, expr: t / 86400}
      calendar:
        type: lookup_table
        x: ${segments}
        y: [1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0]
        method: previous
      started: {type: expression, expr: "number if day >= ${segments[0]} else 0"}
      hidden: {type: logic, op: not}
      idle: {type: logic, op: not}
      both: {type: logic, op: and}
    wires:
      - sky.star -> west_to_east -> star
      - sky.visible -> visible
      - days -> calendar -> started.number
      - days -> started.day
      # A segment begins and ends behind the Earth, so that it holds whole orbits.
      - sky.visible -> hidden -> started.enable
      - started -> segment
      - started -> idle -> between
      - started -> both
      - sky.visible -> both -> recording

  gpb_flight_gyro:
    doc: One gyroscope with trapped flux and patch torques, and its SQUID's two signals.
    params:
      gyro: 1
      geodetic_rate: -6.6061 arcsec/yr
      frame_dragging_rate: -0.0392 arcsec/yr
      roll_period: 77.5 s
      k_sigma: 3e-9 /s
      step_rms: 20 mas
      readout_sigma: 23.5 mas
      london: 830
      truth: series
      lost: 0.9
      gap_length: 30 min
      rough_spin: 79.403 Hz
    choices: {gyro: [1, 2, 3, 4]}
    inputs: [star, roll, visible, between, recording]
    outputs: {signal: telemetry, harmonics: snapshots.harmonics, spin: direction}
    blocks:
      rotor:
        type: resonant_rotor
        preset: gpb${gyro}
        initial_phase: ${gyro}
        initial_spin_phase: 2
        drive_frequency: ${1 / roll_period}
        step_rms: ${step_rms}

      k: {type: random_constant, sigma: "${k_sigma}", unit: 1/s, shape: 2}
      relativity:
        {type: constant, value: ["${geodetic_rate}", "${frame_dragging_rate}"], unit: arcsec/s}
      precession:
        type: expression
        inputs: {r: arcsec/s, k: 1/s, gamma: rad, mu: arcsec}
        expr:
          - r[0] + (k[0] + k[1] * tan(gamma / 2)**2) * mu[1]
          - r[1] - (k[0] + k[1] * tan(gamma / 2)**2) * mu[0]
        unit: arcsec/s
      drift: {type: integrator, unit: arcsec}
      direction: {type: add}
      mu: {type: subtract}

      # These three hold their last draw through a segment.
      spin_jump: {type: white_noise, sigma: 1 arcsec, shape: 2}
      scale_jump: {type: white_noise, sigma: 0.01}
      bias_jump: {type: white_noise, sigma: 10 arcsec}
      twist: {type: random_constant, sigma: 5e-4 rad}
      flux: {type: trapped_flux, pattern: "rotor${gyro}", method: "${truth}"}
      noise: {type: white_noise, sigma: "${readout_sigma}", unit: arcsec}
      loop_roll: {type: expression, expr: "roll + twist - ${(gyro < 3) * pi / 2}", unit: rad}
      squid:
        type: expression
        inputs: {scale: "1", trapped: Phi0/rad, mu: arcsec, psi: rad, bias: arcsec, noise: arcsec}
        expr: >-
          (1 + scale) * (1 + trapped / ${london}) * (mu[0] * sin(psi) - mu[1] * cos(psi))
          + bias + noise
        unit: arcsec
      telemetry:
        {type: expression, inputs: {y: arcsec, sent: "1"}, expr: y if sent else nan, unit: arcsec}

      roll_rate: {type: constant, value: "${1 / roll_period}", unit: Hz}
      snapshots:
        type: gpb_snapshots
        period: 60 s
        inherit: [truth, lost, gap_length, rough_spin]
        flux.pattern: rotor${gyro}
    wires:
      - relativity -> precession.r
      - k -> precession.k
      - rotor.polhode_angle -> precession.gamma
      - mu -> precession.mu
      - precession -> drift -> direction -> mu.b
      - rotor.drift -> direction
      - spin_jump -> direction
      - star -> mu.a

      - between -> spin_jump.enable
      - between -> scale_jump.enable
      - between -> bias_jump.enable
      - recording -> flux.enable
      - rotor.polhode_angle -> flux.polhode_angle
      - rotor.polhode_phase -> flux.polhode_phase
      - roll -> loop_roll.roll
      - twist -> loop_roll.twist
      - scale_jump -> squid.scale
      - flux.scale_factor -> squid.trapped
      - mu -> squid.mu
      - loop_roll -> squid.psi
      - bias_jump -> squid.bias
      - noise -> squid.noise
      - squid -> telemetry.y
      - recording -> telemetry.sent

      - roll -> snapshots.roll
      - roll_rate -> snapshots.roll_rate
      - visible -> snapshots.visible
      - rotor.polhode_angle -> snapshots.polhode_angle
      - rotor.polhode_phase -> snapshots.polhode_phase
      - rotor.spin_phase -> snapshots.spin_phase
      - rotor.spin_rate -> snapshots.spin_rate

  gpb_flight_signatures:
    doc: What a loop reads of a step to the north or east, and of an error of scale or roll.
    inputs: [star, roll]
    outputs: [terms]
    blocks:
      read:
        type: expression
        inputs: {star: arcsec, psi: rad}
        expr:
          - sin(psi)
          - -cos(psi)
          - star[0] * sin(psi) - star[1] * cos(psi)
          - -star[1] * sin(psi) - star[0] * cos(psi)
    wires: [star -> read.star, roll -> read.psi, read -> terms]

  gpb_flight_orbits:
    doc: Fits a gyroscope's readout orbit by orbit, and gives what each unknown adds to those fits.
    params: {gyro: 1, sample_period: 30 s, readout_sigma: 23.5 mas, k_sigma: 3e-9 /s}
    choices: {gyro: [1, 2, 3, 4]}
    inputs: [signal, roll, star, recording, segment, scale_factor, polhode_angle]
    outputs: {fit: orbit.x, P: orbit.P, common: common, own: own, group: label}
    blocks:
      loop_roll: {type: expression, expr: "roll - ${(gyro < 3) * pi / 2}", unit: rad}
      signatures: {type: gpb_flight_signatures}
      # The scale factor goes on the terms: dividing the readout by it would modulate the bias.
      terms: {type: expression, expr: a * b}
      excess: # over what a perfect loop would read of the star
        {type: expression, inputs: {y: arcsec, known: arcsec}, expr: y - known, unit: arcsec}
      orbit: &window {type: window_fit, sigma: "${readout_sigma}", offset: true}

      # The spin is that of the orbit before, so that no term shares its noise with the fit.
      spin:
        type: expression
        expr:
          - -(x[0] * (1 + x[2]) + x[1] * x[3]) / ((1 + x[2])**2 + x[3]**2)
          - -(x[1] * (1 + x[2]) - x[0] * x[3]) / ((1 + x[2])**2 + x[3]**2)
        unit: arcsec
      mu: {type: subtract, period: "${sample_period}"}
      torques: # for k0 and k1
        type: expression
        inputs: {mu: arcsec, gamma: rad}
        expr: ["mu[1]", "-mu[0]", "mu[1] * tan(gamma / 2)**2", "-mu[0] * tan(gamma / 2)**2"]
        unit: arcsec
      turned: {type: integrator}
      unknowns: # the readout, for one unit of each
        type: expression
        inputs: [e, mu, turned, scale]
        expr:
          - -e[0] * t / ${365.25 * 86400} # the two rates, in arcsec/yr
          - -e[1] * t / ${365.25 * 86400}
          - (mu[0] * e[0] + mu[1] * e[1]) * (1 - 1 / scale) # the map's size
          - -e[0] # the start
          - -e[1]
          - mu[0] * e[0] + mu[1] * e[1] # the scale and the roll offset
          - mu[1] * e[0] - mu[0] * e[1]
          - -${k_sigma} * (turned[0] * e[0] + turned[1] * e[1]) # k0 and k1, in their sigma
          - -${k_sigma} * (turned[2] * e[0] + turned[3] * e[1])
        unit: arcsec
      response: *window
      common: {type: select, indices: [0, 1, 2], axis: 1}
      own: {type: select, indices: [3, 4, 5, 6, 7, 8], axis: 1}

      number: {type: window_mean}
      before: {type: delay}
      label: {type: expression, expr: now if now == before else nan} # a first orbit has no spin
    wires:
      - roll -> loop_roll -> signatures.roll
      - star -> signatures.star
      - signatures -> terms.a
      - scale_factor -> terms.b
      - signal -> excess.y
      - terms[2] -> excess.known
      - excess -> orbit
      - terms -> orbit.terms
      - recording -> orbit.gate

      - star -> mu.a
      - orbit.x -> spin -> mu.b
      - mu -> torques.mu
      - polhode_angle -> torques.gamma
      - torques -> turned -> unknowns.turned
      - terms[0:2] -> unknowns.e
      - mu -> unknowns.mu
      - scale_factor -> unknowns.scale
      - unknowns -> response
      - terms -> response.terms
      - recording -> response.gate
      - response.x -> common
      - response.x -> own

      - segment -> number -> label.now
      - recording -> number.gate
      - number -> before -> label.before

  gpb_flight_mean:
    doc: The mean of four gyroscopes' rates, weighted by their inverse variances.
    params: {proper_motion_sigma: 0.1 mas/yr}
    inputs: [x1, x2, x3, x4, s1, s2, s3, s4]
    outputs: [rates, sigmas]
    blocks:
      variance: {type: expression, expr: 1 / (1 / s1**2 + 1 / s2**2 + 1 / s3**2 + 1 / s4**2)}
      mean:
        type: expression
        expr: v * (x1 / s1**2 + x2 / s2**2 + x3 / s3**2 + x4 / s4**2)
        unit: arcsec/yr
      star: {type: constant, value: "${proper_motion_sigma}", unit: arcsec/yr}
      total: {type: expression, expr: sqrt(v + star**2), unit: arcsec/yr}
    wires:
      - x1[0:2] -> mean.x1
      - s1[0:2] -> mean.s1
      - s1[0:2] -> variance.s1
      - x2[0:2] -> mean.x2
      - s2[0:2] -> mean.s2
      - s2[0:2] -> variance.s2
      - x3[0:2] -> mean.x3
      - s3[0:2] -> mean.s3
      - s3[0:2] -> variance.s3
      - x4[0:2] -> mean.x4
      - s4[0:2] -> mean.s4
      - s4[0:2] -> variance.s4
      - variance -> mean.v
      - variance -> total.v
      - star -> total.star
      - mean -> rates
      - total -> sigmas
