"""Each fault names its file, line and cause, with a hint, before anything compiles."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ironbird as ib
from ironbird.blocks import Gain
from ironbird.graphs.basics import limits
from ironbird.testing import drive
from support import cli, fault_of, write_model

GOOD = """\
period: 0.01 s
duration: 1 s
params: {level: 1}
blocks:
  tone: {type: sine, frequency: 1 Hz, amplitude: "${level}", unit: V}
  total: {type: add}
  lpf: {type: lowpass, order: 2, cutoff: 10 Hz}
  diff: {type: subtract}
wires:
  - tone -> total -> lpf -> diff
  - tone -> diff.b
record: {y: diff}
estimates:
  last: {value: diff, sigma: 1}
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "cause", "hint"),
    [
        ("type: sine", "type: sin", 8, "unknown block type 'sin'", "'sine'"),
        ("frequency:", "frequncy:", 8, "unknown parameter 'frequncy'", "'frequency'"),
        ("frequency: 1 Hz, ", "", 8, "frequency: needs a value", "Add 'frequency"),
        ("1 Hz", "1 V", 8, "V cannot be converted to Hz", "same dimension"),
        ("1 Hz", "1 Hzz", 8, "unknown unit 'Hzz'", "'Hz'"),
        ("1 Hz", "fast", 8, "expected a number", "Write a number"),
        ("1 Hz", ".nan", 8, "must be finite", "ordinary"),
        ("${level}", "${levl}", 8, "unknown param 'levl'", "'level'"),
        ('"${level}"', "${level}", 8, "broken YAML", "put quotes"),
        ("level: 1", 'level: "${level}"', 6, "depend on each other", "plain value"),
        ("blocks:", "choices: {level: [2, 3]}\nblocks:", 7, "1 is not one of its", "2, 3"),
        ("order: 2", "order: 2.5", 10, "whole number", "Round"),
        ("10 Hz", "100 Hz", 10, "Nyquist", ""),
        ("order: 2", "order: 2, design: buterworth", 10, "unknown choice", "'butterworth'"),
        ("diff.b", "diff.bb", 14, "has no port 'bb'", "'b'"),
        ("tone -> diff.b", "tone -> dif.b", 14, "unknown block 'dif'", "'diff'"),
        ("tone -> diff.b", "diff.b -> total", 14, "'diff.b' is not an output", "output"),
        ("tone -> diff.b", "tone diff.b", 14, "cannot read the wire", "a -> b"),
        ("  - tone -> diff.b\n", "", 11, "input 'b' has no wire", "diff.b"),
        ("record:", "  - tone -> lpf\nrecord:", 15, "2 wires, on lines 13 and 15", "add"),
        (
            "record:",
            "  - diff -> total\nrecord:",
            15,
            "loop: diff -> total -> lpf -> diff",
            "delay",
        ),
        ("  diff:", "  lpf: {type: add}\n  diff:", 11, "on lines 10 and 11", "Rename"),
        ("{y: diff}", "{y: diff.outt}", 15, "has no port 'outt'", "'out'"),
        ("{y: diff}", "{time: diff}", 15, "time axis", "another name"),
        ("{y: diff}", "{=cmd: diff}", 15, "not a valid name", "letters"),
        ("record:", "records:", 15, "unknown key 'records'", "'record'"),
        ("sigma: 1", "sigma: 1 m", 17, "m cannot be converted to V", "dimension"),
        ("value: diff, ", "", 17, "has no value", "value:"),
        ("0.01 s", "100 Hz", 4, "got the frequency", "1/100 s"),
        ("0.01 s", "0,01 s", 4, "comma", "decimal point"),
        ("0.01 s", "-1 s", 4, "out of range", "above 0"),
        ("period: 0.01 s", "doc: none", 8, "has no period", "period: 0.1 s"),
        ("duration: 1 s", "duration: 1e6 yr", 5, "ticks", "units"),
        ("duration: 1 s", "duration: 1 s\nseed: -1", 6, "is no seed", "whole number"),
        ("  total:", "\ttotal:", 9, "broken YAML", "tabs"),
        ("{type: add}", "{type: add", 10, "broken YAML", "line 9"),
        ("{type: add}", "!!python/object:os.system x", 9, "is not allowed", "Remove"),
    ],
)
def test_one_fault(tmp_path, old, new, line, cause, hint):
    assert old in GOOD
    with pytest.raises(ib.ModelError) as caught:
        ib.load(write_model(tmp_path, GOOD.replace(old, new, 1)))
    found = [fault for fault in caught.value.faults if cause in str(fault)]
    assert len(found) == 1, caught.value
    assert str(found[0]).startswith(f"{tmp_path / 'model.yaml'}:{line}: ")
    assert found[0].hint and hint in found[0].hint
    assert len(caught.value.faults) == 1 or "diff.b" in new, caught.value


def test_all_faults_are_listed_together_and_nothing_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("IRONBIRD_CACHE", str(tmp_path / "cache"))
    body = """
        period: 0.01 s
        duration: 1 s
        blocks:
          a: {type: sinus}
          b: {type: constant, value: 1 V}
          c: {type: constant, value: 1 m}
          d: {type: subtract}
          e: {type: lowpass, order: 2, cutoff: 100 Hz}
          f: {type: gain, kk: 2}
          g: {type: gain, k: 2}
          g: {type: gain, k: 3}
        wires:
          - b -> d
          - c -> d.b
          - b -> e
          - b.output -> f
          - g -> g
    """
    ran = cli("run", write_model(tmp_path, body))
    lines = [int(line.split(":")[1]) for line in ran.err.splitlines() if "model.yaml" in line]
    assert (ran.status, ran.out, lines) == (2, "", [7, 11, 12, 14, 17, 19, 20])
    assert not (tmp_path / "cache").exists()


