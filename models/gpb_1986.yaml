# The single-step filter of Van Patten, DiEsposti and Breakwell (1986). See docs/gpb.md.
version: 1
models:
  gpb_1986:
    doc: Gravity Probe B reduced by one 13-state filter, with telescope, dither and gain matching.
    period: 10 s
    duration: 1 yr
    seed: 1
    params:
      geodetic_rate: 6.602 arcsec/yr
      frame_dragging_rate: 0.04182 arcsec/yr
      start: 1987-09-02
      roll_period: 600 s
      pointing_sigma: 30 mas
      proper_motion: false
      noise_factor: 1 # times the 5-hour SQUID's amplitude
      gyro_scale: 1.005
      mismatch: 0.1 # the telescope's scale is this share below the gyro's
      bias: 1 arcsec
      telescope_sigma: 2 mas
      dither_amplitude: 30 mas
      dither_period: 60 s
      gain_matching: true
      matching_time: 3 h
    blocks:
      sky: {type: gpb_sky, start: "${start}", proper_motion: "${proper_motion}", deflection: 0 mas}
      attitude: {type: gpb_attitude, inherit: true}
      dither:
        type: sine
        amplitude: ${dither_amplitude}
        frequency: ${1 / dither_period}
        phase: 90 deg
        unit: arcsec
      pointing: # the dither is about a body axis
        type: expression
        inputs: {error: arcsec, dither: arcsec, psi: rad}
        expr: ["error[0] + dither * sin(psi)", "error[1] + dither * cos(psi)"]
        unit: arcsec
      gyro: {type: gpb_gyro, inherit: true}
      deviates:
        type: uniform_noise
        asd: ${sqrt(2 * 0.018) * noise_factor} arcsec/sqrt(Hz)
      squid_noise: # 1/f, with a gain of 5.19126 at DC
        type: continuous_transfer_function
        zeros: [-0.3 mHz, -3 mHz]
        poles: [-0.1 mHz, -1 mHz, -10 mHz]
        gain: ${5.19126 * 2 * pi * 0.01 / 9}
        method: bilinear
      squid:
        type: expression
        inputs: {angle: arcsec, noise: arcsec, bias: arcsec}
        expr: ${gyro_scale} * angle + bias + noise
        unit: arcsec
      squid_bias: {type: constant, value: "${bias}", unit: arcsec}
      telescope:
        type: gpb_telescope
        scale: ${gyro_scale * (1 - mismatch)}
        sigma: ${telescope_sigma}
      gyro_lowpass: &lowpass {type: transfer_function, num: [1, 1], den: [3, -1]}
      telescope_lowpass: *lowpass

      difference:
        type: expression
        inputs: {yG: arcsec, yT: arcsec, K: "1"}
        expr: yG - K * yT
        unit: arcsec
      filter:
        type: gpb_single_step
        inherit: [telescope_sigma, proper_motion]
        noise_sigma: ${0.0454 * noise_factor} arcsec
      feedback: {type: gain, k: "${gain_matching / matching_time}"}
      K: {type: integrator, initial: 1, unit: "1"}
    wires:
      - attitude.pointing_error -> pointing.error
      - dither -> pointing.dither
      - attitude.true_roll -> pointing.psi
      - sky.star -> gyro.star
      - pointing -> gyro.pointing
      - attitude.true_roll -> gyro.roll
      - pointing -> telescope.pointing
      - attitude.true_roll -> telescope.roll
      - gyro -> squid.angle
      - deviates -> squid_noise -> squid.noise
      - squid_bias -> squid.bias
      - squid -> gyro_lowpass -> difference.yG
      - telescope -> telescope_lowpass -> difference.yT
      - difference -> filter.signal
      - sky.visible -> filter.visible
      - attitude.measured_roll -> filter.roll
      - dither -> filter.dither
      - sky.aberration -> filter.aberration
      - sky.earth -> filter.earth
      # The gain-matching loop.
      - filter.mismatch -> feedback -> K -> difference.K
      - feedback -> filter.gain_rate
    record: {signal: difference, gain_ratio: K}
    estimates:
      geodetic:
        value: filter.kalman.x[6]
        sigma: filter.kalman.sigma[6]
        truth: ${geodetic_rate}
        unit: arcsec/yr
      frame_dragging:
        value: filter.kalman.x[7]
        sigma: filter.kalman.sigma[7]
        truth: ${frame_dragging_rate}
        unit: arcsec/yr
      gain_ratio:
        value: K
        sigma: filter.gain_sigma
        truth: ${1 / (1 - mismatch)}
    studies:
      launch: {type: sweep, runs: 4, grid: {start: [1987-06-02, 1987-09-02]}}
      priors: # the truth is drawn from what the filter assumes
        type: montecarlo
        runs: 10
        draw:
          gyro_scale: normal(1, 0.01)
          gyro.loop_twist: normal(0 rad, 5e-4 rad)
          gyro.misalignment: choice(1)
          mismatch: normal(0, 0.2)
          bias: normal(0 arcsec, 5 arcsec)
          sky.parallax: normal(3 mas, 1 mas)

  gpb_single_step:
    doc: The 13-state filter on gyro less telescope, with the noise shaper and low-pass as states.
    params:
      declination: -0.143388494324956
      noise_sigma: 0.0454 arcsec # of w, which drives the noise shaper
      telescope_sigma: 2 mas
      proper_motion: false
      c0: 0.14042 # the shaper is n' = pole n + c0 (w' + w)
      pole: 0.71915
      # In arcsec**2: the variance of w, and of all that is new in a sample before the low-pass.
      # Adding zero gives a bare number its SI unit.
      w2: ${((noise_sigma + 0 * one_arcsec) / one_arcsec) ** 2}
      v2: ${c0 ** 2 * w2 + ((telescope_sigma + 0 * one_arcsec) / one_arcsec) ** 2}
      one_arcsec: 1 arcsec
    inputs: [signal, visible, roll, dither, aberration, earth, gain_rate]
    outputs: [mismatch, mismatch_sigma, gain_sigma]
    blocks:
      clock: {type: clock_time}
      unit_parallax: {type: parallax, angle: 1 arcsec}
      K: {type: integrator, initial: 1, unit: "1"} # as the loop has set it
      seen:
        type: expression
        inputs: {y: arcsec, visible: "1"}
        expr: y if visible else nan
        unit: arcsec
      # Angles are in arcsec, and rates in arcsec/yr. eta is the shaper's state and xi the
      # low-pass's. A is Cg - K Ct: the dither that remains, as a share of its size.
      kalman:
        type: ekf
        states: [eta, xi, Cg, d, A, b, G, F, pmEW, pmNS, EW0, NS0, alpha]
        inputs:
          {y: arcsec, psi: rad, delta: arcsec, lam: arcsec, par: arcsec, years: yr, K: "1",
           K_rate: 1/s}
        unit: arcsec
        h:
          - >-
            4 / 9 * xi + (${c0 * (1 + pole)} * eta + A * delta + b + Cg * (
            (lam[0] + alpha * par[0] - NS0 + (pmNS - G) * years) * sin(psi + d)
            - (lam[1] + alpha * par[1] - EW0 + (pmEW - F * ${cos(declination)}) * years)
            * cos(psi + d))) / 3
        f:
          ["${pole} * eta", 3 * y - xi, Cg, d, A - K_rate * dt * (Cg - A) / K, b, G, F, pmEW, pmNS,
           EW0, NS0, alpha]
        R: ${v2 / 9}
        Q: ["${w2}", 0, 0, 0, 1e-12, 0, 0, 0, 0, 0, 0, 0, 0]
        cross_covariance: ["${c0 * w2 / 3}", 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
        x0: [0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3e-3]
        P0:
          ["${w2 / (1 - pole ** 2)}", 1e4, 1e-4, 2.5e-7, 0.04, 25, 900, 900,
           "${1.7e-3 ** 2 * proper_motion}", "${0.9e-3 ** 2 * proper_motion}", 25, 25, 1e-6]
      over_Ct: {type: expression, expr: "sigma * K / (x[2] - x[4])"} # K's sigma, from A's
    wires:
      - signal -> seen.y
      - visible -> seen.visible
      - seen -> kalman.z
      - signal -> kalman.y
      - roll -> kalman.psi
      - dither -> kalman.delta
      - aberration -> kalman.lam
      - earth -> unit_parallax -> kalman.par
      - clock -> kalman.years
      - gain_rate -> kalman.K_rate
      - gain_rate -> K -> kalman.K
      - kalman.x[4] -> mismatch
      - kalman.sigma[4] -> mismatch_sigma
      - kalman.sigma[4] -> over_Ct.sigma
      - kalman.x -> over_Ct.x
      - K -> over_Ct.K
      - over_Ct -> gain_sigma
