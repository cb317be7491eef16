# Real flight data: the magnetometer and gyroscopes of the SUCHAI-3 CubeSat on 2023-08-24, from
# spel-uchile/Experimental-Attitude-Dataset (MIT). `data` is the folder of the recording and tle.txt.
#
#     ironbird run examples/suchai3.yaml
version: 1
models:
  suchai3:
    doc: Calibrates SUCHAI-3's magnetometer against the IGRF, then filters its attitude.
    period: 1 s
    params:
      data: ../../shared/data/suchai3
      start: 2023-08-24T04:16:37 # the first time stamp
      filter_start: 37652 s # the first 20 samples come ten hours before the rest
    blocks:
      magnetometer:
        type: file_source
        path: ${data}/gyros-S3-240823.csv
        time: timestamp
        columns: [mag_x, mag_y, mag_z]
        unit: mG
      gyro: # the rates, despite their names
        type: file_source
        path: ${data}/gyros-S3-240823.csv
        time: timestamp
        columns: [acc_x, acc_y, acc_z]
        unit: deg/s
      orbit: {type: tle_orbit, path: "${data}/tle.txt", start: "${start}"}
      igrf: {type: igrf, start: "${start}"}
      milligauss: {type: gain, k: 1, unit: mG}
      recording: {type: step, time: "${filter_start}"}
    wires: [orbit.position -> igrf -> milligauss]
    record: {magnetometer: magnetometer, gyro: gyro, field: milligauss, recording: recording}
    analysis:
      ground: {type: calibrate_magnetometer, signal: magnetometer, reference: field, parameters: 9}
      filter:
        type: attitude_filter
        signals: {magnetometer: ground.calibrated, field: field, gyro: gyro, enable: recording}
        inertia: 1 # not published; as a sphere the body keeps its rate between samples
        # Round figures. The two noises and attitude_walk were set to bring the mean NIS near 6.
        magnetometer_sigma: 0.3 uT
        bias_sigma: 2 uT # the misfit that the calibration leaves
        bias_walk: 1e-3 uT**2/s
        scale_sigma: [&row [0.03, 0.03, 0.03], *row, *row]
        field_sigma: 0.3 uT
        field_tau: 200 s
        gyro_sigma: 0.09 deg/s
        gyro_bias_sigma: 5 deg/s # at a steady rate it stands for their alignment and gain too
        gyro_bias_walk: 1e-4 deg**2/s**3
        rate_sigma: 60 deg/s
        rate_walk: 1e-4 deg**2/s**3
        attitude_walk: 0.01 deg**2/s # for the timing of the samples
      ground_residual:
        type: error_size
        signal: filter.magnetometer_innovation
        unit: uT
        start: &settled ${filter_start + 60}
      ground_gyro_residual: {type: error_size, signal: filter.gyro_innovation, unit: deg/s, start: *settled}
      ground_consistency: {type: nis, signal: filter.nis, dof: 6, start: *settled}
      ground_whiteness: {type: whiteness, signal: filter.magnetometer_innovation, start: *settled}
      angles: {type: expression, expr: ["s[0]", "s[1]", "s[2]"], unit: rad, signals: {s: filter.sigma}}
      attitude_sigma: {type: error_size, signal: angles, unit: deg, start: *settled}
      ground_attitude: {type: alias, signal: filter.q}
      ground_rate: {type: alias, signal: filter.w}
      ground_sigma: {type: alias, signal: angles}
      ground_innovation: {type: alias, signal: filter.magnetometer_innovation}
      ground_gyro_innovation: {type: alias, signal: filter.gyro_innovation}
      ground_nis: {type: alias, signal: filter.nis}