WRONG = ["", "[]", "{}", "[[1], 2]", "{a: b}", "-1", "0", "1e400", "true", "x", "[a, {b: c}]", "*x"]


@settings(max_examples=300)
@given(st.data())
def test_a_mangled_model_loads_or_is_refused_cleanly(tmp_path_factory, data):
    lines = GOOD.replace(", ", " , ").replace("}", " }").replace('l }"', 'l}"').splitlines()
    number = data.draw(st.integers(0, len(lines) - 1))
    words = lines[number].split(" ")
    at = data.draw(st.sampled_from([i for i, word in enumerate(words) if word]))
    words[at] = data.draw(st.sampled_from(WRONG)) + ":" * words[at].endswith(":")
    lines[number] = " ".join(words)
    try:
        graph = ib.load(write_model(tmp_path_factory.getbasetemp(), "\n".join(lines)))
    except ib.ModelError as error:
        assert all(fault.place and fault.hint for fault in error.faults), error
        assert "set-up failed" not in str(error)
    else:
        assert graph.blocks


def bomb():
    rows = [f"p{n + 1}: &p{n + 1} [{', '.join([f'*p{n}'] * 9)}]" for n in range(12)]
    return "models:\n m:\n  params:\n   " + "\n   ".join(["p0: &p0 1", *rows])


def nested(levels, width):
    def model(n):
        blocks = ", ".join(f"b{i}: {{type: m{n + 1}}}" for i in range(width))
        return f" m{n}: {{outputs: {{y: b0}}, blocks: {{{blocks}}}}}\n"

    last = f" m{levels}: {{outputs: {{y: c}}, blocks: {{c: clock_time}}}}"
    return "models:\n" + "".join(map(model, range(levels))) + last


def doubling():
    rows = ", ".join(f'p{n + 1}: ["${{p{n}}}", "${{p{n}}}"]' for n in range(30))
    blocks = '{c: {type: constant, value: "${p30}"}}'
    return f"models:\n m: {{params: {{p0: 1, {rows}}}, blocks: {blocks}}}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lambda: "#" * (limits.MODEL_FILE_BYTES + 1), "16 MiB at most"),
        (lambda: "models: " + "[" * 100_000, "nested over 40 deep"),
        (bomb, "with aliases expanded"),
        (doubling, "list is too long"),
        (lambda: "models: &a {m: *a}", "circular alias"),
        (lambda: "include: m.yaml\nmodels: {m: {}}", "includes form a cycle: m.yaml -> m.yaml"),
        (lambda: "models: {a: {extends: b}, b: {extends: a}}", "use each other: a -> b -> a"),
        (lambda: nested(1, 1).replace("m1}", "m0}"), "contains itself"),
        (lambda: nested(20, 4), "over 20000 blocks"),
        (lambda: nested(60, 1), "nested too deeply"),
        (lambda: "version: 2\nmodels: {m: {}}", "format version 2"),
        (lambda: "", "holds no models"),
        (lambda: "\x01\x02", "not YAML text"),
    ],
)
def test_limits(tmp_path, text, words):
    (tmp_path / "m.yaml").write_text(text())
    assert words in fault_of(ib.load, tmp_path / "m.yaml")


def test_a_run_too_large_for_memory_says_so_first(tmp_path):
    ran = cli("run", write_model(tmp_path, GOOD), "--duration", "1000 yr")
    assert ran.status == 2
    assert "GiB of memory" in ran.err and "-o result.nc" in ran.err


def test_a_misspelt_param_is_not_taken_for_a_new_one(tmp_path):
    path = write_model(tmp_path, GOOD)
    assert "Did you mean 'level'?" in fault_of(ib.load, path, params={"levl": 2})
    path.write_text(path.read_text() + "  child: {extends: m, params: {levl: 2}}\n")
    assert "Did you mean 'level'?" in fault_of(ib.load, path, "child")


def test_a_fault_in_python_names_the_line_of_the_program():
    graph = ib.Graph(period=1)
    graph.add("amplifier", Gain(k=2))
    with pytest.raises(ib.ModelError, match=r"test_faults.py:\d+: block 'amplifier'") as caught:
        graph.check()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


class _Stale(ib.Block):
    u, y = ib.Input(feedthrough=False), ib.Output()

    def step(self):
        self.y = self.u


class _Undeclared(ib.Block):
    u, y = ib.Input(), ib.Output()

    def setup(self):
        self.total = 0.0

    def step(self):
        self.total += self.u


class _Late(ib.Block):
    u, y = ib.Input(), ib.Output()

    def update(self):
        self.y = self.u


class _Broken(ib.Block):
    u = ib.Input()

    def setup(self):
        return 1 / 0


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (_Stale(), "reads input 'u', but declares no feedthrough"),
        (_Undeclared(), "total = State()"),
        (_Late(), "writes output 'y'"),
        (_Broken(), "its set-up failed: ZeroDivisionError"),
    ],
)
def test_a_block_that_breaks_the_contract_is_refused(block, words):
    assert words in fault_of(drive, block, [1])
