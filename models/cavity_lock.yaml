version: 1
models:
  cavity_lock:
    doc: A laser that sweeps to find a cavity's resonance, locks to it, and relocks after a knock.
    period: 2 us
    duration: 60 ms
    params:
      half_width: 5 kHz    # of the resonance
      offset: 30 kHz       # of the free laser from it
      knock: -80 kHz       # a jump of the laser, at 30 ms
      span: 100 kHz        # the sweep starts this far below, and ends as far above
      sweep_time: 20 ms
      bandwidth: 1 kHz     # of the lock
      noise: 1e-6          # of the error signal, per sqrt(Hz)
    blocks:
      laser: {type: step, time: 30 ms, offset: "${offset}", amplitude: "${knock}", unit: Hz}
      detuning: {type: add}
      cavity:              # its field x + iy is 1 on resonance, and y is the error signal
        type: ode
        states: [x, y]
        inputs: {f: Hz}
        let: {decay: "2 * pi * ${half_width}", turn: 2 * pi * f}
        derivatives: [decay * (1 - x) - turn * y, turn * x - decay * y]
        outputs: {power: x**2 + y**2}
      shot: {type: white_noise, asd: "${noise}"}
      error: {type: add}
      servo: {type: pid, ki: "${-2 * pi * bandwidth * half_width}", unit: Hz}
      mode:
        type: state_machine
        states: [sweep, catch, locked]
        transitions:
          - {to: sweep, when: power < 0.2}
          - {from: sweep, to: catch, when: power > 0.5}
          - {from: catch, to: locked, after: 2 ms}
        outputs:
          scan: {sweep: "${span} * (2 * (elapsed / ${sweep_time} % 1) - 1)", else: scan, unit: Hz}
    wires:
      - laser -> detuning -> cavity.f
      - cavity.y -> error -> servo -> detuning
      - shot -> error
      - cavity.power -> mode.power
      - mode.scan -> detuning
      - mode.sweep -> servo.reset
    record: {power: cavity.power, detuning: detuning, mode: mode}
    analysis:
      jitter: {type: band_rms, signal: detuning, start: 48 ms}
