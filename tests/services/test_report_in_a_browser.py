"""The report of a design, in a real browser."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("local")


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


@pytest.mark.parametrize("width", [360, 1280])
def test_a_model_of_the_last_scenario_leads_to_all_its_pictures(design, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 640})
    page.goto((design.folder / "report.html").as_uri())
    page.locator("#results tbody tr").last.get_by_role("link").click()
    expect(page.locator(":target")).to_have_text("NFL vector = S2, train = 100, noise = 3")
    pictures = page.locator(":target + .sketches svg")
    expect(pictures).to_have_count(3)
    for picture in pictures.all():
        expect(picture).to_be_in_viewport(ratio=0.99)
    scrollers = """[...document.querySelectorAll("#scenarios, #scenarios *")].filter(
        each => getComputedStyle(each).overflowY == "auto")"""
    assert page.evaluate(f"{scrollers}.length") == 0


def test_a_phone_shows_the_ranking_measure_under_its_heading(design, browser):
    page = browser.new_page(viewport={"width": 320, "height": 640})
    page.goto(f"{(design.folder / 'report.html').as_uri()}#results")
    heading = page.locator("#results th", has_text="RMSE-y").bounding_box()
    for row in page.locator("#results tbody tr").all():
        for cell in row.locator("td").all()[:6]:  # the factors, the model, its runs and RMSE-y
            box = cell.bounding_box()
            assert box["x"] + box["width"] <= 320 and cell.evaluate(
                "cell => cell.scrollWidth <= cell.clientWidth"
            )
        assert box["x"] == heading["x"]


def test_the_report_reads_without_javascript(design, browser):
    page = browser.new_page(java_script_enabled=False)
    page.goto((design.folder / "report.html").as_uri())
    assert "scenarios" in page.inner_text("#findings") and page.locator("#overview img").count() == 4
    assert page.locator("#results tbody tr:visible").count() == 16
