# The polhode of Gravity Probe B's rotors, after Silbergleit and Conklin, and Dolphin et al.
# docs/polhode.md gives the methods and what is assumed.
version: 1
models:
  polhode:
    doc: A year of one gyroscope's polhode periods, fitted for its asymmetry and its decay.
    period: 1 day
    duration: 365 day
    seed: 1
    params:
      gyro: 1
      side: 3 # gyros 1 and 2 may also have started on side 1, before the separatrix
      noise: 1e-3 # of a period
      method: averaged # or exponentials
    blocks:
      rotor: {type: averaged_rotor, preset: "gpb${gyro}", side: "${side}"}
      error: {type: white_noise, sigma: "${noise}"}
      measured:
        type: expression
        inputs: {true_period: s, error: "1"}
        expr: true_period * (1 + error)
        unit: s
    wires:
      - rotor.polhode_period -> measured.true_period
      - error -> measured.error
    record:
      periods: measured
      spin_rate: rotor.spin_rate
      energy: rotor.energy
      constants: rotor.constants
    analysis:
      q2: &fit
        type: fit_polhode
        signal: periods
        spin_rate: spin_rate
        method: ${method}
        truth: constants
        only: q2
      asymptotic_period: {<<: *fit, only: asymptotic_period}
      dissipation_time: {<<: *fit, only: dissipation_time}

  gpb_unbalance:
    doc: A day of gyroscope 1's suspension signal, fitted for its asymmetry and mass unbalance.
    period: 1 min
    duration: 1 day
    seed: 1
    params:
      unbalance: [5 nm, 3 nm, 4 nm]
      noise: 0.45 nm
    blocks:
      rotor: {type: dissipative_rotor, preset: gpb1}
      electrodes: {type: rotor_position, unbalance: "${unbalance}"}
      error: {type: white_noise, sigma: "${noise}"}
      measured: {type: add}
    wires:
      - rotor.polhode_angle -> electrodes.polhode_angle
      - rotor.polhode_phase -> electrodes.polhode_phase
      - electrodes.amplitude -> measured
      - error -> measured
    record:
      amplitude: measured
      constants: rotor.constants
    analysis:
      fit:
        type: fit_unbalance
        signal: amplitude
        polhode_period: 2 h
        asymptotic_period: 0.867 h
        dissipation_time: 31.9 day
        truth: constants
        true_unbalance: ${unbalance}
