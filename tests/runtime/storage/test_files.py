import errno
import os
import shutil
import signal

import numpy as np
import pytest
import xarray as xr
from survival import (
    FIXTURES,
    assert_same,
    assert_starts,
    bits,
    file_size_limit,
    in_child,
    interrupted,
    names_in,
    rich_model,
    stop_at,
)

import ironbird as ib
from ironbird.runtime.storage import draft
from support import cli, fault_of

FORMATS = pytest.mark.parametrize("output", ["out.nc", "out.csv"])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return ib.run(rich_model(tmp_path_factory.mktemp("whole")))


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return rich_model(tmp_path)


@pytest.mark.filterwarnings("error")
def test_xarray_opens_a_result_plainly(model, whole):
    ib.run(model, output="out.nc")
    with xr.open_dataset("out.nc") as data:
        assert (data.seed, data.ironbird_version, data.status) == (5, ib.__version__, "complete")
        assert (data.fast.units, data.time.units, data.slow.dims[0]) == ("V", "s", "time_slow")
        for name in whole:
            assert bits(data[name]) == bits(whole[name])
            assert bits(data[data[name].dims[0]]) == bits(whole[name].time)


@FORMATS
def test_the_stored_model_reruns_to_the_same_bits(model, tmp_path, output):
    ib.run(model, output=output, seed=2**63 - 1, duration="100/3 s", params={"k": 1 / 3})
    stored = ib.open_result(output)
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/again.yaml").write_text(stored.model)
    assert_same(ib.run("elsewhere/again.yaml"), stored)


@FORMATS
def test_ctrl_c_leaves_a_part_beside_the_earlier_result(model, whole, output):
    ib.run(model, output=output, duration=10)
    part = interrupted(model, 0.3, output=output)
    assert part.path.name == output.replace(".", ".partial.")
    assert ib.open_result(part.path).status == "interrupted"
    assert_starts(whole, ib.open_result(part.path))
    assert ib.open_result(output).duration == 10


def test_ctrl_c_in_the_last_chunk_is_not_lost(model):
    with pytest.raises(ib.Interrupted) as stop:
        ib.run(model, progress=stop_at(1))
    assert stop.value.result.status == "complete"


@FORMATS
@pytest.mark.parametrize("limit", [560_000, 900_000])
def test_a_full_disk_leaves_a_readable_part(model, whole, output, limit):
    with file_size_limit(limit):
        run = cli("run", model, "-o", output)
    assert run.status == 1
    assert f"cannot write {output}: File too large" in run.err and "What was recorded" in run.err
    part = ib.open_result(output)
    assert part.status == "failed" and "too large" in part.notices[-1]
    assert_starts(whole, part)


@FORMATS
def test_a_disk_with_no_room_at_all_is_told_before_the_run(model, output):
    with file_size_limit(100), pytest.raises(ib.RunError, match="File too large"):
        ib.run(model, output=output)
    assert not names_in(model.parent)


@FORMATS
def test_a_write_that_fails_in_spite_of_its_room_spares_the_earlier_file(
    model, output, monkeypatch
):
    ib.run(model, output=output, duration=10)
    before = names_in(model.parent)

    def broken(*_):
        raise OSError(errno.EIO, "broken")

    def break_the_disk(done):
        monkeypatch.setattr(draft, "write_all", broken)

    with pytest.raises(ib.RunError, match="Input/output error"):
        ib.run(model, output=output, progress=break_the_disk)
    assert ib.open_result(output).duration == 10
    assert names_in(model.parent) == before


def test_room_is_claimed_where_the_system_cannot_allocate(model, whole, monkeypatch):
    monkeypatch.delattr(os, "posix_fallocate", raising=False)
    with file_size_limit(900_000), pytest.raises(ib.RunError) as stop:
        ib.run(model, output="out.nc", chunk=1000)
    assert_starts(whole, stop.value.result)


class LongFinding(ib.Step):
    length: ib.Integer

    def run(self, signals):
        return {"": xr.DataArray(np.arange(self.length) / 7, dims="n"), "n": ib.Estimate(1.0)}


@FORMATS
def test_findings_are_stored_or_else_the_signals_are_kept(model, output):
    graph = ib.load(model).extend(duration=10)
    graph.analyse("long", LongFinding(length=100_000))
    ib.run(graph, output=output)
    assert bits(ib.open_result(output).analysis["long"]) == bits(np.arange(100_000) / 7)
    with file_size_limit(500_000), pytest.raises(ib.RunError, match="findings"):
        ib.run(graph, output=output)
    stored = ib.open_result(output)
    assert (len(stored["fast"]), stored.analysis, stored.estimates["long_n"].value) == (100, {}, 1)


@FORMATS
def test_the_next_run_removes_dead_drafts_but_not_live_ones(model, output):
    def drafts():
        return {name for name in names_in(model.parent) if name.endswith(".partial")}

    ib.run(model, duration=1)
    for _ in range(2):
        assert in_child(lambda: ib.run(model, output=output, progress=stop_at(0, signal.SIGKILL)))
    assert len(drafts()) == 1
    ib.run(
        model,
        output=output,
        duration=3,
        progress=lambda _: ib.run(model, output=output, duration=1),
    )
    assert not drafts()
    assert ib.open_result(output).duration == 3


@FORMATS
def test_a_result_never_reads_the_file_that_replaced_its_own(model, output):
    first = ib.run(model, output=output, duration=1)
    ib.run(model, output=output, duration=200)
    assert "has been changed" in fault_of(first.__getitem__, "fast")


@FORMATS
def test_a_truncated_file_is_refused(model, tmp_path, output):
    ib.run(model, output=output, duration=10)
    os.truncate(output + ".json" * output.endswith("csv"), 500)
    assert "not a whole Ironbird result" in fault_of(ib.open_result, output)


# The files in format_1/ were written by the first release. They are never to be written anew.


@pytest.mark.parametrize("name", ["result.nc", "result.csv"])
def test_format_1_results_open_whole(name):
    stored = ib.open_result(FIXTURES / name)
    assert (stored.name, stored.seed, stored.duration) == ("stored", 3, 6)
    assert stored["late"].values[:4].tolist() == [[0, 0], [0, 0], [1, 2], [3, 4]]
    assert (stored["late"].units, stored.estimates["last"].truth) == ("V", 0)
    assert_same(stored, ib.run(FIXTURES / "model.yaml", compiled=False))


def test_a_format_1_checkpoint_resumes(tmp_path):
    for name in ("run.checkpoint", "run.checkpoint.samples"):
        shutil.copy(FIXTURES / name, tmp_path)
    seen = []
    options = {"checkpoint": tmp_path / "run.checkpoint", "chunk": 1, "progress": seen.append}
    result = ib.run(FIXTURES / "model.yaml", compiled=False, **options)
    assert seen[0] > 0.5
    result.notices.clear()  # of blocks whose code has changed since
    assert_same(result, ib.open_result(FIXTURES / "result.nc"))


def test_a_format_1_stepper_checkpoint_resumes():
    stepper = ib.Stepper(FIXTURES / "model.yaml", compiled=False)
    stepper.restore(FIXTURES / "stepper.checkpoint")
    rest = ib.open_result(FIXTURES / "result.nc")["noise"][6:]
    assert stepper.advance(time=3)["noise"].identical(rest)
