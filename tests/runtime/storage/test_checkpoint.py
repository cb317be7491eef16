import itertools
import os
import random
import shutil
import signal

import pytest
from survival import (
    RICH,
    assert_same,
    assert_starts,
    die_at,
    file_size_limit,
    in_child,
    interrupted,
    names_in,
    rich_model,
    stop_at,
)

import ironbird as ib
from ironbird.graphs.checks.check import check
from ironbird.runtime.storage import checkpoint_file
from support import cli, fault_of, write_model

FILES = {None: set(), "out.nc": {"out.nc"}, "out.csv": {"out.csv", "out.csv.json"}}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return ib.run(rich_model(tmp_path_factory.mktemp("whole")))


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return rich_model(tmp_path)


@pytest.mark.parametrize("output", FILES)
def test_a_run_stopped_three_times_gives_the_same_bits(model, whole, output):
    for fraction in (0.1, 0.5, 0.9):
        part = interrupted(model, fraction, checkpoint="saved", output=output)
        assert part.status == "interrupted"
        assert_starts(whole, part)
    assert names_in(model.parent) == FILES[output] | {"saved", "saved.samples"}
    seen = []
    result = ib.run(model, checkpoint="saved", output=output, progress=seen.append)
    assert seen[0] > 0.9
    assert_same(ib.open_result(output) if output else result, whole)
    assert names_in(model.parent) == FILES[output]


def test_a_stop_after_every_few_ticks_loses_no_state(model):
    graph = ib.load(model).extend(duration="6 s")
    for stops in itertools.count():  # noqa: B007
        try:
            result = ib.run(graph, checkpoint="saved", chunk=3, progress=stop_at(0))
            break
        except ib.Interrupted:
            pass
    assert stops > 20
    assert_same(result, ib.run(graph))


@pytest.mark.parametrize("output", FILES)
def test_kill_at_random_moments(model, whole, output):
    graph, moments = ib.load(model), random.Random(1)

    def run():
        return ib.run(graph, checkpoint="saved", checkpoint_every=0, output=output, chunk=200)

    for _ in range(6):
        in_child(run, kill_after=moments.uniform(0.01, 0.12))
    assert_same(run(), whole)
    assert names_in(model.parent) == FILES[output]


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
def test_kill_at_every_step_of_saving_and_renaming(model, output):
    graph = ib.load(model).extend(duration="20 s")
    old, new = ib.run(graph, seed=1), ib.run(graph)

    def run():
        return ib.run(graph, checkpoint="saved", checkpoint_every=0, output=output, chunk=130)

    found = set()
    for count in itertools.count():
        ib.run(graph, seed=1, output=output)
        if not in_child(lambda count=count: (die_at(count, ("replace", "unlink")), run())):
            break
        there = ib.open_result(output)
        found.add(there.seed)
        assert_same(there, old if there.seed == 1 else new)
        assert_same(run(), new)
        assert names_in(model.parent) == FILES[output]
    assert found == {1, 5}


def test_a_save_rewrites_no_samples(model, tmp_path):
    interrupted(model, 0.85, checkpoint="saved")
    samples, first = tmp_path / "saved.samples", (tmp_path / "saved.samples").read_bytes()
    inode = samples.stat().st_ino
    interrupted(model, 0.9, checkpoint="saved")
    assert samples.stat().st_ino == inode
    assert samples.read_bytes().startswith(first)


@pytest.mark.parametrize("output", FILES)
def test_resume_after_a_full_disk(model, output):
    model.write_text(model.read_text().replace("record: {", "record: {wide: late, "))
    whole = ib.run(model)
    with file_size_limit(600_000), pytest.raises(ib.RunError, match="resume from saved") as stop:
        ib.run(model, checkpoint="saved", checkpoint_every=0, output=output, chunk=500)
    assert_starts(whole, stop.value.result)
    assert_same(ib.run(model, checkpoint="saved", output=output), whole)
    assert names_in(model.parent) == FILES[output]


def test_resuming_replaces_its_own_parts_but_no_earlier_result_until_it_is_complete(model):
    ib.run(model, seed=1, output="out.nc")
    for fraction in (0.2, 0.4):
        part = interrupted(model, fraction, checkpoint="saved", output="out.nc")
        assert (part.path.name, ib.open_result("out.nc").seed) == ("out.partial.nc", 1)
    ib.run(model, checkpoint="saved", output="out.nc")
    assert names_in(model.parent) == {"out.nc"}


def test_sigterm_saves_and_the_command_resumes(model, whole, monkeypatch):
    from ironbird.runtime.recording import Recording

    write = Recording.write

    def write_and_be_terminated(*arguments):
        write(*arguments)
        signal.raise_signal(signal.SIGTERM)

    command = ("run", model, "-o", "out.nc", "--checkpoint", "saved", "--checkpoint-every", "5 min")
    with monkeypatch.context() as patch:
        patch.setattr(Recording, "write", write_and_be_terminated)
        first = cli(*command)
    assert first.status == 143
    assert "is in out.nc" in first.err and "again to resume" in first.err
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    second = cli(*command)
    assert second.status == 0 and "resumed from saved at t = " in second.err
    assert_same(ib.open_result("out.nc"), whole)


