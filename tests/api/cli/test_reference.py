from ironbird.cli import reference
from support import ROOT, cli


def test_the_block_reference_is_current():
    built_in = [
        cls
        for registry in (reference.BLOCKS, reference.STEPS, reference.STUDIES)
        for name in registry.names()
        if (cls := registry.find(f"ironbird.{name}"))
    ]
    page = (ROOT / "docs/block-reference.md").read_text("utf-8")
    is_current = page == reference.page(built_in)
    assert is_current, "Run: ironbird blocks --markdown > docs/block-reference.md"


def first_column(name, head):
    table = cli("blocks", name).out.partition(f"\n{head}  ")[2].partition("\n\n")[0]
    return [line.split()[0] for line in table.splitlines()[2:]]


def test_own_parameters_come_before_the_common_ones():
    names = first_column("power_law_noise", "parameter")
    assert names == ["asd", "at", "alpha", "f_min", "unit", "shape", "period"]


def test_ports_that_follow_from_parameters_are_the_examples():
    assert first_column("mux", "port") == ["x", "y", "z", "out"]
    assert first_column("expression", "port") == ["a", "psi", "out"]
    assert "these are the example's" in cli("blocks", "mux").out


def test_markdown_keeps_equations_and_choices_as_they_are():
    shown = cli("blocks", "imu", "--markdown").out
    assert "```text\nrandom_walk^2 / tau" in shown and r"m/s\*\*2" in shown
    assert r"| `method` | forward \| backward \|" in cli("blocks", "integrator", "--markdown").out
