"""What the names of units mean, and where a conversion holds a 2 pi."""

import itertools
import math

import pytest

import ironbird as ib
from ironbird.blocks import Constant, Gain, Integrator, Product
from ironbird.graphs.basics.errors import Place
from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.basics.unit_names import _registry
from ironbird.graphs.basics.units import Unit, parse_quantity, parse_unit
from ironbird.graphs.basics.values import Setting
from support import fault_of

TAU = math.tau


def factor(source, target):
    return parse_unit(source).to(parse_unit(target))


def through(value, *blocks):
    """The second sample of a constant, after a chain of blocks."""
    graph = ib.Graph(period=1, duration=2)
    chain = [graph.add(f"b{i}", b) for i, b in enumerate([Constant(value=value), *blocks])]
    graph.wire(*chain)
    if isinstance(blocks[0], Product):
        graph.wire(graph.add("time", Constant(value="2 s")), "b1.b")
    graph.record(y=chain[-1])
    return ib.run(graph, compiled=False)["y"].values[1]


def evaluate(text, **params):
    settings = {name: Setting(value, Place("test")) for name, value in params.items()}
    return Params(settings).fill(Setting(text, Place("test")))


MEANINGS = """
    G = 1e-4 T; kG = 0.1 T; uG = 1e-10 T; Gs = 1e-4 T; mGauss = 1e-7 T; gauss = 1e5 nT
    Oe = 79.57747155 A/m; kOe = 79577.47155 A/m; Mx = 1e-8 Wb; G*cm**2 = 1 Mx; emu = 1 erg/G
    statV = 299.792458 V; esu = 3.335640952e-10 C; statF = 1.112650056 pF; statV/statA = 1 statohm
    statT*cm**2 = 1 statWb; statH = 1 statohm*s; statmho = 1 1/statohm; mgal = 1e-5 m/s**2
    Nm = 1 J; mNm = 1e-3 J; kNm = 1e3 J; Nmm = 1e-3 J; Ncm = 0.01 J; Nms = 1 J*s; uNs = 1e-6 N*s
    Nm/rad = 1 J/rad; 1/Nm = 1 1/J; Nm^-1 = 1 N/m; Am2 = 1 J/T; Am² = 1 J/T; kgm^2 = 1 kg*m**2
    Pas = 1 Pa*s; mPas = 1 cP; Vs = 1 Wb; mAs = 1e-3 C; Ws = 1 J; Ωcm = 0.01 ohm*m; Tm = 1 T*m
    mH = 1e-3 H; Pa = 1 N/m**2; ms = 1e-3 s; cd = 1 candela; at = 98066.5 Pa; mcd = 1e-3 cd
    mil = 25.4 um; mils = 25.4 um; amps = 1 A; mrads = 1e-3 rad; AU = 149597870700 m; mb = 100 Pa
    µas = 1e-3 mas; uas = 1e-6 arcsec; nas = 1e-6 mas; ppb = 1e-9 1; ppt = 1e-12 1; ‰ = 0.1 %
    kOhm = 1e3 ohm; MOhms = 1e6 ohm; KOhm = 1e3 ohm; k\N{OHM SIGN} = 1e3 ohm
    mTorr = 0.1333223684 Pa
    dBV = 1 dBV; LSB = 1 count; cts = 1 LSB; cyc = 360 deg; rev/min = 1 RPM; kS/s = 1 kHz
    MSPS = 1e6 Hz; Mb = 1e6 bit; px = 1 pixel; Jy = 1e-26 W/m**2/Hz; deg C = 1 degC; ℃ = 1 °C
    km s-1 = 1e3 m/s; m s-2 = 1 m/s2; kg.m-3 = 1 kg/m**3; W m⁻² K⁻¹ = 1 W/m**2/K; cm3 = 1 mL
    nT Hz-1/2 = 1 nT/√Hz; V Hz^-1/2 = 1 V/rtHz; m/s Hz^-0.5 = 1 m/s/sqrt(Hz); µN m = 1e-6 J
    Myr = 1e6 yr; kft = 304.8 m; mmHg = 133.3223874 Pa; ug0 = 9.80665e-6 m/s**2; mdps = 1e-3 deg/s
    Hz/V = 6.283185307 rad/s/V; Hz/s = 6.283185307 rad/s**2; Hz*s = 1 cycle; Hz*ms = 0.36 deg
    V/Hz = 1 V*s/cycle; Hz**2 = 39.4784176 rad**2/s**2; rpm/V = 0.01666666667 Hz/V
    Hz/sqrt(Hz) = 6.283185307 rad/s/sqrt(Hz); Hz**2/Hz = 39.4784176 (rad/s)**2/Hz
    rpm/s = 6 deg/s**2
    V**2/Hz = 0.1591549431 V**2/(rad/s); Hz/rad = 6.283185307 1/s; kHz/mT = 6283185.307 rad/s/T
    V/sqrt(Hz) = 1 V*s**0.5; rad/sqrt(Hz) = 1 1/sqrt(Hz); rad**2/Hz = 1 rad**2*s; Hz*m = 1 m/s
    cycle/sqrt(Hz) = 6.283185307 rad/sqrt(Hz); rpm*N*m = 0.1047197551 W; rad*Hz = 1 rad/s
"""


