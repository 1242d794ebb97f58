"""The HTML report, in a real browser."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

from motifstream.consumers.audit.report import render_report
from motifstream.stream.events import Event
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import (
    SMALL,
    audit_events,
    audit_records,
    scored,
    social,
    tampered,
)
from tests.support import lacking

MARKUP = "<img src=x onerror=alert(1)>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        lacking("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, which must ask for nothing else and raise no complaint."""
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("console", lambda message: complaints.append(message.text))
    path = tmp_path / "report.html"

    def open_report(result):
        path.write_text(render_report(result), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert (requests, complaints) == ([path.as_uri()], [])


@pytest.fixture(scope="module")
def result():
    return audit_events(social(1500))


def test_it_opens_with_the_verdict_and_draws_everything(show, result):
    page = show(result)
    assert page.locator("main > *").first.inner_text().split("\n") == result["verdict"]
    assert page.locator(".chart svg").count() == 5
    assert page.locator(".gallery svg").count() == 7
    for shape in page.locator(".chart polyline, .chart rect, .gallery svg").all():
        assert shape.bounding_box()["width"] > 5


def test_a_table_opens_on_a_click_and_has_the_figures(show, result):
    page = show(result)
    row = page.locator("#new-hard tr", has_text="cycle4")
    assert not row.is_visible()
    page.click("#new-hard summary")
    auc = result["breakdown"]["new"]["hard"]["scorers"]["cycle4"]["auc"]
    assert row.locator("td").nth(1).inner_text().startswith(f"{auc:.3f} ±")


def test_a_users_scorer_is_in_the_tables_as_text(show):
    plan = replace(SMALL, scorers={MARKUP: lambda pairs: pairs["p"]})
    page = show(audit_events(social(400), plan=plan))
    row = page.locator("#all-nodes tr", has_text="yours").inner_text()
    assert MARKUP in row
    assert "+0.000 ±0.000" in row
    assert page.locator("img").count() == 0


def test_it_fits_a_phone(show, result):
    page = show(result)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_labels_and_findings_stay_text(show):
    records = scored([Event(f"{MARKUP}{u}", f"{MARKUP}{v}", ts) for u, v, ts, *_ in social(300)])
    records[50]["status"] = "<script>x</script>"
    page = show(audit_records(tampered(records, 250, 100, 150)) | {"source": MARKUP})
    assert page.locator("img, script").count() == 0
    assert MARKUP in page.title()
    assert MARKUP in page.text_content("#surprises")
    assert "<script>x</script>" in page.inner_text("#findings")
    assert page.locator("#findings tr").count() == 4
    assert page.locator(".verdict.bad").is_visible()
    assert page.locator(".best, .chart:visible").count() == 0


@pytest.mark.parametrize("count", [0, 5, 400])
def test_short_streams_without_times_or_p(show, count):
    events = [event._replace(ts=None) for event in social(count)]
    text = show(audit_events(events, Settings(predict=False))).inner_text("main")
    assert text.startswith("The scores are right")
    assert "None" not in text
    assert "Calibration" not in text
