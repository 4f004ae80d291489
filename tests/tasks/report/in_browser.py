"""Reports as a reader sees them. `make test-browser` runs these, and `make test` does not."""

import pandas as pd
import pytest
from headless import chromium
from helpers import CANCER, orders

import lcic

# Whatever reaches past the window or its own card, and any two texts of an axis that overlap.
OVERFLOWS = """() => {
  const box = each => each.getBoundingClientRect();
  const outside = [...document.querySelectorAll("body *:not(path)")].filter(each => {
    const own = box(each), limit = box(each.parentElement.closest(".card, html"));
    return own.width && (own.left < limit.left - 1 || own.right > limit.right + 1);
  });
  const touching = [...document.querySelectorAll(".across span + span")].filter(
    each => box(each).left < box(each.previousElementSibling).right - 3
  );
  return [...outside, ...touching].map(each => each.outerHTML.slice(0, 120));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def reports(shop, markup):
    table, model = shop
    changed = orders(400, seed=1)
    changed["kg"] *= 3
    cancer = pd.read_csv(CANCER).iloc[:, 1:13]
    return {
        "fitting": model.report(orders(400, seed=1), table),
        "drifted": model.report(changed, rows=0),
        "plain": lcic.fit(cancer).report(cancer, cancer),
        "markup": markup[1],
    }


def opened(browser, path, width):
    """The page, and a list that gathers its errors and its requests for anything else."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
    page.goto(path.as_uri())
    return page, faults


@pytest.mark.parametrize("width", [400, 1400])
@pytest.mark.parametrize("name", ["fitting", "drifted", "plain", "markup"])
def test_a_page_has_no_error_no_request_and_no_overflow(browser, reports, name, width, tmp_path):
    reports[name].save(tmp_path / "report.html")
    page, faults = opened(browser, tmp_path / "report.html", width)
    for row in page.locator("summary").all()[:3]:
        row.click()
    assert page.locator("h1").inner_text().endswith(reports[name].to_dict()["verdict"]["headline"])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(OVERFLOWS) == []
    for link in page.locator("a").all():
        assert page.locator(link.get_attribute("href")).count() == 1
    assert faults == []


def test_markup_is_shown_as_it_was_written(browser, markup, tmp_path):
    markup[1].save(tmp_path / "report.html")
    page, _ = opened(browser, tmp_path / "report.html", 1400)
    assert sorted(page.locator("#columns h3").all_inner_texts()) == sorted(markup[0])
    assert set(markup[0]) <= set(page.locator("#columns .label").all_inner_texts())


def test_in_a_notebook_the_links_stay_inside_the_frame(browser, reports, tmp_path):
    notebook = tmp_path / "notebook.html"
    notebook.write_text(f"<meta charset=utf-8>{reports['fitting']._repr_html_()}", "utf-8")
    page, faults = opened(browser, notebook, 1000)
    frame = page.frames[1]
    frame.locator("nav a[href='#realism']").click()
    frame.wait_for_url("about:srcdoc#realism")
    assert frame.locator("#realism h2").is_visible() and faults == []
