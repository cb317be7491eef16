"""The page, opened from its file in headless Chromium with no network."""

import re
import shutil
from types import SimpleNamespace

import pytest

import ironbird as ib

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")


@pytest.fixture(scope="module")
def site(meter, hostile, tmp_path_factory):
    from playwright.sync_api import sync_playwright

    result = ib.run(meter, compiled=False)
    result.name = hostile
    result.notices.append(hostile)
    path = tmp_path_factory.mktemp("report") / "meter.html"
    ib.analysis.report(result, path)
    # Without the page's own policy, so that the escaping is tested by itself.
    text, count = re.subn("<meta http-equiv[^>]*>", "", path.read_text("utf-8"))
    assert count == 1
    (bare := path.with_name("bare.html")).write_text(text, "utf-8")
    with sync_playwright() as driver:
        flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=flags)
        page = browser.new_page(offline=True)
        seen = SimpleNamespace(page=page, path=path, bare=bare, result=result, trouble=[])
        local = path.as_uri(), bare.as_uri(), "data:", "blob:"
        page.on("request", lambda r: r.url.startswith(local) or seen.trouble.append(r.url))
        page.on("console", lambda message: seen.trouble.append(message.text))
        page.on("pageerror", lambda error: seen.trouble.append(error))
        yield seen
        browser.close()


@pytest.fixture
def page(site):
    site.page.goto(site.path.as_uri())
    yield site.page
    assert not site.trouble


def shape(page, name):
    return page.locator(f'.view:visible [aria-label="{name}"]')


def card(page):
    return page.locator(".card:visible")


def test_a_subgraph_opens_and_a_block_shows_its_parameters(page):
    assert not shape(page, "__proto__.hiss").count()
    shape(page, "__proto__").click()
    assert not shape(page, "level").count()
    shape(page, "__proto__.hiss").click()
    cells = card(page).locator("tr", has_text="${2 * floor}").locator("td").all_inner_texts()
    assert cells[:2] == ["sigma", "2 mV"]
    page.locator(".view:visible .trail button", has_text="meter").click()
    shape(page, "level").press("Enter")
    assert "0.1 V" in card(page).inner_text()


def test_a_wire_shows_its_recorded_signal(page):
    shape(page, "__proto__").click()
    wire = shape(page, "__proto__.hiss.out").locator("path").first
    wire.scroll_into_view_if_needed()
    on_the_wire = """path => {
        const {x, y} = path.getPointAtLength(30).matrixTransform(path.getScreenCTM());
        return [x, y];
    }"""
    page.mouse.click(*wire.evaluate(on_the_wire))
    (image,) = card(page).locator("img").all()
    assert image.get_attribute("alt") == "hiss over time"
    assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
    shape(page, "level.out").locator("text").click()
    assert "Not recorded" in card(page).inner_text()


def test_the_saved_model_repeats_the_run(page, site, tmp_path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "model.yaml")
    assert ib.run(tmp_path / "model.yaml", compiled=False).estimates == site.result.estimates


def test_hostile_text_stays_text(page, site, hostile):
    page.goto(site.bare.as_uri())
    assert hostile in page.title()
    for selector in ("h1", ".doc", "header .notices", ".card:visible"):
        assert hostile in page.locator(selector).inner_text()
    shape(page, "__proto__").click()
    assert hostile in card(page).inner_text()
    assert page.evaluate("window.hit") is None
    assert (page.locator("script").count(), page.locator("[onerror]").count()) == (1, 0)


def test_the_browser_draws_each_text_within_its_box(page):
    for block in page.locator(".view:visible .block").all():
        box = block.locator("rect").first.bounding_box()
        for text in (text.bounding_box() for text in block.locator("text").all()):
            assert box["x"] < text["x"] < box["x"] + box["width"] - text["width"]