def test_each_unit_converts_as_an_engineer_means_it():
    for row in MEANINGS.strip().replace("\n", ";").split(";"):
        source, expected = row.split(" = ")
        size, target = expected.split(" ", 1)
        assert factor(source, target) == pytest.approx(float(size), rel=1e-8, abs=0), row
        assert factor(target, source) == pytest.approx(1 / float(size), rel=1e-8, abs=0), row


def test_what_has_two_meanings_is_refused():
    for unit in [
        "k",
        "R",
        "sigma",
        "pt",
        "Vrms",
        "mVpp",
        "V pk",
        "ms-1",
        "ms^-2",
        "kms⁻¹",
        "W/m K",
        "J/kg·K",
    ]:
        assert "more than one meaning" in fault_of(parse_unit, unit), unit
    assert "prefix needs its unit" in fault_of(parse_quantity, "10M")
    for unit in ("ma", "pa", "nt", "ut", "uh", "ph", "db", "fc"):
        assert "Mind the capitals" in fault_of(parse_unit, unit), unit
    for pair in ("rpm 1/s", "1/rpm s", "cycle/m 1/m", "cycle 1", "Hz**2 rad/s**2"):
        for source, target in itertools.permutations(pair.split()):
            assert "1 or as 2 pi" in fault_of(factor, source, target)


def test_levels_and_offsets_convert_to_nothing_else():
    for source, target in itertools.permutations(["dBV", "dBm", "dB", "dBu", "Np", "V", "1"], 2):
        assert "cannot be converted" in fault_of(factor, source, target)
    assert "offset" in fault_of(factor, "degC", "K")
    for text in ("${p + p}", "${2 * p}"):
        assert "logarithm" in fault_of(evaluate, text, p="10 dBm")


def test_all_of_pints_table_is_in_si_and_survives_being_stored_as_text():
    refused = {"lambda", "mil", "rads", "number_meter"}
    for name in sorted({unit.name for unit in _registry()._units.values()} - refused):
        unit = Unit(((name, 1),), name)
        stored = str((unit**-1) ** -1)
        assert parse_unit(stored).to(unit) == pytest.approx(1), name
        if not name.startswith(("planck", "atomic")):
            assert all(power == int(power) for _, power in unit.in_si.powers), name


def test_blocks_keep_the_two_pi_and_the_gauss():
    assert through("50000 nT", Gain(k=1, unit="G")) == pytest.approx(0.5)
    assert through("1 V", Gain(k="1 Hz/V", unit="rad/s")) == pytest.approx(TAU)
    assert through("1 V", Gain(k="1 Hz/V"), Integrator(unit="rad")) == pytest.approx(TAU)
    assert through("1 kHz", Integrator(), Gain(k=1, unit="cycle")) == pytest.approx(1000)
    assert through("1 Hz/s", Product(unit="rad/s")) == pytest.approx(2 * TAU)
    assert through("1 Hz", Gain(k="1 V/(rad/s)", unit="V")) == pytest.approx(TAU)
    assert "1 or as 2 pi" in fault_of(through, "60 rpm", Gain(k=1, unit="1/s"))


def test_a_two_pi_that_is_written_is_not_applied_again():
    for text, unit, expected in (
        ("${2 * pi * f}", "rad/s", 1000 * TAU),
        ("${f * 2 * pi}", "rad/s", 1000 * TAU),
        ("${2 * pi * slope}", "rad/s/V", TAU),
        ("${w / (2 * pi)}", "Hz", 1 / TAU),
        ("${pi / 2 * f}", "Hz", 250 * TAU),
        ("${w / f}", "rad", 1e-3),
        ("${w / f}", "1", 1e-3 / TAU),
    ):
        value = evaluate(text, f="1 kHz", w="1 rad/s", slope="1 Hz/V")
        assert value.to(parse_unit(unit)) == pytest.approx(expected), text
    assert evaluate("${sin(a)}", a="0.25 cycle") == pytest.approx(1)
