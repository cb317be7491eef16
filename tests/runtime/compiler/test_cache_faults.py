import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core import event
from survival import in_child

import ironbird as ib
from ironbird.runtime.compiler import cache


def tripler(step):
    """Its code holds `step`, so each value is compiled on its own."""

    class _Tripler(ib.Source):
        def step(self):
            self.out = 3.0 * self.tick + step

    graph = ib.Graph(period=1, duration=3)
    graph.record(y=graph.add("y", _Tripler()))
    return graph


def run_afresh(directory, compiles=None):
    """In a process that has never compiled this model."""

    def work():
        os.environ["IRONBIRD_CACHE"] = str(directory)
        with event.install_recorder("numba:compile") as recorder:
            assert ib.run(tripler(0.5))["y"].values.tolist() == [0.5, 3.5, 6.5]
        assert compiles in (None, bool(recorder.buffer))

    assert not in_child(work)


@pytest.fixture(scope="module", autouse=True)
def numba_is_loaded():
    assert ib.run(tripler(0.25))["y"].values[0] == 0.25


def flip(path, content, other):
    path.write_bytes(content[:-99] + bytes([content[-99] ^ 1]) + content[-98:])


DAMAGES = {
    "truncated": lambda path, content, other: path.write_bytes(content[: len(content) // 2]),
    "empty": lambda path, content, other: path.write_bytes(b""),
    "flipped": flip,
    "swapped": lambda path, content, other: path.write_bytes(other),
    "folder": lambda path, content, other: (path.unlink(), path.mkdir()),
}


def test_damage_costs_one_recompile(tmp_path):
    run_afresh(tmp_path, compiles=True)
    for damage in DAMAGES.values():
        paths = sorted(tmp_path.iterdir())
        contents = [path.read_bytes() for path in paths]
        assert len(paths) > 1
        for number, path in enumerate(paths):
            damage(path, contents[number], contents[number - 1])
        run_afresh(tmp_path, compiles=True)
        run_afresh(tmp_path, compiles=False)


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").write_text("mine")
    run_afresh(tmp_path / "file" / "cache", compiles=True)
    assert (tmp_path / "file").read_text() == "mine"


def test_two_processes_fill_it_at_once(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run_afresh, [tmp_path] * 2))
    assert {path.suffix for path in tmp_path.iterdir()} == {".bin"}
    run_afresh(tmp_path, compiles=False)


def test_pruning_takes_the_longest_unused_and_dead_drafts_and_nothing_else(tmp_path):
    hours_unused = {
        f"{'a' * 24}.bin": 1,
        f"{'b' * 24}.bin": 2,
        f"{'c' * 24}.bin": 3,
        f"{'d' * 24}.bin.{'0' * 8}.partial": 0,
        f"{'e' * 24}.bin.{'0' * 8}.partial": 2,
        "firmware.bin": 9,
    }
    for name, hours in hours_unused.items():
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (time.time() - 3600 * hours,) * 2)
    cache.prune(tmp_path, 250)
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["a", "b", "d", "f"]


def test_saving_prunes(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PRUNE_EVERY", 1)
    monkeypatch.setattr(cache, "_MOST_BYTES", 2**20)
    old = tmp_path / f"{'a' * 24}.bin"
    old.write_bytes(bytes(2**20 + 1))
    run_afresh(tmp_path)
    assert not old.exists()
