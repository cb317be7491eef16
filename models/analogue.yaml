# Instruments that are analogue up to their converters. See docs/analogue.md.
version: 1
models:
  bolometer:
    doc: A voltage-biased transition-edge sensor, at rest until a small step of light.
    period: 20 us
    duration: 50 ms
    start: steady
    solver: {rtol: 1e-7}
    params:
      Tc: 0.1 K              # the middle of the transition
      width: 1 mK
      Rn: 1 ohm
      Tb: 50 mK              # of the bath
      G: 100 pW/K            # to the bath, at Tc; the flow goes as T^4
      C: 1 pJ/K
      L: 300 nH
      shunt: 10 mohm
      bias: 0.7 uV
      light: 0.5 pW
      flash: 5 fW            # more light, from 10 ms on
      R0: 0.245 ohm          # at the operating point, for the Johnson noise
      kB: 1.380649e-23 J/K
      noise: 1               # scales both noises
    blocks:
      light: {type: step, time: 10 ms, offset: "${light}", amplitude: "${flash}", unit: W}
      phonon: {type: white_noise, asd: "${noise * sqrt(2 * kB * Tc**2 * G)}", unit: W}
      johnson: {type: white_noise, asd: "${noise * sqrt(4 * kB * Tc * R0)}", unit: V}
      tes:
        type: ode
        period: continuous
        states: {I: A, T: K}
        inputs: {light: W, phonon: W, johnson: V}
        let:
          R: ${Rn} * (1 + tanh((T - ${Tc}) / ${width})) / 2
          drop: I * R - johnson
          cooling: ${G} * (T**4 - ${Tb}**4) / (4 * ${Tc}**3)
        derivatives:
          - (${bias} - I * ${shunt} - drop) / ${L}
          - (I * drop + light + phonon - cooling) / ${C}
        x0: [2 uA, "${Tc}"]
    wires: [light -> tes.light, phonon -> tes.phonon, johnson -> tes.johnson]
    record: {current: tes.I, temperature: tes.T}

  drag_free:
    doc: A spacecraft that follows a free test mass, under a controller that samples at 10 Hz.
    period: 0.1 s
    duration: 2 h
    start: steady
    params:
      mass: 400 kg           # of the spacecraft
      drag: 20 uN
      buffeting: 1e-7        # of the drag, in N/sqrt(Hz)
      sensing: 2e-9          # in m/sqrt(Hz)
      stiffness: 1e-6        # that ties the test mass to its housing, per unit mass, in 1/s^2
      kp: 40                 # N/m
      ki: 2
      kd: 200
    blocks:
      drag: {type: constant, value: "${drag}", unit: N}
      buffeting: {type: white_noise, asd: "${buffeting}", unit: N, period: continuous}
      outside: {type: add}
      gap:                   # the test mass, seen from the spacecraft
        type: ode
        states: {x: m, v: m/s}
        inputs: {drag: N, thrust: N}
        derivatives: [v, "(drag - thrust) / ${mass} - ${stiffness} * x"]
        outputs: {residual: {expr: "-${stiffness} * x", unit: m/s**2}}
      hiss: {type: white_noise, asd: "${sensing}", unit: m, period: continuous}
      sensor: {type: add}
      anti_alias: {type: lowpass, order: 2, cutoff: 2 Hz}
      adc: {type: adc, bits: 24, range: [-100 um, 100 um]}
      controller: {type: pid, kp: "${kp}", ki: "${ki}", kd: "${kd}", filter_time: 0.2 s, unit: N}
      thruster: {type: lowpass, order: 1, cutoff: 1 Hz, period: continuous}
    wires:
      - drag -> outside -> gap.drag
      - buffeting -> outside
      - gap.x -> sensor -> anti_alias -> adc -> controller -> thruster -> gap.thrust
      - hiss -> sensor
    record: {gap: gap.x, thrust: thruster, residual: gap.residual}

  dc_squid:
    doc: Two shunted Josephson junctions in a ring, each with the Johnson noise of its shunt.
    period: 1 ps
    duration: 20 ns
    solver: {rtol: 1e-5}
    params:
      critical: 10 uA        # of each junction
      R: 5 ohm               # of each shunt
      L: 100 pH
      bias: 21 uA
      flux: 0.25             # in flux quanta
      temperature: 4.2 K
      kB: 1.380649e-23 J/K
      quantum: 2.067833848e-15 Wb
    blocks:
      johnson:
        type: white_noise
        asd: ${sqrt(4 * kB * temperature / R)}
        unit: A
        shape: 2
      ring:
        type: ode
        period: continuous
        states: [a, b]       # the phases across the junctions
        inputs: {noise: A}
        let:
          circling: ${quantum / L} * ((b - a) / (2 * pi) - ${flux})
          Va: ${R} * (${bias / 2} + circling + noise[0] - ${critical} * sin(a))
          Vb: ${R} * (${bias / 2} - circling + noise[1] - ${critical} * sin(b))
        derivatives: ["${2 * pi / quantum} * Va", "${2 * pi / quantum} * Vb"]
        x0: [0, "${2 * pi * flux}"]
        outputs:
          voltage: {expr: (Va + Vb) / 2, unit: V}
          mean: {expr: "${quantum} * ((a + b) / (4 * pi) - ${flux / 2}) / max(t, 1e-15)", unit: V}
      readout: {type: lowpass, order: 2, cutoff: 1 GHz}
    wires: [johnson -> ring.noise, ring.voltage -> readout]
    record: {voltage: readout}
    estimates: {voltage: {value: ring.mean}}
