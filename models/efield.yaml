# Electric-field double probes and attitude from a magnetometer, after Pratt (2009).
# docs/efield.md gives the choices made here.
version: 1
models:
  efield_errors:
    doc: What each error source of a double probe does to the field that it measures, over an orbit.
    period: 0.05 s
    duration: 5801.25 s
    seed: 1
    params:
      ambient: [5.7735 mV/m, 5.7735 mV/m, 5.7735 mV/m] # 10 mV/m
      length: 10 m
      radius: 1 cm
      temperature: 1300 K
      density: 1e11 /m**3
      # The error sources.
      temperature_difference: 30 K
      plasma_potential: 10 mV
      work_function: 5 mV
      meter_resistance: 1 Gohm
      length_error: 1 mm
      deflection: 10 mm
      velocity_sigma: 0.1 m/s
      field_sigma: 10 nT
      attitude_sigma: 0.2 deg
    blocks:
      orbit: {type: efield_orbit}
      native: {type: constant, value: "${ambient}", unit: V/m}

      # One error for each boom. The body keeps the inertial axes, with every boom along z.
      ideal: {type: double_probe, booms: [0 m, 0 m, "${length}"]}
      probes:
        type: double_probe
        booms: [&boom [0 m, 0 m, "${length}"], *boom, *boom, *boom, *boom]
        radius: ${radius}
        temperature: ${temperature}
        density: ${density}
        temperature_difference: ["${temperature_difference}", 0, 0, 0, 0]
        work_function: [0, 0, "${work_function}", 0, 0]
        length_error: [0, 0, 0, "${length_error}", 0]
        deflection: [&no [0, 0, 0], *no, *no, *no, ["${deflection}", "${deflection}", 0]]
      plasma: {type: constant, value: [0, "${plasma_potential}", 0, 0, 0], unit: V}
      loaded:
        type: double_probe
        booms: *boom
        radius: ${radius}
        temperature: ${temperature}
        density: ${density}
        meter_resistance: ${meter_resistance}
      readings: {type: mux}
      probe_error: {type: subtract}

      # Errors of the V x B that is subtracted.
      velocity_noise: {type: white_noise, sigma: "${velocity_sigma}", unit: m/s, shape: 3}
      field_noise: {type: white_noise, sigma: "${field_sigma}", unit: T, shape: 3}
      velocity_error: {type: cross}
      field_error: {type: cross}
      tilt: {type: white_noise, sigma: "${attitude_sigma}", unit: rad, shape: 3}
      wrong_attitude: {type: convert_rotation, given: rotation_vector}
      turned_velocity: {type: rotate}
      velocity_change: {type: subtract}
      measured_b_error: {type: cross}
      turned_motional: {type: rotate}
      modelled_b_error: {type: subtract}
    wires:
      - native -> ideal.electric
      - native -> probes.electric
      - native -> loaded.electric
      - orbit.velocity -> ideal.velocity
      - orbit.velocity -> probes.velocity
      - orbit.velocity -> loaded.velocity
      - orbit.field -> ideal.magnetic
      - orbit.field -> probes.magnetic
      - orbit.field -> loaded.magnetic
      - plasma -> probes.offset
      - probes -> readings.in0
      - loaded -> readings.in1
      - readings -> probe_error.a
      - ideal[0] -> probe_error.b

      - velocity_noise -> velocity_error.a
      - orbit.field -> velocity_error.b
      - orbit.velocity -> field_error.a
      - field_noise -> field_error.b
      # With B measured on board, a wrong attitude turns V alone. With B from a model, both.
      - tilt -> wrong_attitude -> turned_velocity.q
      - orbit.velocity -> turned_velocity -> velocity_change.a
      - orbit.velocity -> velocity_change.b
      - velocity_change -> measured_b_error.a
      - orbit.field -> measured_b_error.b
      - wrong_attitude -> turned_motional.q
      - orbit.motional -> turned_motional -> modelled_b_error.a
      - orbit.motional -> modelled_b_error.b
    record:
      field: orbit.field
      motional: orbit.motional
      temperature: probe_error[0]
      plasma_potential: probe_error[1]
      work_function: probe_error[2]
      boom_length: probe_error[3]
      boom_deflection: probe_error[4]
      loading: probe_error[5]
      velocity: velocity_error
      magnetometer: field_error
      attitude: measured_b_error
      attitude_modelled_b: modelled_b_error
    analysis:
      motional: {type: error_size, signal: motional, unit: mV/m}
      temperature: {type: error_size, signal: temperature, unit: mV/m}
      plasma_potential: {type: error_size, signal: plasma_potential, unit: mV/m}
      work_function: {type: error_size, signal: work_function, unit: mV/m}
      loading: {type: error_size, signal: loading, unit: mV/m}
      boom_length: {type: error_size, signal: boom_length, unit: mV/m}
      boom_deflection: {type: error_size, signal: boom_deflection, unit: mV/m}
      velocity: {type: error_size, signal: velocity, unit: mV/m}
      magnetometer: {type: error_size, signal: magnetometer, unit: mV/m}
      attitude: {type: error_size, signal: attitude, unit: mV/m}
      attitude_modelled_b: {type: error_size, signal: attitude_modelled_b, unit: mV/m}
    studies:
      attitude:
        type: sweep
        runs: 2
        grid: {attitude_sigma: [0.2 deg, 0.5 deg, 1 deg, 1.5 deg, 2 deg]}

  attitude_ekf:
    doc: A small satellite's attitude from its magnetometer, with or without electric-field probes.
    period: ${sample_period}
    duration: 1200 s
    seed: 1
    params:
      case: 2 # 1 to 4: the first rate, and the torque
      use_efield: true
      rate_1: [0.01, 0, 0]
      rate_2: [0.1, 0, -0.05]
      rate_3: [1, -0.2, -0.5]
      rate_4: ["${pi / 8}", "${-pi}", "${-pi / 4}"]
      rate: >-
        ${rate_1 if case == 1 else rate_2 if case == 2 else rate_3 if case == 3 else rate_4}
      inertia: [0.04, 0.05, 0.06]
      sample_period: 0.1 s
      degree: 13
      ambient: [0, 0, 0]
      magnetometer_sigma: 100 nT
      electric_sigma: 5 mV/m
      attitude_sigma: 5 deg
      rate_sigma: 0.005 rad/s
      # The sigmas of what each run draws for its truth. The filter knows the sigmas alone.
      inertia_error: 0.01 # of each moment, as a share
      bias_sigma: 100 nT
      bias_walk: 1 nT**2/s
      field_sigma: 30 nT # the true field less the IGRF
      field_tau: 200 s
      random_torques: true # whether the body gets the process noise that the filter allows for
      rate_walk: 1e-11 # rad**2/s**3
      torque_walk: 1e-17 # N**2*m**2/s
      inertia_sigma: 0.01 # what the filter takes inertia_error to be
    choices: {case: [1, 2, 3, 4]}
    blocks:
      orbit: {type: efield_orbit, degree: "${degree}"}
      actual: {type: efield_true_field, inherit: [field_sigma, field_tau]}
      disturbance: {type: constant, value: [0, "${1e-6 * (case <= 2)}", 0], unit: N*m}
      wander: {type: random_walk, q: "${torque_walk * random_torques}", unit: N*m, shape: 3}
      outside: {type: add}
      shake: {type: white_noise, asd: "${sqrt(2 * rate_walk) * random_torques}", unit: 1/s**2, shape: 3}
      buffet: {type: matrix_product}
      body:
        type: rigid_body
        inertia: ${inertia}
        inertia_sigma: ${inertia_error}
        rate: ${rate}
        gravity_gradient: ${case > 2}
      native: {type: constant, value: "${ambient}", unit: V/m}
      in_body: {type: efield_body_axes}
      drift: {type: efield_drifting_bias, inherit: [bias_sigma, bias_walk]}
      magnetometer: {type: magnetometer, sigma: "${magnetometer_sigma}"}
      probes:
        type: double_probe
        booms: [[10, 0, 0], [0, 10, 0], [0, 0, 10]]
        sigma: ${electric_sigma}
      switch: {type: expression, expr: "e if ${use_efield} else nan", inputs: {e: V/m}, unit: V/m}
      guess: {type: efield_first_guess, inherit: [rate, attitude_sigma, rate_sigma]}
      filter:
        type: attitude_filter
        inertia: ${inertia}
        magnetometer_sigma: ${magnetometer_sigma}
        electric_sigma: ${electric_sigma}
        attitude_sigma: ${attitude_sigma}
        rate_sigma: ${rate_sigma}
        torque_sigma: 1e-6 N*m
        rate_walk: ${rate_walk}
        torque_walk: ${torque_walk}
        inertia_sigma: ${inertia_sigma}
        bias_sigma: ${bias_sigma}
        bias_walk: ${bias_walk}
        field_sigma: ${field_sigma}
        field_tau: ${field_tau}
        max_step: 0.025 s
      error: {type: attitude_difference}
      true_ratios: {type: expression, expr: ["J[1, 1] / J[0, 0]", "J[2, 2] / J[0, 0]"]}
    wires:
      - disturbance -> outside -> body.inertial_torque
      - wander -> outside
      - body.J -> buffet.a
      - shake -> buffet.b
      - buffet -> body.torque
      - orbit.position -> body.position
      - body.q -> in_body.q
      - orbit.field -> actual -> in_body.field
      - orbit.velocity -> in_body.velocity
      - native -> in_body.ambient
      - in_body.b -> probes.magnetic
      - in_body.v -> probes.velocity
      - in_body.e -> probes.electric
      # The filter gets the sensors, the orbit and a first guess, and nothing else.
      - in_body.b -> drift -> magnetometer -> filter.magnetometer
      - probes -> switch -> filter.electric
      - orbit.field -> filter.field
      - orbit.velocity -> filter.velocity
      - guess.q -> filter.first_attitude
      - guess.w -> filter.first_rate
      - body.q -> error.truth
      - filter.q -> error.estimate
      - body.J -> true_ratios
    record:
      attitude_error: error.angle
      attitude: filter.q
      true_attitude: body.q
      rate: filter.w
      true_rate: body.w
      attitude_covariance: filter.attitude_covariance
      nis: filter.nis
    estimates:
      ratio_y:
        value: filter.ratios[0]
        variance: filter.ratios_variance[0]
        truth: true_ratios[0]
      ratio_z:
        value: filter.ratios[1]
        variance: filter.ratios_variance[1]
        truth: true_ratios[1]
      bias_x:
        value: filter.bias[0]
        variance: filter.bias_variance[0]
        truth: drift.bias[0]
    analysis:
      attitude:
        type: attitude_accuracy
        signal: attitude
        truth: true_attitude
        covariance: attitude_covariance
        nis: nis
        start: -600 s
      consistency: {type: nis, signal: nis, dof: "${6 if use_efield else 3}", confidence: 0.9999}

  attitude_derived_rate:
    doc: Case 2 on B alone, with a rate from the turning of B that is taken for a gyroscope's.
    extends: attitude_ekf
    params:
      use_efield: false
      derived: true # or else a real gyroscope, with the same sigma
      gyro_sigma: 0.01 rad/s
    blocks:
      before: {type: delay, time: 1 s}
      turn: {type: cross}
      square: {type: dot}
      span: {type: constant, value: 1 s}
      due: {type: pulse, time: 1 s, every: 1 s, width: "${sample_period}"}
      gyro_noise: {type: white_noise, sigma: "${gyro_sigma}", unit: rad/s, shape: 3}
      measured_rate:
        type: expression
        expr: (turn / square / span if ${derived} else w + noise) if due else nan
        inputs: {turn: T**2, square: T**2, span: s, w: rad/s, noise: rad/s, due: ""}
        unit: rad/s
      filter: {gyro_sigma: "${gyro_sigma}"}
      channels: {type: mux, inputs: 3, unitless: true}
    wires:
      - magnetometer -> turn.a
      - magnetometer -> before -> turn.b
      - magnetometer -> square.a
      - magnetometer -> square.b
      - span -> measured_rate.span
      - due -> measured_rate.due
      - turn -> measured_rate.turn
      - square -> measured_rate.square
      - body.w -> measured_rate.w
      - gyro_noise -> measured_rate.noise
      - measured_rate -> filter.gyro
      - filter.magnetometer_innovation -> channels.in0
      - filter.gyro_innovation -> channels.in1
      - filter.electric_innovation -> channels.in2
    record: {measured_rate: measured_rate, channels: channels, field: orbit.field}
    analysis:
      consistency: {dof: null, innovation: channels}

  attitude_difference:
    doc: The turn from an estimated attitude to the true one, as a total angle and in body axes.
    inputs: [truth, estimate]
    outputs: [angle, vector]
    blocks:
      back: {type: quaternion_inverse}
      between: {type: quaternion_product}
      turn: {type: convert_rotation, to: rotation_vector}
      degrees: {type: expression, expr: a, inputs: {a: deg}, unit: deg}
      length: {type: norm}
    wires:
      - truth -> between.a
      - estimate -> back -> between.b
      - between -> turn -> degrees -> vector
      - degrees -> length -> angle

  motional_field:
    doc: The velocity V through a plasma that turns with the Earth, and the field V x B.
    inputs: [position, inertial_velocity, field]
    outputs: [motional, velocity]
    blocks:
      wind:
        type: expression
        expr: ["-7.292115e-5 * r[1]", "7.292115e-5 * r[0]", 0]
        inputs: {r: m}
        unit: m/s
      relative: {type: subtract}
      product: {type: cross}
      volts: {type: expression, expr: e, inputs: {e: V/m}, unit: V/m}
    wires:
      - inertial_velocity -> relative.a
      - position -> wind -> relative.b
      - relative -> velocity
      - relative -> product.a
      - field -> product.b
      - product -> volts -> motional

  efield_orbit:
    doc: The geomagnetic field and V x B along a circular orbit, in inertial axes.
    params: {altitude: 600 km, earth_radius: 6378137 m, inclination: 20 deg, degree: 13}
    outputs: {field: igrf, velocity: plasma.velocity, motional: plasma, position: orbit.position}
    blocks:
      orbit:
        type: circular_orbit
        radius: ${earth_radius + altitude}
        inclination: ${inclination}
      igrf: {type: igrf, start: 2007-01-01, earth_angle: 0, degree: "${degree}"}
      plasma: {type: motional_field}
    wires:
      - orbit.position -> igrf -> plasma.field
      - orbit.position -> plasma.position
      - orbit.velocity -> plasma.inertial_velocity

  efield_true_field:
    doc: A model's magnetic field, with a slow random error for all that the model leaves out.
    params: {field_sigma: 30 nT, field_tau: 200 s}
    inputs: [model]
    outputs: {out: total}
    blocks:
      error: {type: gauss_markov, sigma: "${field_sigma}", tau: "${field_tau}", unit: nT, shape: 3}
      total: {type: add}
    wires: [model -> total, error -> total]

  efield_drifting_bias:
    doc: Adds a magnetometer's bias, which is drawn for each run and then walks.
    params: {bias_sigma: 100 nT, bias_walk: 1 nT**2/s}
    inputs: [b]
    outputs: {out: total, bias: both}
    blocks:
      first: {type: random_constant, sigma: "${bias_sigma}", unit: nT, shape: 3}
      walk: {type: random_walk, q: "${bias_walk}", unit: nT, shape: 3}
      both: {type: add}
      total: {type: add}
    wires: [first -> both, walk -> both, both -> total, b -> total]

  efield_body_axes:
    doc: B, V and the ambient E as a body with the attitude q sees them.
    inputs: [q, field, velocity, ambient]
    outputs: [b, v, e]
    blocks:
      turn_b: {type: rotate}
      turn_v: {type: rotate}
      turn_e: {type: rotate}
    wires:
      - field -> turn_b -> b
      - velocity -> turn_v -> v
      - ambient -> turn_e -> e
      - q -> turn_b.q
      - q -> turn_v.q
      - q -> turn_e.q

  efield_first_guess:
    doc: What is known beforehand of the first attitude and rate, with errors drawn for each run.
    params: {attitude: [0, 0, 0, 1], rate: [0, 0, 0], attitude_sigma: 5 deg, rate_sigma: 0.005}
    outputs: {q: turned, w: spin}
    blocks:
      nominal: {type: constant, value: "${attitude}"}
      tilt: {type: random_constant, sigma: "${attitude_sigma}", unit: rad, shape: 3}
      turn: {type: convert_rotation, given: rotation_vector}
      turned: {type: quaternion_product}
      spin: {type: random_constant, mean: "${rate}", sigma: "${rate_sigma}", unit: rad/s}
    wires: [tilt -> turn -> turned.a, nominal -> turned.b]
