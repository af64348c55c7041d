"""The page in a real Chromium. Without one these tests skip."""

import shutil

import pytest
from pages import MARKUP

import qutip_hodge as qh

playwright = pytest.importorskip("playwright.sync_api")

PHONE = {"width": 360, "height": 740}
SIZES = "shapes => shapes.map(shape => +shape.style.getPropertyValue('--size'))"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on the PATH; on Debian, apt-get install chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def opened(browser, tmp_path):
    """A function that shows a report. The page may log nothing, and ask only for itself."""
    page, messages, requests = browser.new_page(viewport=PHONE), [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", messages.append)
    page.on("request", lambda request: requests.append(request.url))
    path = tmp_path / "report.html"

    def show(result, **options):
        page.goto(qh.report(result, path, **options).as_uri())
        return page

    yield show
    page.close()
    assert messages == []
    assert requests == [path.as_uri()]


def test_the_slider_changes_the_picture(opened, searched):
    page = opened(searched)
    panels, slider = page.locator(".panels"), page.locator("#time")
    shapes = panels.locator(".arrow, .disc")
    pictures, whole = [panels.screenshot()], shapes.evaluate_all(SIZES)
    for place in "3", slider.get_attribute("max"):
        slider.fill(place)
        pictures.append(panels.screenshot())
    assert len(set(pictures)) == 3
    assert "t = 2" in page.locator("#moment").inner_text()
    page.locator("#whole").click()
    assert shapes.evaluate_all(SIZES) == whole


@pytest.mark.parametrize("name", ["searched", "steady", "marked_up", "hundred_sites"])
def test_it_fits_a_phone_and_prints(opened, name, request):
    page = opened(request.getfixturevalue(name))
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator(".player").is_visible()
    page.emulate_media(media="print")
    assert not page.locator(".player").is_visible()
    assert page.locator(".panel").first.is_visible()


def test_markup_in_a_label_is_shown_and_not_run(opened, marked_up):
    page = opened(marked_up, under={MARKUP: marked_up.problem.model})
    page.locator("#time").fill("2")
    assert page.locator("img").count() == 0
    assert MARKUP in page.locator("#answer").inner_text()
