"""Chromium opens report.html. $PARAPOD_SCREENSHOTS names a folder for a picture of each page."""

import json
import os
import re
import shutil
from contextlib import contextmanager

import pytest
from conftest import CASES, HOSTILE
from playwright.sync_api import sync_playwright

PICTURE = """() => {
  const picture = document.getElementById("picture");
  return picture.querySelector("canvas")?.toDataURL() ?? picture.innerHTML;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def opened(browser, folder, width=1200):
    """The page, which must log nothing and ask for nothing while it is in use."""
    url = (folder / "report.html").as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    yield page
    page.close()
    assert faults == []
    assert [request for request in requests if not request.startswith("data:")] == [url]


@pytest.mark.parametrize("case", CASES)
def test_the_slider_moves_the_picture_at_any_width(browser, results, case):
    with opened(browser, results(case)) as page:
        for width in [1200, 360]:
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
            if folder := os.environ.get("PARAPOD_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{case}-{width}.png", full_page=True)
            last = page.evaluate(PICTURE)
            page.press("#time", "Home")
            assert page.inner_text("#now") == "t = 0"
            assert page.evaluate(PICTURE) != last
            page.press("#time", "End")
            assert page.evaluate(PICTURE) == last


def test_a_parallel_run_shows_every_chart(browser, results):
    with opened(browser, results("cube")) as page:
        assert page.inner_text("body").startswith("Converged")
        for section in ["series", "convergence", "modes", "timeline", "speedup"]:
            assert page.locator(f"#{section} svg").first.is_visible(), section
        assert "Fine solves" in page.inner_text("#phases")
        assert "break" in page.inner_text("#speedup")
        before = page.evaluate(PICTURE)
        page.select_option("#slice", "1")
        assert page.evaluate(PICTURE) != before


def test_a_certified_run_shows_its_stretches_and_no_passes(browser, results):
    report = json.loads((results("certified") / "report.json").read_text())
    stretches = report["stretches"]
    fine = sum(stretch["fine"] for stretch in stretches)
    with opened(browser, results("certified")) as page:
        header = page.inner_text("header")
        assert "a proven bound" in header
        assert f"{report['fine_steps']}, against {report['steps']} time steps" in header
        assert f"{fine} of {len(stretches)} stretch" in page.inner_text("#stretches")
        assert bool(page.get_attribute("#stretches path.fine", "d")) == (fine > 0)
        assert page.locator("#stretches path.curve").count() == 2
        assert page.text_content("#stretches .label") == "tolerance"
        assert "true error" in page.inner_text("#stretches .legend")
        words = [page.inner_text("main"), *page.locator("svg title").all_text_contents()]
        assert not re.search(r"\bpass(es)?\b|iteration", " ".join(words), re.IGNORECASE)


@pytest.mark.parametrize(
    ("case", "verdict"), [("unfinished", "Not converged"), ("diverged", "Diverged")]
)
def test_a_failed_run_says_what_to_try(browser, results, case, verdict):
    with opened(browser, results(case)) as page:
        assert page.inner_text("h1") == verdict
        assert "What to try" in page.inner_text("header")


def test_names_stay_text(browser, results):
    with opened(browser, results("hostile")) as page:
        assert page.locator("#series h3").all_inner_texts() == HOSTILE
        assert page.inner_text(".problem") == "<b>&"
        assert page.locator("#errors td:first-child").all_inner_texts() == HOSTILE
        entries = page.locator("#statement code").all_inner_texts()
        assert all(f"point.{name}.source = 0.01" in entries for name in HOSTILE)
        assert page.locator("b, img").count() == 0


def test_warnings_and_the_accuracy_stand_beside_the_verdict(browser, results):
    with opened(browser, results("hostile")) as page:
        assert page.locator("header h2").all_inner_texts()[:2] == ["Warnings", "Accuracy"]
        header = page.inner_text("header")
        assert "does not divide" in header and "from the time step" in header
    with opened(browser, results("line")) as page:
        assert "does not cover the error of the time step" in page.inner_text("header")


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            "line",
            [
                "du/dt - div(diffusion grad u) + velocity . grad u = 0",
                "initial = exp(-40*(x - 1)^2)",
                "xmin.value = sin(2*t)",
                "Linear elements in 1D, on 90 intervals with 91 nodes.",
                "600 steps of 0.02 by implicit-euler.",
            ],
        ),
        ("species", ["dhunter/dt = source", "prey.diffusion = spread", "spread = 0.1"]),
        ("steady", ["- div(diffusion grad u) = source", "box = [1, 1]", "steady = true"]),
        ("system", ["operators = [{matrix = A.mtx}]", "signals = [sin(t)]"]),
    ],
)
def test_the_page_says_what_was_solved(browser, results, case, expected):
    with opened(browser, results(case)) as page:
        lines = page.inner_text("#statement").splitlines()
        assert [line for line in expected if line not in lines] == []


def test_each_variable_can_be_chosen_by_name(browser, results):
    with opened(browser, results("species")) as page:
        before = page.evaluate(PICTURE)
        page.select_option("#variable", label="hunter")
        assert page.evaluate(PICTURE) != before and "hunter" in page.text_content("#picture")


def test_a_steady_state_shows_its_picture_and_its_quantities(browser, results):
    with opened(browser, results("steady")) as page:
        assert page.locator("#picture canvas").is_visible()
        assert page.inner_text("#series").split() == ["Series", "wall", "-1"]
