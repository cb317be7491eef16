# Two tanks in cascade, for the benchmark of Schoukens, Mattsson, Wigren and Noel
# (DOI 10.4121/12960104.v1). Levels are in volts of the sensor, and a tank overflows at 10.
#     ironbird fit examples/tanks.yaml --study tanks --set file=dataBenchmark.csv
version: 1
models:
  tanks:
    doc: A pump fills the upper tank, which drains and spills into the lower one.
    period: 4 s
    params:
      file: dataBenchmark.csv
      pump: uEst # the test record is uVal and yVal
      level: yEst
      inflow: 0.05
      upper_root: 0.05 # outflow as the root of the level, and in proportion to it
      upper_slope: 0
      transfer: 1
      lower_root: 0.05
      lower_slope: 0
      spill: 0.5 # the part of the overflow that lands in the lower tank
      offset: 0
      upper_start: 5
      lower_start: 5
    blocks:
      u: {type: file_source, path: "${file}", columns: "${pump}"}
      y: {type: file_source, path: "${file}", columns: "${level}"}
      tanks:
        type: ode
        states: [upper, lower]
        x0: ["${upper_start}", "${lower_start}"]
        derivatives:
          # Over the brim, a tank sheds its excess in a second.
          - >-
            ${inflow} * u - ${upper_root} * sqrt(max(upper, 0)) - ${upper_slope} * upper
            - max(upper - 10, 0)
          - >-
            ${transfer} * (${upper_root} * sqrt(max(upper, 0)) + ${upper_slope} * upper)
            + ${spill} * max(upper - 10, 0)
            - ${lower_root} * sqrt(max(lower, 0)) - ${lower_slope} * lower
            - max(lower + ${offset} - 10, 0)
        rtol: 1e-7
      misfit: {type: expression, expr: "y - min(lower + ${offset}, 10)"}
    wires: [u -> tanks.u, tanks.lower -> misfit.lower, y -> misfit.y]
    record: [misfit]
    studies:
      tanks:
        type: fit
        residual: misfit
        vary:
          [inflow, upper_root, upper_slope, transfer, lower_root, lower_slope, spill, offset,
           upper_start, lower_start]
