import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ironbird as ib
from ironbird.analysis.signals.reading import read_recording
from ironbird.blocks import FileSource
from ironbird.graphs.checks.check import check
from ironbird.recordings import grid, stream, table
from ironbird.recordings.options import Options
from ironbird.recordings.text import lines as text_lines
from ironbird.runtime.simulation import Simulation
from ironbird.testing import assert_conforms
from support import cli, fault_of, write_model

TEXT = "time,a [mV],b [mV]\n5.0,1,10\n5.5,2,\n6.5,4,40\n"


def model(folder, source, extra="", text=TEXT):
    (folder / "bench.csv").write_text(text)
    body = f"blocks:\n  f: {{type: file_source, path: bench.csv, {source}}}\nrecord: {{v: f}}\n"
    return write_model(folder, body + extra)


def run(*arguments, **keywords):
    return ib.run(ib.load(model(*arguments, **keywords)), compiled=False)


def test_a_file_gives_the_period_the_duration_and_the_unit(tmp_path):
    result = run(tmp_path, "columns: b, time: time, unit: V", "period: 7 s")
    assert_array_equal(result["v"], [0.01, np.nan, np.nan, 0.04])
    assert_array_equal(result["v"].time, [0, 0.5, 1, 1.5])
    assert result["v"].attrs["units"] == "V"
    assert [n.split(": ")[2][:16] for n in result.notices] == [
        "the stamps of co",
        "1 missing sample",
        "1 blank or non-n",
    ]


def test_without_stamps_the_rows_run_at_the_models_period(tmp_path):
    result = run(tmp_path, "columns: [a]", "period: 2 s")
    assert_array_equal(result["v"], [[1], [2], [4]])
    assert_array_equal(result["v"].time, [0, 2, 4])
    assert "to use it, set 'time: time'" in result.notices[0]


def test_faults_name_the_data_file_or_the_model(tmp_path):
    said = cli("run", model(tmp_path, "columns: a, time: time", text=TEXT + "6.5,5,50\n"))
    assert said.status == 2 and "bench.csv:5" in said.err and "repeats" in said.err
    assert "ends at 2 s" in fault_of(run, tmp_path, "columns: a, time: time", "duration: 3 s")
    assert "model.yaml:5" in fault_of(run, tmp_path, "columns: []")
    assert "Did you mean 'bench.csv'?" in fault_of(read_recording, tmp_path / "bensch.csv")


def test_a_changed_file_is_read_again_and_an_unchanged_one_is_not(saved):
    path, options = saved("v\n1\n"), Options(columns="v")
    first = stream.open_stream(path, options)
    assert stream.open_stream(path, options) is first is pickle.loads(pickle.dumps(first))
    path.write_text("v\n1\n2\n")
    assert stream.open_stream(path, options).length == 2


@pytest.mark.parametrize("columns", ["a", ["a", "b"]])
def test_contract(saved, columns):
    path = saved("a,b\n" + "".join(f"{k},{-k / 3}\n" for k in range(1000)))
    assert_conforms(FileSource(path=path, columns=columns))


@pytest.fixture
def streamed(tmp_path, monkeypatch):
    """A model of a file with gaps that takes many pieces, blocks and windows, and its samples."""
    monkeypatch.setattr(text_lines, "_PIECE_CHARACTERS", 500)
    monkeypatch.setattr(table, "_KEPT_IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(grid, "BLOCK_ROWS", 37)
    monkeypatch.setattr(stream, "_WINDOW_VALUES", 100)
    samples = np.random.default_rng(0).normal(size=(900, 2))
    samples[[3, 36, 37, 38, *range(200, 420), 898]] = np.nan
    rows = (f"{k / 100},{a!r},{b!r}\n" for k, (a, b) in enumerate(samples.tolist()) if a == a)
    path = model(tmp_path, "columns: [a, b], time: t", text="t,a,b\n" + "".join(rows))
    return ib.load(path), samples


@pytest.mark.parametrize("chunk", [1, 49, 50, 5000])
def test_streaming_gives_the_same_bits_at_any_chunk_size(streamed, chunk):
    graph, samples = streamed
    assert_array_equal(ib.run(graph, chunk=chunk)["v"], samples)


@pytest.mark.parametrize("tick", [1, 37, 300, 899])
def test_a_run_can_start_from_any_tick(streamed, tick):
    graph, samples = streamed
    simulation = Simulation(check(graph._model), compiled=False)
    simulation.memory.clock(Fraction(1, 100)).tick = tick
    (values,) = simulation.advance(20)[0].values.values()
    assert_array_equal(values, samples[tick : tick + 20])


def test_another_file_of_the_same_width_compiles_nothing(streamed, tmp_path):
    first = Simulation(check(streamed[0]._model))
    second = Simulation(check(ib.load(model(tmp_path, "columns: [b, a], time: time"))._model))
    assert first._loop is second._loop


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak(count):
        np.save(path := tmp_path / f"{count}.npy", np.arange(2.0 * count).reshape(-1, 2))
        tracemalloc.start()
        opened = stream.open_stream(path, Options(columns=1, time=0))
        assert opened.read(count - 1, count) == 2 * count - 1
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(2_400_000) < 1.1 * peak(600_000)


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_runs_result_plays_again(tmp_path, suffix):
    body = """
        duration: 3 s
        blocks:
          fast: {type: sine, amplitude: 1, frequency: 0.4 Hz, unit: mV, period: 1/3 s}
          slow: {type: sequence, values: [[1, 2], [.nan, 4], [5, 6]], unit: g, period: 0.7 s}
          grid: {type: constant, value: [[1, 2], [3, 4]], period: 1/3 s}
        record: {fast: fast, slow: slow, grid: grid}
    """
    path = tmp_path / f"result.{suffix}"
    result = ib.run(ib.load(write_model(tmp_path, body)), output=path, compiled=False)
    for name, period in (("fast", "1/3"), ("slow", "0.7"), ("grid", "1/3")):
        recording = read_recording(path, name)
        assert recording.period == Fraction(period)
        assert str(recording.unit or "") == result[name].attrs["units"]
        assert_array_equal(recording.values, result[name].values, strict=True)
    assert_array_equal(read_recording(path, "slow[1]", period=1).values, [2, 4, 6, 6, 6])
    assert read_recording(path, "fast", time="time").period == Fraction(1, 3)
    assert "differ in their period" in fault_of(read_recording, path, ["fast", "slow"])
