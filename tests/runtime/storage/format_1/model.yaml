version: 1
models:
  stored:
    period: 0.5 s
    duration: 6 s
    seed: 3
    blocks:
      steps: {type: sequence, values: [[1, 2], [3, 4], [5, 6]], repeat: true, unit: V}
      late: {type: delay, samples: 2}
      noise: {type: white_noise, sigma: 1, unit: V}
      gate: {type: sequence, values: [0, 1], repeat: true, period: 0.75 s}
      picked: {type: emit_when}
    wires:
      - steps -> late
      - noise -> picked
      - gate -> picked.trigger
    record: {late: late, noise: noise, gate: gate, picked: picked}
    estimates:
      last: {value: picked, sigma: 1 V, truth: 0 V}
