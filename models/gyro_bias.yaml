version: 1
models:
  gyro_bias:
    doc: A gyro whose drifting bias is estimated against a slower star tracker.
    period: 0.1 s
    duration: 2 h
    seed: 1
    params:                # plain numbers, since the filter's Q takes no units
      angle_walk: 0.01     # arcsec**2/s
      bias_walk: 1e-7      # arcsec**2/s**3
      initial_bias: 0.5    # arcsec/s, which is deg/h
      tracker_sigma: 5     # arcsec
    blocks:
      rate:  {type: sine, amplitude: 100, frequency: 0.01 Hz, unit: arcsec/s}
      angle: {type: integrator, unit: arcsec}
      bias:  {type: random_walk, q: "${bias_walk}", initial: "${initial_bias}", unit: arcsec/s}
      gyro_noise: {type: white_noise, asd: "${sqrt(2 * angle_walk)}", unit: arcsec/s}
      gyro:  {type: add}
      tracker_noise: {type: white_noise, sigma: "${tracker_sigma}", unit: arcsec, period: 2 s}
      tracker: {type: add, period: 2 s}
      filter:              # predicts at the gyro's rate, and counts each tracker sample once
        type: ekf
        states: [theta, b]
        f: ["theta + (omega - b) * dt", b]
        h: [theta]
        inputs: {omega: arcsec/s}
        unit: arcsec
        Q: ["${angle_walk * 0.1}", "${bias_walk * 0.1}"]   # of one 0.1 s step
        R: "${tracker_sigma**2}"
        P0: [1e4, 1]
    wires:
      - rate -> gyro -> filter.omega
      - bias -> gyro
      - gyro_noise -> gyro
      - rate -> angle -> tracker -> filter.z
      - tracker_noise -> tracker
    record:
      nis: filter.nis
    estimates:
      angle: {value: "filter.x[0]", sigma: "filter.sigma[0]", truth: angle, unit: arcsec}
      bias:  {value: "filter.x[1]", sigma: "filter.sigma[1]", truth: bias, unit: arcsec/s}
    studies:
      priors:              # the first angle and bias, drawn as the filter's P0 has them
        type: montecarlo
        runs: 100
        duration: 10 min
        draw: {initial_bias: "normal(0, 1)", angle.initial: "normal(0, 100)"}
