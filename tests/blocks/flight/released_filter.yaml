# released_filter.checkpoint is a Stepper of this model after 1 s, saved by release 6b0d4f2.
version: 1
models:
  released_filter:
    period: 0.1 s
    seed: 5
    blocks:
      field: {type: constant, value: [2e-5, -1e-5, 3e-5], unit: T}
      body: {type: rigid_body, inertia: [2, 3, 4], rate: [0.3, 0.1, -0.2], max_step: 0.1 s}
      seen: {type: rotate}
      sensor: {type: magnetometer, sigma: 100 nT}
      filter: {type: attitude_filter, inertia: [2, 3, 4], magnetometer_sigma: 100 nT, rate_sigma: 0.3}
    wires: [field -> seen -> sensor -> filter.magnetometer, body.q -> seen.q, field -> filter.field]
    record: {w: filter.w, sigma: filter.sigma}
