version: 1
models:
  phasemeter:
    doc: A digital phase-locked loop that follows a beat note, bit for bit as its hardware would.
    period: 12.5 ns   # 80 MHz
    duration: 50 ms
    params:
      amplitude: 0.5 V
      frequency: 9.871 MHz   # of the beat note
      centre: 9.87 MHz       # of the oscillator
      noise: 300 nV/sqrt(Hz)
    blocks:
      beat: {type: sine, amplitude: "${amplitude}", frequency: "${frequency}", unit: V}
      hiss: {type: white_noise, asd: "${noise}", unit: V}
      input: {type: add}
      adc: {type: adc, bits: 14, range: [-1 V, 1 V]}
      nco: {type: nco, frequency: "${centre}", phase_bits: 32, table_bits: 14, bits: 14, period: 12.5 ns}
      mixer: {type: expression, expr: "u * conj(lo)", unit: V}
      baseband: {type: cic, factor: 16, order: 3, bits: 27, fraction: 26}
      detector: {type: expression, expr: real(z)}   # a sine against a cosine: amplitude / 2 per rad
      # 2^22 + 2^15 / (1 - 1/z) steps of the tuning word per volt: a loop of 20 kHz.
      loop: {type: transfer_function, num: ["${2**22 + 2**15}", "${-2**22}"], den: [1, -1], unit: "1"}
      word: {type: fixed_point, bits: 32, rounding: floor}
      readout: {type: cic, factor: 64, order: 3, bits: 32}
      offset: {type: gain, k: "${80 / 2**32} MHz", unit: Hz}   # the beat's frequency less the centre
      phase: {type: integrator, unit: rad}
    wires:
      - beat -> input -> adc -> mixer.u
      - hiss -> input
      - nco -> mixer.lo
      - mixer -> baseband -> detector -> loop -> word
      - word.code -> nco
      - word.code -> readout -> offset -> phase
    record:
      word: readout.code
      offset: offset
      phase: phase
    analysis:
      noise: {type: spectrum, signal: offset, start: 1 ms, per_decade: 10}
