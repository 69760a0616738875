"""The page in headless Chromium: its numbers against the JSON, with no console error and no request.

THERMOPATH names the command, and SCREENSHOTS a folder for pictures of each page.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
COMMAND = os.environ.get("THERMOPATH", ROOT / "target/release/thermopath")
HOSTILE = "</script><img src=x onerror=alert(1)>@DATA@"
ENDS = ("--source", "a", "--target", "d")


def run(*arguments):
    return json.loads(subprocess.run([COMMAND, *arguments, "--format", "json"], capture_output=True, check=True).stdout)


@pytest.fixture
def roads(tmp_path):
    rows = ["from,to,cost,capacity", "a,b,1,0.4", "b,d,1,", f"a,{HOSTILE},2,", f"{HOSTILE},d,1.5,", f"b,{HOSTILE},1,"]
    (tmp_path / "roads.csv").write_text("\n".join(rows))
    return tmp_path / "roads.csv"


@pytest.fixture
def show(tmp_path, request):
    """Runs a command, opens its page, and gives that with the command's JSON."""
    faults = []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda sent: None if sent.url == page_file.as_uri() else faults.append(sent.url))
        page_file = tmp_path / "page.html"

        def opened(*arguments):
            result = run(*arguments, "--plot", page_file)
            page.goto(page_file.as_uri())
            wait_until(page, "state.zoom !== 1")
            return page, result

        yield opened
        if "SCREENSHOTS" in os.environ:
            page.screenshot(path=Path(os.environ["SCREENSHOTS"]) / f"{request.node.name}.png", full_page=True)
    assert not faults


def wait_until(page, condition):
    """Playwright's own waiting needs eval, which the page forbids."""
    for _ in range(200):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"it never came true that {condition}")


def rows(table):
    return dict(row.split("\t") for row in table.locator("tr").all_inner_texts())


def details(page, name):
    tables = page.locator("#details table").all()
    return next(rows(table) for table in tables if table.locator("caption").inner_text() == name)


def hover_between(page, one, other):
    page.mouse.move(
        *page.evaluate(
            "(ends) => onCanvas([0, 1].map((k) => (scene.find(ends[0]).point[k] + scene.find(ends[1]).point[k]) / 2))",
            [one, other],
        )
    )


def search(page, label):
    page.fill("#search", label)
    page.press("#search", "Enter")


def test_a_sweep_follows_its_sliders(show, roads):
    page, sweep = show("sweep", roads, *ENDS, "--beta", "0.1,1,10,inf", "--p", "1,2")
    scale, cursor = page.evaluate("state.column.high"), page.locator(".cursor").first.get_attribute("x1")
    page.locator("input[type=range]").nth(1).press("End")
    page.locator("input[type=range]").first.fill("2")
    assert float(rows(page.locator("#facts"))["free energy"]) == pytest.approx(sweep["results"][6]["free_energy"])
    assert page.evaluate("state.column.high") == scale
    assert page.locator(".cursor").first.get_attribute("x1") != cursor
    hover_between(page, "a", "b")
    arc = run("solve", roads, *ENDS, "--beta", "10", "--energy", "power:2")["arcs"][0]
    shown = details(page, "a → b")
    assert [float(shown["flow"]), float(shown["shadow price"])] == pytest.approx(
        [arc["flow"], arc["shadow_price"]], rel=1e-5
    )
    page.click("#play")
    wait_until(page, "state.frame !== 6")
    page.click("#play")


def test_a_comparison_has_each_flow_and_labels_stay_text(show, roads):
    page, compared = show("compare", roads, *ENDS, "--energy", "quadratic")
    assert page.locator("option").all_inner_texts()[:3] == ["flow (fixed-point)", "flow (direct)", "difference"]
    assert page.locator("#figure svg").count() == 1
    search(page, HOSTILE)
    assert float(details(page, HOSTILE)["visits"]) == pytest.approx(
        compared["solutions"][0]["nodes"][3]["visits"], rel=1e-5
    )
    assert page.locator("img").count() == 0
    page.click("#reset")


def test_a_raster_works_by_keyboard_on_a_narrow_screen(show):
    page, solved = show(
        "solve", ROOT / "examples/valley.asc", "--source", "r1c1", "--target", "r14c22", "--beta", "0.3"
    )
    page.set_viewport_size({"width": 360, "height": 640})
    wait_until(page, "view.width === 360")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    search(page, "r2c3")
    before = page.evaluate("[state.zoom, state.left]")
    for key in ("+", "Escape", "Enter"):
        page.press("#view", key)
    visits = next(node["visits"] for node in solved["nodes"] if node["node"] == "r2c3")
    assert float(details(page, "r2c3")["visits"]) == pytest.approx(visits, rel=1e-5)
    assert page.evaluate("state.zoom") > before[0]
    page.press("#view", "0")
    with page.expect_download() as saved:
        page.click("#save")
    assert Path(saved.value.path()).read_bytes().startswith(b"\x89PNG")


def test_resistances_are_a_matrix(show, roads):
    page, found = show("resistance", roads, "--p", "1.5,2")
    page.locator("input[type=range]").press("End")
    page.mouse.move(*page.evaluate("onCanvas([0.5, 1.5])"))
    expected = next(row["resistance"] for row in found["results"] if row["p"] == 2)
    assert float(details(page, "b → a")["resistance"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "command",
    [("centrality",), ("distance",), ("info",), ("sample", *ENDS), ("resistance", *ENDS)],
    ids=lambda own: own[0],
)
def test_every_command_that_draws_has_a_page(show, roads, command):
    page, _ = show(command[0], roads, *command[1:])
    assert page.locator("option").count() > 0
