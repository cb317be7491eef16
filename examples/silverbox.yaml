# The Silverbox, an electronic Duffing oscillator (Wigren and Schoukens, ECC 2013).
#     ironbird fit examples/silverbox.yaml --study silverbox --set file=SNLS80mV.csv
version: 1
models:
  silverbox:
    doc: A resonator with a cubic spring, driven by the recorded input.
    period: 0.0016384 s
    solver: {rtol: 1e-4}
    params:
      file: SNLS80mV.csv
      frequency: 70 Hz
      damping: 0.05
      gain: 1
      cubic: 1
      input_offset: 0
      output_offset: 0
    blocks:
      # At a quarter of Nyquist, a straight line between samples is too crude.
      u: {type: file_source, path: "${file}", columns: V1, between: bandlimited}
      y: {type: file_source, path: "${file}", columns: V2}
      box:
        type: ode
        states: [x, v]
        let: {w: "2 * pi * ${frequency}"}
        derivatives:
          - w * v
          - w * (${gain} * (u - ${input_offset}) - 2 * ${damping} * v - x - ${cubic} * x**3)
      misfit: {type: expression, expr: "y - (x + ${output_offset})", period: 0.0016384 s}
    wires: [u -> box.u, box.x -> misfit.x, y -> misfit.y]
    record: [misfit]
    studies:
      silverbox: # on rows 40650 to 105712; those before and after are the test
        type: fit
        residual: misfit
        vary: [frequency, damping, gain, cubic, input_offset, output_offset]
        leave_out: [0 s, 66.6 s]
        duration: 173.198 s
