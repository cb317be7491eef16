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
      spin_noise: 1 uHz # of a day's spin speed
      method: averaged # or exponentials
    blocks:
      rotor: {type: averaged_rotor, preset: "gpb${gyro}", side: "${side}"}
      error: {type: white_noise, sigma: "${noise}"}
      measured:
        type: expression
        inputs: {true_period: s, error: "1"}
        expr: true_period * (1 + error)
        unit: s
      spin_error: {type: white_noise, sigma: "${spin_noise}"}
      measured_spin: {type: add}
    wires:
      - rotor.spin_rate -> measured_spin
      - spin_error -> measured_spin
      - rotor.polhode_period -> measured.true_period
      - error -> measured.error
    record:
      periods: measured
      spin_rate: measured_spin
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
    studies:
      priors: # the fit has none, so these are rotors like gyro 1, of any likely asymmetry
        type: montecarlo
        runs: 40
        draw:
          rotor.q2: uniform(0.1, 0.6)
          rotor.asymptotic_period: uniform(0.8 h, 1 h)
          rotor.dissipation_time: uniform(25 day, 75 day)

  gpb_unbalance:
    doc: A day of gyroscope 1's suspension signal, fitted for its asymmetry and mass unbalance.
    period: 1 min
    duration: 1 day
    seed: 1
    params:
      unbalance: [5 nm, 3 nm, 4 nm]
      shape: [0 nm, 0 nm, 0 nm, 0 nm, 0 nm, 0 nm, 0 nm] # of degree 3
      noise: 0.45 nm
      # What the fit is told. The measured times are what `ironbird run polhode` finds.
      rough_period: 2 h
      measured_period: 0.866968 h
      measured_period_sigma: 0.000059 h
      measured_decay: 31.887 day
      measured_decay_sigma: 0.034 day
      shape_sigma: 0 nm
    blocks:
      rotor: {type: dissipative_rotor, preset: gpb1}
      electrodes: {type: rotor_position, unbalance: "${unbalance}", shape: "${shape}"}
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
        polhode_period: ${rough_period}
        asymptotic_period: ${measured_period}
        asymptotic_period_sigma: ${measured_period_sigma}
        dissipation_time: ${measured_decay}
        dissipation_time_sigma: ${measured_decay_sigma}
        shape_sigma: ${shape_sigma}
        truth: constants
        true_unbalance: ${unbalance}
    studies:
      priors: # the truth is drawn from what the fit is told
        type: montecarlo
        runs: 30
        draw:
          rotor.q2: uniform(0.1, 0.6)
          rotor.initial_period: uniform(1.7 h, 2.4 h)
          rotor.initial_phase: uniform(0 deg, 360 deg)
          rotor.asymptotic_period: normal(0.866968 h, 0.000059 h)
          rotor.dissipation_time: normal(31.887 day, 0.034 day)
