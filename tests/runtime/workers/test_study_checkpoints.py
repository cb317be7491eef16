import importlib
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
from survival import file_size_limit

import ironbird as ib
from ironbird.runtime.storage import checkpoint_file
from ironbird.runtime.workers import journal
from support import fault_of

FIXTURES = Path(__file__).parent / "format_1"


def sweep(project, **settings):
    return ib.sweep(project, study="both", workers=1, **settings)


def lines(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_a_killed_study_resumes_to_the_same_bits(project, tmp_path):
    checkpoint, moments = tmp_path / "ck", random.Random(1)
    command = [sys.executable, "-m", "ironbird", "sweep", project, "--study", "both"]
    command += ["--blocks", project.with_name("study_blocks.py"), "--checkpoint", checkpoint]
    command += ["--workers", "1", "--runs", "100"]
    expected = sweep(project, runs=100)
    for _ in range(2):
        before = max(1, lines(checkpoint))
        with subprocess.Popen(command) as process:
            while lines(checkpoint) <= before and process.poll() is None:
                time.sleep(0.01)
            time.sleep(moments.uniform(0, 0.03))
            process.kill()
        assert before < lines(checkpoint) < 201
    xr.testing.assert_identical(sweep(project, runs=100, checkpoint=checkpoint), expected)
    assert lines(checkpoint) <= 201 + 2  # no run was done twice


@pytest.mark.parametrize("study", [ib.montecarlo, ib.budget])
def test_a_torn_or_damaged_record_costs_its_run_alone(project, tmp_path, study):
    settings = {"draw": {"scale": "uniform(1, 2)"}, "workers": 1, "checkpoint": tmp_path / "ck"}
    whole = study(project, 6, **settings)
    content, places = (tmp_path / "ck").read_bytes(), random.Random(2)
    for _ in range(4):
        torn = bytearray(content[: places.randrange(content.index(b"\n") + 2, len(content) - 1)])
        torn[places.randrange(content.index(b"\n") + 1, len(torn))] ^= 1
        (tmp_path / "ck").write_bytes(torn)
        assert ib.open_study(tmp_path / "ck").attrs["status"] == "partial"
        xr.testing.assert_identical(study(project, 6, **settings), whole)
        xr.testing.assert_identical(ib.open_study(tmp_path / "ck"), whole)


def test_a_change_is_refused(project, tmp_path):
    settings = {"runs": 1, "checkpoint": tmp_path / "ck"}
    sweep(project, **settings)
    before = (tmp_path / "ck").read_bytes()
    for change, words in (
        ({"seed": 1}, "the seed"),
        ({"runs": 2}, "the number of runs"),
        ({"draw": {"scale": "uniform(1, 3)"}}, "drawn values"),
        ({"duration": "5 s"}, "the duration"),
    ):
        assert f"{words} changed" in fault_of(sweep, project, **settings | change)
    project.write_text("# A comment is no change.\n" + project.read_text())
    sweep(project, **settings)
    project.write_text(project.read_text().replace("sigma: 1.5", "sigma: 2"))
    assert "the model" in fault_of(sweep, project, **settings)
    project.with_name("two.txt").write_text("3")
    assert "an input file changed" in fault_of(sweep, project, **settings)
    assert (tmp_path / "ck").read_bytes() == before


def test_changed_code_is_named_unless_an_upgrade_hides_it(project, tmp_path, monkeypatch):
    settings = {"runs": 1, "checkpoint": tmp_path / "ck"}
    first = sweep(project, **settings)
    helper = project.with_name("study_helpers.py")
    helper.write_text(helper.read_text().replace("0.01", "0.025"))
    importlib.reload(sys.modules["study_helpers"])
    assert "the code of block 'probe'" in fault_of(sweep, project, **settings)
    monkeypatch.setattr(checkpoint_file.metadata, "version", lambda name: "99.0")
    resumed = sweep(project, **settings)
    xr.testing.assert_equal(resumed, first)
    assert "other code for block 'probe'" in resumed.attrs["notices"]


@pytest.mark.parametrize("study", [ib.montecarlo, ib.budget])
def test_a_checkpoint_of_release_0_1_resumes_unless_the_model_changed(study, tmp_path):
    """Release 0.1 wrote these files whole, in another folder. The last two runs are cut off."""
    model, _ = (Path(shutil.copy(FIXTURES / name, tmp_path)) for name in ("meter.yaml", "u.csv"))
    written, saved = FIXTURES / f"{study.__name__}.checkpoint", tmp_path / "ck"
    saved.write_bytes(part := b"".join(written.read_bytes().splitlines(True)[:-2]))
    settings = {"draw": {"gain": "uniform(1, 2)"}, "workers": 1, "checkpoint": saved}
    text = model.read_text()
    for old, new, words in (
        ("sigma: 2", "sigma: 3", "block 'front.hiss'"),
        ("truth: 3", "truth: 4", "estimate 'reading'"),
        ("duration: 3 s", "duration: 2 s", "the duration"),
    ):
        model.write_text(text.replace(old, new))
        assert words in fault_of(study, model, 3, **settings)
    assert saved.read_bytes() == part
    model.write_text(text.replace("period: 1 s", "period: 1000 ms\n    doc: Reworded.", 1))
    resumed = study(model, 3, **settings)
    xr.testing.assert_allclose(resumed.value, ib.open_study(written).value, rtol=1e-14)
    assert "checkpoint of Ironbird 0.1" in resumed.attrs["notices"]
    xr.testing.assert_identical(study(model, 3, **settings), resumed)
    xr.testing.assert_identical(ib.open_study(saved), resumed)


def test_other_files_are_refused_and_left_alone(project, tmp_path):
    text = project.read_text()
    assert "not the checkpoint of a study" in fault_of(sweep, project, checkpoint=project)
    assert project.read_text() == text
    (tmp_path / "ck").write_bytes(journal._line({"format": journal.FORMAT, "format_version": 2}))
    assert "format version 2" in fault_of(sweep, project, checkpoint=tmp_path / "ck")


def test_ctrl_c_leaves_a_partial_result_beside_the_earlier_one(project, expected, tmp_path):
    (output := tmp_path / "s.nc").write_text("earlier")
    with pytest.raises(ib.Interrupted) as stop:
        sweep(project, output=output, progress=lambda done: signal.raise_signal(signal.SIGINT))
    partial = ib.open_study(tmp_path / "s.partial.nc")
    xr.testing.assert_identical(partial, stop.value.result)
    xr.testing.assert_equal(partial.value, expected.value.where(partial.status == "complete"))
    assert 0 < partial.attrs["runs_done"] < 40 and output.read_text() == "earlier"


def test_a_full_disk_leaves_a_readable_checkpoint(project, expected, tmp_path):
    (output := tmp_path / "s.nc").write_text("earlier")
    with pytest.raises(ib.RunError, match="cannot write") as stop, file_size_limit(4000):
        sweep(project, output=output, checkpoint=tmp_path / "ck")
    assert 0 < ib.open_study(tmp_path / "ck").attrs["runs_done"] < 40
    with pytest.raises(ib.RunError, match="cannot write") as stop, file_size_limit(4000):
        sweep(project, output=output)
    xr.testing.assert_identical(stop.value.result, expected)
    assert output.read_text() == "earlier" and not list(tmp_path.glob("*partial*"))
    xr.testing.assert_identical(sweep(project, checkpoint=tmp_path / "ck"), expected)


@pytest.mark.parametrize("name", ["sweep.nc", "sweep.checkpoint"])
def test_files_of_format_1_open(name):
    study = ib.open_study(FIXTURES / name)
    assert (study.attrs["study"], study.attrs["seed"], study.unit.item()) == ("sweep", 7, "mV")
    assert study.level.values.tolist() == [1, 3] and study.level.attrs["units"] == "mV"
    assert study.nees.values.tolist() == [[0.25, 2.25]]
    assert study.value.values.tolist() == [[[1, 1], [3, 3]]]
