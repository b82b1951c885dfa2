"""The report of a design, in a real browser."""

import pytest
from playwright.sync_api import expect

from sweeping import TINY, quick

pytestmark = pytest.mark.xdist_group("local")


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    factors = {
        "simulate__noise": [1, 3],
        "simulate__samples__train": [20, 100],
        "simulate__vector": ["S1", "S2"],
    }
    sweep = quick(TINY, tmp_path_factory.mktemp("design"), grid={"points": 3}, replications=3, **factors)
    sweep.write_report()
    return sweep


@pytest.mark.parametrize("width", [360, 1280])
def test_contents_filters_sorting_and_pictures(design, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto((design.folder / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.get_by_role("navigation").get_by_role("link", name="Results").click()
    results, summary = page.locator("#results"), design.summary
    expect(results.get_by_role("heading")).to_be_in_viewport()
    rows = results.locator("tbody tr:visible")
    expect(rows).to_have_count(16)
    results.get_by_label("train").select_option("100")
    expect(rows).to_have_count(8)
    results.get_by_role("button", name="RMSE-y").click()
    shown = [float(row.locator("td").nth(5).get_attribute("data-value")) for row in rows.all()]
    assert shown == pytest.approx(sorted(summary.query("train == 100")["rmse_y_mean"]), rel=1e-5)
    results.get_by_label("train").select_option(label="all")
    rows.last.locator("td").first.evaluate("cell => cell.scrollIntoView({block: 'end', inline: 'start'})")
    expect(results.locator("thead th").first).to_be_in_viewport()
    rows.last.get_by_role("link").click()
    expect(page.locator("#scenarios details[open] svg").first).to_be_in_viewport()


def test_the_report_reads_without_javascript(design, browser):
    page = browser.new_page(java_script_enabled=False)
    page.goto((design.folder / "report.html").as_uri())
    assert "scenarios" in page.inner_text("#findings") and page.locator("#overview img").count() == 4
    assert page.locator("#results tbody tr:visible").count() == 16
