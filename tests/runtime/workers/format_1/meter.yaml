version: 1
models:
  front_end:
    params: {gain: 1}
    inputs: [u]
    outputs: {y: total}
    blocks:
      amp: {type: gain, k: "${gain}"}
      hiss: {type: white_noise, sigma: 2, unit: V}
      total: {type: add}
    wires: [u -> amp -> total, hiss -> total]
  meter:
    period: 1 s
    duration: 3 s
    params: {gain: 1}
    blocks:
      bench: {type: file_source, path: u.csv, columns: u, unit: V, period: 1 s}
      front: {type: front_end, gain: "${gain}"}
    wires: [bench -> front]
    estimates:
      reading: {value: front, truth: 3}
