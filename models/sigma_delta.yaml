version: 1
models:
  sigma_delta_converter:
    doc: A tone through a one-bit modulator and a decimator, and the effective bits that result.
    period: ${1 / rate}
    duration: 0.5 s
    params:
      rate: 1.024 MHz
      order: 2
      oversampling: 128   # the band ends at rate / (2 x oversampling); an even number
      amplitude: 0.5 V
      frequency: 503 Hz
    blocks:
      tone: {type: sine, amplitude: "${amplitude}", frequency: "${frequency}", unit: V}
      modulator: {type: sigma_delta, order: "${order}", range: [-1 V, 1 V]}
      # Stopping one octave short keeps the whole band in the filter's flat part.
      decimator: {type: decimator, factor: "${oversampling / 2}", attenuation: 140 dB}
    wires:
      - tone -> modulator -> decimator
    record:
      bits: modulator.code
      volts: decimator
    analysis:
      converter:
        type: snr
        signal: volts
        band: [0, "${rate / (2 * oversampling)}"]
        full_scale: 2 V
        start: ${50 * oversampling / rate}   # once the filter has filled