@pytest.mark.parametrize(
    ("keywords", "difference"),
    [
        ({"seed": 6}, "the seed"),
        ({"duration": 100}, "the duration"),
        ({"params": {"k": 3}}, "block 'scaled'"),
    ],
)
def test_a_changed_model_is_refused_and_the_checkpoint_kept(model, whole, keywords, difference):
    interrupted(model, 0.5, checkpoint="saved")
    fault = fault_of(ib.run, model, checkpoint="saved", **keywords)
    assert f"it differs in {difference}\n" in fault and "Delete it" in fault
    assert_same(ib.run(model, checkpoint="saved"), whole)


def test_a_changed_input_file_is_refused(model, tmp_path):
    interrupted(model, 0.5, checkpoint="saved")
    lines = (tmp_path / "bench.csv").read_text().splitlines()
    (tmp_path / "bench.csv").write_text("\n".join([*lines[:-1], "0.5"]))
    assert "block 'bench'" in fault_of(ib.run, model, checkpoint="saved")


def test_a_moved_and_reordered_model_resumes_uncompiled(model, whole, tmp_path):
    interrupted(model, 0.95, checkpoint="saved")
    lines = RICH.strip().splitlines()
    lines[4:13], lines[14:20] = lines[4:13][::-1], lines[14:20][::-1]
    text = "\n".join(["doc: Reworded.  # and a comment", *lines])
    text = text.replace("fast: total, slow: summed", "slow: summed, fast: total")
    (tmp_path / "moved").mkdir()
    moved = rich_model(tmp_path / "moved", text.replace("samples: 7", "samples: 7, initial: 0"))
    then, now = (checkpoint_file.origin_of(check(ib.load(m)._model)) for m in (model, moved))
    assert then == now
    assert_same(ib.run(moved, checkpoint="saved", compiled=False), whole)


def counter(stride):
    class _Counter(ib.Source):
        count = ib.Data()  # memory outside State

        def step(self):
            self.count += stride
            self.out = self.count

    graph = ib.Graph(period=1, duration=10)
    graph.record(y=graph.add("counter", _Counter()))
    return graph


def test_changed_user_code_is_refused_unless_an_upgrade_hides_it(tmp_path, monkeypatch):
    options = {"checkpoint": tmp_path / "saved", "compiled": False}
    interrupted(counter(1), 0.5, chunk=5, **options)
    assert "the code of block 'counter'" in fault_of(ib.run, counter(2), **options)
    monkeypatch.setattr(checkpoint_file.metadata, "version", lambda name: "99.0")
    result = ib.run(counter(2), **options)
    assert result["y"].values.tolist() == [1, 2, 3, 4, 5, 7, 9, 11, 13, 15]
    assert "other code for block 'counter'" in result.notices[0]


@pytest.mark.parametrize("name", ["saved", "saved.samples"])
def test_damage_anywhere_is_refused(model, tmp_path, name):
    graph = ib.load(model).extend(duration="20 s")
    interrupted(graph, 0.5, checkpoint="saved", chunk=50)
    path, places = tmp_path / name, random.Random(2)
    good = path.read_bytes()
    for at in [1, 30, len(good) - 1, *places.sample(range(len(good)), 5)]:
        flipped = good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :]
        for content in (flipped, good[:at]):
            path.write_bytes(content)
            assert "damaged" in fault_of(ib.run, graph, checkpoint="saved")


def test_state_of_another_size_is_refused_even_with_a_right_checksum(model, tmp_path):
    interrupted(model, 0.1, checkpoint="saved")
    saved = checkpoint_file.read_checkpoint(tmp_path / "saved", "run")
    state = saved["state"]["blocks"]["late"]["state"]
    state["0 line"] = state["0 line"][:3]
    checkpoint_file.write_checkpoint(tmp_path / "saved", saved)
    assert "block 'late' no longer has" in fault_of(ib.run, model, checkpoint="saved")


def test_other_files_are_never_taken_for_a_checkpoint(model, tmp_path):
    text = model.read_text()
    (tmp_path / "later").write_text("ironbird checkpoint 2\n")
    shutil.copy(model, "mine.samples")
    for path, words in [
        (model, "not a checkpoint"),
        ("bench.csv", "is the file that 'bench' reads"),
        (tmp_path, "is a folder"),
        ("out.nc", "both checkpoint and output"),
        ("later", "format version 2"),
        ("mine", "which another file has"),
        ("bench.csv/saved", "cannot write"),
    ]:
        assert words in fault_of(ib.run, model, checkpoint=path, output="out.nc")
    assert model.read_text() == (tmp_path / "mine.samples").read_text() == text
    assert names_in(tmp_path) == {"later", "mine.samples"}


def test_bad_intervals(model):
    assert "no file" in fault_of(ib.run, model, checkpoint_every=1)
    assert "between checkpoints" in fault_of(ib.run, model, checkpoint="c", checkpoint_every="1 m")


@pytest.mark.skipif(os.name != "posix", reason="needs file locks")
def test_two_runs_cannot_share_a_checkpoint(model, whole):
    faults = []

    def second_run(done):
        faults.append(faults or fault_of(ib.run, model, checkpoint="saved"))

    assert_same(ib.run(model, checkpoint="saved", progress=second_run), whole)
    assert "another run is using" in faults[0]


def test_a_model_that_fails_leaves_no_checkpoint(tmp_path):
    body = (
        "period: 1\nduration: 9\nblocks: {e: {type: expression, expr: 1 / (5 - t)}}\nrecord: {y: e}"
    )
    model = write_model(tmp_path, body)
    with pytest.raises(ib.RunError, match="not finite"):
        ib.run(model, checkpoint=tmp_path / "c", checkpoint_every=0, chunk=2, compiled=False)
    assert not names_in(tmp_path)
