version: 1
models:
  m:
    period: 1 s
    duration: 60 s
    params: {q: 3, r: 2 mm**2}
    blocks:
      z: {type: white_noise, sigma: 1 mm}
      g: {type: white_noise, sigma: 0.1}
      a: {type: ekf, states: [p, v], f: ["p + v * dt + Q + F", v], h: [p + 0 * t], Q: ["1e-${q}", "${q}/1000"], R: "${r}", x0: ["5 %", 0], P0: [[1, 0], [0, "2"]], reject_nis: 9}
      b: {type: srif, F: [[1, 1], [0, 1]], H: [1, 0], Q: "${q} ppm", R: ["2e-6 m**2"], P0: [.inf, 1]}
      c: {type: ukf, states: [p], f: [0.9 * p + Q], h: [p], Q: 1, R: 1, P0: 1}
      d: {type: kalman_filter, sensors: {Q: mm, w: m/s}, H: 1, R: 1 mm**2, P0: 1, Q: 0.1}
    wires: [z -> a, z -> b, z -> c, g -> a.Q, g -> a.F, g -> c.Q, z -> d.Q, g -> d.w]
    record: {a: a, b: b, c: c, d: d}
