version: 1
models:
  navigation:
    doc: A car's inertial and GPS filter, through a minute without GPS and a heading of 180 degrees.
    period: 0.05 s
    duration: 5 min
    seed: 1
    params: {speed: 15.4 m/s, first_heading: 1 deg}
    blocks:
      steering: {type: sine, amplitude: 6 deg/s, offset: 1.2 deg/s, frequency: 0.025 Hz}
      car:
        type: ode
        states: {north: m, east: m, heading: rad}
        inputs: {turn: rad/s}
        derivatives: ["${speed} * cos(heading)", "${speed} * sin(heading)", turn]
        x0: [0, 0, "${first_heading}"]
        outputs:
          position: {expr: [north, east, 0], unit: m}
          force: {expr: [0, "${speed} * turn", -9.80665], unit: m/s**2}
          rate: {expr: [0, 0, turn], unit: rad/s}
      accelerometers:
        {type: imu, random_walk: 0.1 m/s/sqrt(h), bias: 2 mg, rate_random_walk: 5 µg/sqrt(s), randomize: true}
      gyros:
        {type: imu, random_walk: 0.2 deg/sqrt(h), bias: 30 deg/h, rate_random_walk: 0.1 deg/h/sqrt(s), randomize: true}
      gps_noise: {type: white_noise, sigma: [2 m, 2 m, 4 m], period: 1 s}
      gps: {type: expression, expr: "nan if 120 <= t < 180 else place + noise", unit: m, period: 1 s}
      filter:                # north, east and down, on a flat Earth at rest
        type: ekf
        states: {north: m, east: m, down: m, v_north: m/s, v_east: m/s, v_down: m/s,
                 roll: rad, pitch: rad, heading: rad,
                 force_bias_x: m/s**2, force_bias_y: m/s**2, force_bias_z: m/s**2,
                 rate_bias_x: rad/s, rate_bias_y: rad/s, rate_bias_z: rad/s}
        angle_states: [roll, heading]
        inputs: {force: m/s**2, rate: rad/s}
        let:
          a: ["force[0] - force_bias_x", "force[1] - force_bias_y", "force[2] - force_bias_z"]
          w: ["rate[0] - rate_bias_x", "rate[1] - rate_bias_y", "rate[2] - rate_bias_z"]
          right: a[1] * cos(roll) - a[2] * sin(roll)
          below: a[1] * sin(roll) + a[2] * cos(roll)
          ahead: a[0] * cos(pitch) + below * sin(pitch)
          turn: (w[1] * sin(roll) + w[2] * cos(roll)) / cos(pitch)
        derivatives:
          [v_north, v_east, v_down,
           ahead * cos(heading) - right * sin(heading),
           ahead * sin(heading) + right * cos(heading),
           "below * cos(pitch) - a[0] * sin(pitch) + 9.80665",
           "w[0] + turn * sin(pitch)", "w[1] * cos(roll) - w[2] * sin(roll)", turn,
           0, 0, 0, 0, 0, 0]
        Q_density:           # the squares of the random walks, for a vehicle that is near level
          [0, 0, 0, 0.01 (m/s)**2/h, 0.01 (m/s)**2/h, 0.01 (m/s)**2/h,
           0.04 deg**2/h, 0.04 deg**2/h, 0.04 deg**2/h, 25 µg0**2/s, 25 µg0**2/s, 25 µg0**2/s,
           0.01 (deg/h)**2/s, 0.01 (deg/h)**2/s, 0.01 (deg/h)**2/s]
        h: [north, east, down]
        R: [4 m**2, 4 m**2, 16 m**2]
        x0: [0, 0, 0, 54 km/h, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
        P0: [100, 100, 100, 1, 1, 1, 0.25 deg**2, 0.25 deg**2, 4 deg**2,
             4 mg0**2, 4 mg0**2, 4 mg0**2, 900 (deg/h)**2, 900 (deg/h)**2, 900 (deg/h)**2]
    wires:
      - steering -> car.turn
      - car.force -> accelerometers -> filter.force
      - car.rate -> gyros -> filter.rate
      - car.position -> gps.place
      - gps_noise -> gps.noise
      - gps -> filter.z
    record: {x: filter.x, sigma: filter.sigma, nis: filter.nis}
    estimates:
      north: {value: "filter.x[0]", sigma: "filter.sigma[0]", truth: car.north}
      east: {value: "filter.x[1]", sigma: "filter.sigma[1]", truth: car.east}
      heading: {value: "filter.x[8]", sigma: "filter.sigma[8]", truth: car.heading, unit: deg}
      force_bias: {value: "filter.x[9]", sigma: "filter.sigma[9]", truth: "accelerometers.true_bias[0]", unit: mg0}
      rate_bias: {value: "filter.x[14]", sigma: "filter.sigma[14]", truth: "gyros.true_bias[2]", unit: deg/h}
    studies:
      consistency:
        type: montecarlo
        runs: 100
        draw: {speed: "normal(15 m/s, 1 m/s)", first_heading: "normal(0 deg, 2 deg)"}
