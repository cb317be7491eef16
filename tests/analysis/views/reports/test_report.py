import html
import re

import h5py
import pytest

import ironbird as ib
from support import cli, fault_of, write_model


@pytest.fixture(autouse=True)
def in_a_folder(meter, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meter.save("model.yaml")


def read(path):
    with open(path, encoding="utf-8") as file:
        return file.read()


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


def rows(page):
    cells = (re.findall(r"<td.*?>(.*?)</td>", row) for row in page.split("<tr>"))
    return [[re.sub("<small>.*</small>|<.*?>", "", cell) for cell in row] for row in cells]


def test_a_run_with_its_studies(meter):
    more = "--montecarlo", 8, "--budget", 4, "--study", "floors", "--workers", 1
    ran = cli("report", "model.yaml", "--seed", 5, "--set", "floor=2 mV", *more)
    assert (ran.status, ran.out) == (0, "Saved meter.html\n")
    page = read("meter.html")
    expected = "diagram estimates consistency sweep budget signals analysis model"
    assert sections(page) == expected.split()
    assert len(page) < 500_000
    assert "differs" not in page
    assert not re.search(r'(src|href)="(?!data:image/png|#)', page)

    settings = {"seed": 5, "params": {"floor": "2 mV"}}
    result, study = ib.run(meter, **settings), ib.montecarlo(meter, 8, workers=1, **settings)
    assert html.unescape(re.search('id="model-text">(.*?)</pre>', page, re.S)[1]) == result.model
    final, scores, sampled, *_ = (row for row in rows(page) if row[:1] == ["reading"])
    assert final[2:] == ["0.004", "0.1", f"{result.estimates['reading'].error:.3g}", "V"]
    assert scores[2] == f"{100 * (abs(result['hiss']) <= 0.004).mean().item():.1f} %"
    assert sampled[5] == f"{study['rms'].sel(estimate='reading').item():.3g}"
    assert any(row[:1] == ["__proto__.hiss"] for row in rows(page))


def test_a_stored_study_and_a_stored_run_with_it(meter):
    ib.montecarlo(meter, 4, workers=1, params={"floor": "5 mV"}, output="study.nc")
    assert cli("report", "study.nc").out == "Saved study.html\n"
    assert sections(read("study.html")) == ["diagram", "consistency", "model"]
    ib.run(meter, output="run.csv")
    assert cli("report", "run.csv", "--study", "study.nc").status == 0
    assert "model differs" in read("run.html")
    assert "holds a study" in cli("plot", "study.nc").err


def test_a_result_outlives_its_blocks_and_its_data(tmp_path):
    (data := tmp_path / "bench.csv").write_text("volts\n1\n2\n3\n")
    body = """
        period: 1 s
        blocks:
          bench: {type: file_source, path: bench.csv, columns: volts}
          mine: {type: gain, k: 7}
          last: {type: add}
        wires: [bench -> mine -> last]
        record: {scaled: mine, last: last}
    """
    ib.run(write_model(tmp_path, body), output="old.nc", compiled=False)
    data.unlink()
    with h5py.File("old.nc", "r+") as file:
        file.attrs["model"] = file.attrs["model"].replace("type: gain", "type: lost_block")
    assert cli("report", "old.nc").status == 0
    page = read("old.html")
    assert sections(page) == ["diagram", "signals", "model"]
    assert all(text in page for text in ("bench.csv", ">lost_block<", "Recorded as scaled"))
    assert re.findall(r'aria-label="(\w+)\.out"', page) == ["bench", "mine", "last"]
    assert cli("report", "old.nc", "--montecarlo", 2).status == 2

    with h5py.File("old.nc", "r+") as file:
        file.attrs["model"] = "{ not a model"
    assert cli("report", "old.nc").status == 0
    assert "signals" in sections(read("old.html"))


def test_a_failed_run_gives_a_page_and_status_1(tmp_path):
    body = """
        period: 1 s
        duration: 10 s
        blocks:
          pole: {type: expression, expr: 1 / (t - 5)}
        record: {x: pole}
    """
    ran = cli("report", write_model(tmp_path, body))
    assert (ran.status, ran.out) == (1, "Saved m.html\n")
    assert "pole" in ran.err
    assert ">failed<" in read("m.html")
    assert read("m.html").count(html.escape(ran.err.splitlines()[0])) == 1


def test_bad_requests_are_refused_before_the_run(tmp_path):
    (tmp_path / "other.nc").write_text("no netCDF")
    for arguments, cause in [
        (["model.yaml", "-o", "model.yaml"], "End the name in .html"),
        (["model.yaml", "--study", "floor"], "Did you mean 'floors'?"),
        (["model.yaml", "--montecarlo", 0], "runs"),
        (["other.nc"], "not a whole Ironbird result"),
        (["absent.nc"], "absent.nc"),
    ]:
        ran = cli("report", *arguments)
        assert (ran.status, cause in ran.err) == (2, True), ran.err
    assert "cannot report" in fault_of(ib.analysis.report, "gpb", "a.html")
    assert not list(tmp_path.glob("*.html"))
