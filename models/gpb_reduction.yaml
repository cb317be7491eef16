# Gravity Probe B's two-step data reduction, after Uematsu (1993). See docs/gpb.md.
version: 1
models:
  gpb_reduction:
    doc: Fits each visible span of an orbit (step 1), then the drift rates to those fits (step 2).
    params:
      declination: -0.143388494324956
      measurement_sigma: 0.05 arcsec
      passes: 3
      step1_process_sigma: [0, 0, 0] # for each sample, of Cg, d and b
      step2_process_sigma: [1.4e-5, 1e-8] # for each orbit, of Cg and d
      gyro: 3
      mirrored_deflection: false
      repeated_prior: false # true hands step 1's prior on with every fit, as the thesis does
      shared_by: 1 # the reductions that are averaged, and so share the priors of G, F, alpha, kappa
      loop_phase: ${-pi / 2 if gyro < 3 else 0}
    inputs: [signal, roll, visible, aberration, earth]
    outputs: [rates, sigmas]
    blocks:
      loop_roll: {type: expression, inputs: {roll: rad}, expr: "roll + ${loop_phase}", unit: rad}
      step1:
        type: srif
        states: [Cg, d, NS, EW, b]
        inputs: {psi: rad, lam: arcsec}
        h: ["Cg * ((NS + lam[0]) * sin(psi + d) - (EW + lam[1]) * cos(psi + d)) + b"]
        unit: arcsec
        R: ${measurement_sigma ** 2}
        Q:
          - ${step1_process_sigma[0] ** 2}
          - ${step1_process_sigma[1] ** 2}
          - 0
          - 0
          - ${step1_process_sigma[2] ** 2}
        x0: [1, 0, 0, 0, 0]
        P0: [1e-4, 2.5e-7, 1e4, 1e4, 1e4]
        window: 8192 # longer than any span, so that the gate closes it
        passes: ${passes}
        count_prior: ${repeated_prior}
      fit_rows: {type: select, indices: [0, 1, 2, 3]}
      fit_covariance: {type: select, indices: [0, 1, 2, 3], axis: 1}

      clock: {type: clock_time}
      mid_time: {type: window_mean}
      mid_earth: {type: window_mean}
      unit_parallax: {type: parallax, angle: 1 arcsec}
      unit_deflection: {type: light_deflection, angle: 1 arcsec, mirrored: "${mirrored_deflection}"}

      step2: # angles in arcsec, rates in arcsec/yr
        type: srif
        states: [Cg, d, NS0, EW0, G, F, alpha, kappa]
        inputs: {years: yr, par: arcsec, bend: arcsec}
        h:
          - Cg
          - d
          - -(NS0 + G * years) + alpha * par[0] + kappa * bend[0]
          - -(EW0 + F * years * ${cos(declination)}) + alpha * par[1] + kappa * bend[1]
        Q: ["${step2_process_sigma[0] ** 2}", "${step2_process_sigma[1] ** 2}", 0, 0, 0, 0, 0, 0]
        x0: [1, 0, 0, 0, 0, 0, 3e-3, 4.1e-3]
        P0:
          [1e-4, 2.5e-7, 2500, 2500, "${900 * shared_by}", "${900 * shared_by}",
           "${1e-6 * shared_by}", "${2.5e-7 * shared_by}"]
      rate_values: {type: gain, k: 1 arcsec/yr}
      rate_sigmas: {type: gain, k: 1 arcsec/yr}
    wires:
      - signal -> step1.z
      - roll -> loop_roll -> step1.psi
      - aberration -> step1.lam
      - visible -> step1.gate
      - step1.x[0:4] -> step2.z
      - step1.P -> fit_rows -> fit_covariance -> step2.R
      - clock -> mid_time -> step2.years
      - earth -> mid_earth -> unit_parallax -> step2.par
      - mid_earth -> unit_deflection -> step2.bend
      - visible -> mid_time.gate
      - visible -> mid_earth.gate
      - step2.x[4:6] -> rate_values -> rates
      - step2.sigma[4:6] -> rate_sigmas -> sigmas
