import ironbird as ib
from support import write_model

MODEL = """
period: 1 s
duration: 3 s
blocks: {ramp: {type: ramp, slope: 1 V/s, unit: V}}
record: {volts: ramp}
analysis:
  kept: {type: alias, signal: twice}
  twice: {type: gain, k: 2, signals: {in: volts}}
"""


def test_a_finding_takes_the_steps_name_and_keeps_it_in_a_file(tmp_path):
    ib.run(write_model(tmp_path, MODEL), compiled=False, output=tmp_path / "out.nc")
    kept = ib.open_result(tmp_path / "out.nc").analysis["kept"]
    assert (list(kept.values), list(kept.time.values), kept.units) == ([0, 2, 4], [0, 1, 2], "V")


def test_a_block_that_is_a_step_gives_notices_under_the_steps_name_alone(tmp_path):
    clash = "type: expression, expr: u + v, inputs: {u: V, v: mV}, signals: {u: volts, v: volts}"
    model = MODEL.replace("type: gain, k: 2, signals: {in: volts}", clash)
    assert ib.run(write_model(tmp_path, model), compiled=False).notices[0].startswith("twice: expr")
