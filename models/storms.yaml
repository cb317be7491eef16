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
      assumed_y_offset: 30 mV # taken off before the filter
    blocks:
      rocket:
        type: ballistic_trajectory
        latitude: ${latitude}
        longitude: ${longitude}
        altitude: 100 km
        launch: [350, -350, 2500]
        earth_angle: 0
      igrf: {type: igrf, start: 2007-01-01, earth_angle: 0}
      plasma: {type: motional_field}
      east:
        type: constant
        value: ["${-ambient * sin(longitude)}", "${ambient * cos(longitude)}", 0]
        unit: V/m
      native: {type: storms_normal_part}
      payload:
        type: rigid_body
        inertia: ${inertia}
        attitude: ${attitude}
        rate: ${rate}
        events: [{time: "${event}", spin: 6.9115, transverse: 3.8307}]
      in_body: {type: efield_body_axes}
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
      - igrf -> native.b
      - payload.q -> in_body.q
      - igrf -> in_body.field
      - plasma.velocity -> in_body.velocity
      - native -> in_body.ambient
      - in_body.b -> magnetometer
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
      true_ambient: native
    analysis:
      # On the ground: calibrate on the whole flight, then filter. Truths only score the results.
      ground:
        type: calibrated_pass
        magnetometer: magnetometer
        field: field
        velocity: velocity
        electric: probes
        first_attitude: first_attitude
        first_rate: first_rate
        true_attitude: true_attitude
        true_electric: true_ambient
        true_scale: ${scale}
        true_offset: ${offset}
        model:
          blocks:
            y_probes:
              type: expression
              expr: e[0] - offset if ${use_efield} else nan
              inputs: {e: V/m, offset: V/m}
              unit: V/m
            y_offset: {type: constant, value: "${assumed_y_offset / length}"}
            collision: {type: impulse, time: "${event}"}
            filter:
              type: attitude_filter
              inertia: ${inertia}
              booms: [0, 1, 0]
              magnetometer_sigma: 100 nT
              electric_sigma: 5 mV/m
              attitude_sigma: 2 deg
              rate_sigma: 0.05 rad/s
              torque_sigma: 1e-6 N*m
              rate_walk: 1e-8
              torque_walk: 1e-20
              jolt_sigma: 2 rad/s
              max_step: 0.005 s
            error: {type: attitude_difference}
          wires:
            - magnetometer -> filter.magnetometer
            - field -> filter.field
            - velocity -> filter.velocity
            - y_offset -> y_probes.offset
            - electric -> y_probes.e
            - y_probes -> filter.electric
            - collision -> filter.jolt
            - first_attitude -> filter.first_attitude
            - first_rate -> filter.first_rate
            - true_attitude -> error.truth
            - filter.q -> error.estimate
          record:
            attitude: filter.q
            rate: filter.w
            attitude_covariance: filter.attitude_covariance
            attitude_error: error.angle
            innovation: filter.magnetometer_innovation
            probes: electric
            field: field
            velocity: velocity
            true_attitude: true_attitude
            true_ambient: true_electric
          analysis:
            # Early is 70 to 105 s after launch, and late from 110 s on.
            early_attitude:
              type: attitude_accuracy
              signal: attitude
              truth: true_attitude
              covariance: attitude_covariance
              start: 4.3 s
              stop: ${event}
            late_attitude:
              type: attitude_accuracy
              signal: attitude
              truth: true_attitude
              covariance: attitude_covariance
              start: ${event + 5}
            early_momentum:
              type: momentum_check
              attitude: attitude
              rate: rate
              inertia: ${inertia}
              start: 4.3 s
              stop: ${event}
            late_momentum:
              type: momentum_check
              attitude: attitude
              rate: rate
              inertia: ${inertia}
              start: ${event + 5}
            early_ambient:
              type: recover_field
              signal: probes
              attitude: attitude
              attitude_covariance: attitude_covariance
              field: field
              velocity: velocity
              booms: ${booms}
              truth: true_ambient
              start: 4.3 s
              stop: ${event}
            late_ambient:
              type: recover_field
              signal: probes
              attitude: attitude
              attitude_covariance: attitude_covariance
              field: field
              velocity: velocity
              booms: ${booms}
              truth: true_ambient
              start: ${event + 5}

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
