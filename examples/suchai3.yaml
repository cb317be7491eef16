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
    wires: [orbit.position -> igrf -> milligauss]
    record: {magnetometer: magnetometer, gyro: gyro, field: milligauss}
    analysis:
      ground:
        type: calibrated_pass
        magnetometer: magnetometer
        field: field
        gyro: gyro
        parameters: 9
        model:
          blocks:
            recording: {type: step, time: "${filter_start}"}
            filter:
              type: attitude_filter
              inertia: 1 # not published; as a sphere the body keeps its rate between samples
              magnetometer_sigma: 2 uT # the misfit that the calibration leaves
              gyro_sigma: 0.1 deg/s # the scatter from one sample to the next
              rate_sigma: 60 deg/s
              rate_walk: 1e-4 deg**2/s**3
              attitude_walk: 1 deg**2/s # for the gyroscopes' unknown scale and alignment
          wires:
            - magnetometer -> filter.magnetometer
            - field -> filter.field
            - gyro -> filter.gyro
            - recording -> filter.enable
          record:
            attitude: filter.q
            rate: filter.w
            sigma: filter.sigma[0:3]
            innovation: filter.magnetometer_innovation
            gyro_innovation: filter.gyro_innovation
            nis: filter.nis
          analysis:
            residual: {type: error_size, signal: innovation, unit: uT, start: "${filter_start + 60}"}
            gyro_residual:
              type: error_size
              signal: gyro_innovation
              unit: deg/s
              start: ${filter_start + 60}
            consistency: {type: nis, signal: nis, dof: 6, start: "${filter_start + 60}"}
            whiteness: {type: whiteness, signal: innovation, start: "${filter_start + 60}"}
