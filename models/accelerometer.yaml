version: 1
models:
  force_feedback_accelerometer:
    doc: A proof mass held at null by a servo, whose force measures the acceleration.
    period: 0.1 ms
    duration: 20 s
    seed: 1
    params:
      resonance: 10        # Hz, of the mass on its flexure
      quality: 5
      hardening: 1e8       # 1/m**2: the flexure is twice as stiff at 0.1 mm
      pickoff_asd: 1e-11   # m/sqrt(Hz)
      acceleration: 0.01   # m/s**2, from t = 1 s
    blocks:
      case: {type: step, time: 1 s, amplitude: "${acceleration}", unit: m/s**2}
      mass:                # x is how far it lags behind the case
        type: ode
        states: {x: m, v: m/s}
        inputs: {a: m/s**2, force: m/s**2}
        derivatives:
          - v
          - >
            a - force - ${2 * pi * resonance / quality} * v
            - ${(2 * pi * resonance)**2} * x * (1 + ${hardening} * x**2)
      pickoff_noise: {type: white_noise, asd: "${pickoff_asd}", unit: m}
      pickoff: {type: add}
      servo:               # the loop crosses over near 130 Hz
        type: pid
        kp: 2e5
        ki: 2e7
        kd: 750
        filter_time: 0.2 ms
        unit: m/s**2
      reading: {type: lowpass, design: butterworth, order: 2, cutoff: 1 Hz}
    wires:
      - case -> mass.a
      - mass.x -> pickoff -> servo -> mass.force
      - pickoff_noise -> pickoff
      - servo -> reading
    record:
      force: servo
      gap: mass.x
    estimates:
      acceleration:        # the pick-off's noise acts through the flexure, over 1.11 Hz
        value: reading
        sigma: "${pickoff_asd * (2 * pi * resonance)**2 * sqrt(1.11)} m/s**2"
        truth: case
        unit: um/s**2
    analysis:
      noise: {type: spectrum, signal: force, start: 2 s, per_decade: 10}
