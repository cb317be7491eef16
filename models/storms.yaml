# A SYNTHETIC flight like that of the STORMS rocket (Pratt 2009). It holds no flight data.
# t = 0 is the release of the payload, 65.7 s after launch. docs/efield.md gives the assumptions.
version: 1
models:
  storms:
    doc: A synthetic STORMS-like rocket flight, from raw readings to the ambient electric field.
    period: 0.02 s
    duration: 534.3 s
    seed: 1
    params:
      use_efield: false # whether the filter also gets the y probes
      ambient: 3 mV/m # eastward at the start, less its part along B
      latitude: 37.84 deg
      longitude: -75.48 deg
      attitude: # x up, y east, z north
        - ${sin(longitude / 2) * sin(latitude / 2)}
        - ${-cos(longitude / 2) * sin(latitude / 2)}
        - ${sin(longitude / 2) * cos(latitude / 2)}
        - ${cos(longitude / 2) * cos(latitude / 2)}
      rate: [4.3982, 0.7445, 0]
      inertia: [0.48, 0.5, 0.5]
      event: 39.3 s
      scale: [1.0132, 1.0087, 1.0257] # the true calibration: B = scale m + offset
      offset: [1.0889 uT, 0.1735 uT, 2.0761 uT]
      magnetometer_noise: 100 nT
      length: 2.6416 m
      booms: [[0 m, "${length}", 0 m], [0 m, 0 m, "${length}"]]
      length_error: 0 m
      probe_offsets: [30 mV, -20 mV]
      probe_noise: 0.5 mV/m
      assumed_y_offset: 25 mV # taken off before the filter, which estimates the rest
      # The sigmas of what each run draws for its truth. The ground knows the sigmas alone.
      inertia_error: 0.01 # of each moment, as a share
      length_sigma: 0.073 m # that of a tolerance of 0.127 m
      bias_walk: 1 nT**2/s
      field_sigma: 30 nT # the true field less the IGRF
      field_tau: 1000 s # for 1500 km, as on the orbit of attitude_ekf
      inertia_sigma: 0.01 # what the filter takes inertia_error to be
      rate_walk: 1e-8 # rad**2/s**3, which the filter allows for
    blocks:
      rocket:
        type: ballistic_trajectory
        latitude: ${latitude}
        longitude: ${longitude}
        altitude: 100 km
        launch: [350, -350, 2500]
        earth_angle: 0
      igrf: {type: igrf, start: 2007-01-01, earth_angle: 0}
      actual: {type: efield_true_field, inherit: [field_sigma, field_tau]}
      plasma: {type: motional_field}
      east:
        type: constant
        value: ["${-ambient * sin(longitude)}", "${ambient * cos(longitude)}", 0]
        unit: V/m
      native: {type: storms_normal_part}
      payload:
        type: rigid_body
        inertia: ${inertia}
        inertia_sigma: ${inertia_error}
        attitude: ${attitude}
        rate: ${rate}
        events: [{time: "${event}", spin: 6.9115, transverse: 3.8307}]
      in_body: {type: efield_body_axes}
      drift: {type: efield_drifting_bias, bias_sigma: 0, inherit: [bias_walk]}
      magnetometer:
        type: magnetometer
        unit: uT
        scale: ${1 / scale}
        bias: ${-offset / scale}
        sigma: ${magnetometer_noise}
      probes:
        type: double_probe
        booms: ${booms}
        length_error: ${length_error}
        length_sigma: ${length_sigma}
        work_function: ${probe_offsets}
        sigma: ${probe_noise}
      guess:
        type: efield_first_guess
        inherit: [attitude, rate]
        attitude_sigma: 2 deg
        rate_sigma: 0.05 rad/s
    wires:
      - rocket.position -> igrf -> plasma.field
      - rocket.position -> plasma.position
      - rocket.velocity -> plasma.inertial_velocity
      - east -> native.e
      - igrf -> actual -> native.b
      - payload.q -> in_body.q
      - actual -> in_body.field
      - plasma.velocity -> in_body.velocity
      - native -> in_body.ambient
      - in_body.b -> drift -> magnetometer
      - in_body.b -> probes.magnetic
      - in_body.v -> probes.velocity
      - in_body.e -> probes.electric
    record:
      magnetometer: magnetometer
      probes: probes
      height: rocket.height
      field: igrf
      velocity: plasma.velocity
      first_attitude: guess.q
      first_rate: guess.w
      true_attitude: payload.q
      true_rate: payload.w
      true_inertia: payload.J
      true_ambient: native
    analysis:
      # On the ground: calibrate on the whole flight, then filter. Truths only score the results.
      ground:
        type: calibrate_magnetometer
        signal: magnetometer
        reference: field
        reference_sigma: ${field_sigma}
        reference_tau: ${field_tau}
        offset_walk: ${bias_walk}
        true_scale: ${scale}
        true_offset: ${offset}
      solution:
        type: storms_filter
        inherit: [inertia, inertia_sigma, bias_walk, field_sigma, field_tau, rate_walk, use_efield]
        y_offset: ${assumed_y_offset / length}
        signals:
          magnetometer: ground.calibrated
          field: field
          velocity: velocity
          probes: probes
          first_attitude: first_attitude
          first_rate: first_rate
      consistency: {type: nis, signal: solution.nis, dof: "${3 + use_efield}", confidence: 0.9999}
      # Early is 70 to 105 s after launch, and late from 110 s on.
      ground_early_attitude:
        <<: &attitude
          type: attitude_accuracy
          signal: solution.q
          truth: true_attitude
          covariance: solution.covariance
        start: 4.3 s
        stop: ${event}
      ground_late_attitude: {<<: *attitude, start: "${event + 5}"}
      ground_early_momentum:
        <<: &momentum
          type: momentum_check
          attitude: solution.q
          rate: solution.w
          tensor: solution.inertia
        start: 4.3 s
        stop: ${event}
      ground_late_momentum: {<<: *momentum, start: "${event + 5}"}
      ground_early_ambient:
        <<: &ambient
          type: recover_field
          signal: probes
          attitude: solution.q
          attitude_covariance: solution.covariance
          field: field
          velocity: velocity
          booms: ${booms}
          length_sigma: ${length_sigma}
          truth: true_ambient
        start: 4.3 s
        stop: ${event}
      ground_late_ambient: {<<: *ambient, start: "${event + 5}"}
      flight: *attitude
      ground_attitude: {type: alias, signal: solution.q}
      ground_rate: {type: alias, signal: solution.w}
      ground_attitude_covariance: {type: alias, signal: solution.covariance}
      ground_attitude_error: {type: alias, signal: flight.angle}
      ground_innovation: {type: alias, signal: solution.innovation}
      ground_probes: {type: alias, signal: probes}
      ground_field: {type: alias, signal: field}
      ground_velocity: {type: alias, signal: velocity}
      ground_true_attitude: {type: alias, signal: true_attitude}
      ground_true_ambient: {type: alias, signal: true_ambient}

  storms_broken_boom:
    doc: The same flight, where the event breaks the z boom, which then flexes and reads noisily.
    extends: storms
    params:
      damper_inertia: 0.002 # kg m**2: the loose part, as a sphere in a viscous fluid
      damping: 0.016 # N m s
      broken_noise: 10 mV
      spike: 0.2 V
      spike_share: 0.002 # of the samples
      rate_walk: 3e-6
    blocks:
      broken: {type: step, time: "${event}", amplitude: "${damping}", unit: N*m*s}
      loose:
        type: ode
        states: {x: rad/s, y: rad/s, z: rad/s}
        inputs: {w: rad/s, n: N*m}
        derivatives:
          - y * w[2] - z * w[1] - n[0] / ${damper_inertia}
          - z * w[0] - x * w[2] - n[1] / ${damper_inertia}
          - x * w[1] - y * w[0] - n[2] / ${damper_inertia}
        x0: ${rate}
        method: rk4
      drag:
        type: expression
        expr: c * (s - w)
        inputs: {c: N*m*s, s: rad/s, w: rad/s}
        unit: N*m
      hiss: {type: white_noise, sigma: "${broken_noise}", unit: V}
      chance: {type: uniform_noise, low: 0, high: 1}
      contact:
        type: expression
        expr: [0, "(v + ${spike} * (p < ${spike_share})) * (t >= ${event})"]
        inputs: {v: V, p: ""}
        unit: V
    wires:
      - payload.w -> loose.w
      - payload.w -> drag.w
      - loose -> drag.s
      - broken -> drag.c
      - drag -> loose.n
      - drag -> payload.torque
      - hiss -> contact.v
      - chance -> contact.p
      - contact -> probes.offset

  storms_filter:
    doc: The attitude of the STORMS payload from calibrated readings. It finds the event itself.
    params:
      inertia: [0.48, 0.5, 0.5]
      inertia_sigma: 0.01
      bias_walk: 1 nT**2/s
      field_sigma: 30 nT
      field_tau: 1000 s
      rate_walk: 1e-8
      use_efield: false
      y_offset: 0 V/m
    inputs:
      magnetometer: filter.magnetometer
      field: filter.field
      velocity: filter.velocity
      probes: y_probes.e
      first_attitude: filter.first_attitude
      first_rate: filter.first_rate
    outputs:
      q: filter.q
      w: filter.w
      covariance: filter.attitude_covariance
      inertia: filter.J
      innovation: filter.magnetometer_innovation
      nis: filter.nis
      jolted: filter.jolted
    blocks:
      y_probes:
        type: expression
        expr: e[0] - offset if ${use_efield} else nan
        inputs: {e: V/m, offset: V/m}
        unit: V/m
      y_offset: {type: constant, value: "${y_offset}", unit: V/m}
      filter:
        type: attitude_filter
        inertia: ${inertia}
        inertia_sigma: ${inertia_sigma}
        booms: [0, 1, 0]
        magnetometer_sigma: 101.5 nT # of 100 nT, at the gains that the calibration finds
        scale_sigma: 0.003 # these two are round figures for what the calibration leaves
        bias_sigma: 150 nT
        bias_walk: ${bias_walk}
        field_sigma: ${field_sigma}
        field_tau: ${field_tau}
        electric_sigma: 0.5 mV/m
        ambient_sigma: ${3 * use_efield} mV/m
        ambient_tau: 30 min
        offset_sigma: ${5 * use_efield} mV/m
        attitude_sigma: 2 deg
        rate_sigma: 0.05 rad/s
        torque_sigma: 1e-6 N*m
        rate_walk: ${rate_walk}
        torque_walk: 1e-20
        jolt_sigma: 2 rad/s
        jolt_threshold: 50
        max_step: 0.005 s
    wires: [y_offset -> y_probes.offset, y_probes -> filter.electric]

  storms_normal_part:
    doc: The part of an electric field e that is normal to the magnetic field b.
    inputs: [e, b]
    outputs: {out: normal}
    blocks:
      across: {type: cross}
      back: {type: cross}
      square: {type: dot}
      normal: {type: divide}
    wires:
      - e -> across.a
      - b -> across.b
      - b -> back.a
      - across -> back.b
      - b -> square.a
      - b -> square.b
      - back -> normal.a
      - square -> normal.b
