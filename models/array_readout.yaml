version: 1
models:
  array_channel:
    doc: One channel of an array's readout, with an amplifier, a filter and a converter.
    params: {gain: 100, noise: 20e-9, cutoff: 1 kHz}
    inputs: [u]
    outputs: {volts: adc}
    blocks:
      hiss: {type: white_noise, asd: "${noise}", unit: V}
      total: {type: add}
      amplifier: {type: gain, k: "${gain}"}
      filter: {type: lowpass, order: 2, cutoff: "${cutoff}"}
      adc: {type: adc, bits: 18, range: [-1, 1]}
    wires: [u -> total -> amplifier -> filter -> adc, hiss -> total]

  array_readout:
    doc: 64 channels, each with its own tone, gain and noise, which leak into their neighbours.
    period: 0.1 ms
    duration: 2 s
    params:                # the tables are made up
      tones: [             # Hz
        100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200, 210, 220, 230, 240, 250,
        260, 270, 280, 290, 300, 310, 320, 330, 340, 350, 360, 370, 380, 390, 400, 410,
        420, 430, 440, 450, 460, 470, 480, 490, 500, 510, 520, 530, 540, 550, 560, 570,
        580, 590, 600, 610, 620, 630, 640, 650, 660, 670, 680, 690, 700, 710, 720, 730,
        ]
      gains: [
        100, 105, 96, 104, 99, 99, 108, 101, 100, 103, 105, 100, 102, 96, 99, 98,
        95, 94, 93, 99, 99, 99, 100, 95, 100, 101, 103, 97, 98, 92, 98, 91,
        94, 104, 91, 103, 101, 99, 102, 102, 104, 99, 98, 98, 96, 100, 97, 104,
        93, 96, 96, 92, 108, 90, 99, 98, 107, 92, 104, 97, 99, 97, 103, 95,
        ]
      noises: [            # nV/sqrt(Hz)
        19, 19, 15, 21, 22, 19, 21, 17, 21, 25, 20, 23, 21, 27, 18, 18,
        28, 20, 19, 21, 22, 22, 26, 17, 21, 19, 18, 18, 22, 18, 23, 17,
        22, 18, 25, 23, 17, 26, 18, 20, 17, 27, 24, 17, 23, 18, 19, 13,
        24, 34, 23, 18, 18, 21, 28, 17, 23, 12, 21, 19, 19, 21, 28, 16,
        ]
      signal: 1 mV
      leak: [0.01, 0.002]
    blocks:
      detectors: {type: sine, frequency: "${tones}", amplitude: "${signal}", unit: V}
      cable: {type: crosstalk, neighbours: "${leak}"}
      channels: {type: array_channel, copies: 64, gain: "${gains}", noise: "${1e-9 * noises}"}
    wires: [detectors -> cable -> channels]
    record: {volts: channels}
