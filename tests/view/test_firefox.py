"""Each kind of page once in Firefox, which Playwright cannot drive and Marionette can."""

import itertools
import shutil

import pytest

import ppg_cli
from ppg_cli.analysis.compare.comparison import Comparison
from tests.view.conftest import SPOT
from tests.view.pores import AS_ROCK, rock

pytestmark = pytest.mark.slow

WATCH = """window.faults = [];
    addEventListener("error", ({message}) => faults.push(message));
    addEventListener("unhandledrejection", ({reason}) => faults.push(`${reason}`));"""


class Firefox:
    """Each action returns when the page has drawn its result, without a fault."""

    def __init__(self, client, path):
        self.client, self.path = client, path

    def open(self, content, **options):
        ppg_cli.save(ppg_cli.page(content, **options), self.path)
        self.client.navigate("about:blank")
        self.client.navigate(self.path.as_uri())
        self.run(WATCH)
        self.settle()

    def run(self, script, *arguments):
        return self.client.execute_script(script, arguments, sandbox=None)

    def settle(self):
        from marionette_driver import Wait

        is_drawn = "return document.body.getAttribute('aria-busy') === 'false'"
        Wait(self.client, timeout=180).until(lambda _: self.run(is_drawn))
        assert self.run("return window.faults") == []

    def text(self, selector):
        return self.client.find_element("css selector", selector).text

    def click(self, selector):
        self.client.find_element("css selector", selector).click()
        self.settle()

    def spot(self, panel, point):
        return [round(x) for x in self.run(f"return ({SPOT})(arguments[0])", [panel, *point])]

    def mouse(self):
        return self.client.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})

    def click_at(self, panel, point, count=1):
        mouse = self.mouse().pointer_move(*self.spot(panel, point))
        for _ in range(count):
            mouse.pointer_down().pointer_up()
        mouse.perform()
        self.client.actions.release()
        self.settle()

    def drag(self, panel, start, end):
        mouse = self.mouse().pointer_move(*self.spot(panel, start)).pointer_down()
        mouse.pointer_move(*self.spot(panel, end), duration=200).pointer_up().pause(700).perform()
        self.settle()


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("there is no firefox on PATH")
    from marionette_driver.marionette import Marionette

    folder = tmp_path_factory.mktemp("firefox")
    client = Marionette(
        bin=program, port=0, headless=True, workspace=str(folder), gecko_log=str(folder / "log")
    )
    try:
        client.start_session()
        client.set_window_rect(width=1300, height=900)
        yield Firefox(client, folder / "page.html")
    finally:
        client.cleanup()


def test_a_graph(firefox):
    firefox.open(rock(), **AS_ROCK)
    firefox.click("#dim-0")
    firefox.click("#node option[value='0']")
    firefox.click("#throats td:first-child button")
    assert firefox.text("#slice-0-text") == "5"
    firefox.click_at("picture", (30, 6))
    assert "Node 1" in firefox.text("#chosen")

    whole = firefox.spot("picture", (4, 4))
    firefox.drag("picture", (0, 0), (20, 20))
    assert firefox.spot("picture", (4, 4)) != whole
    firefox.click_at("picture", (4, 4), count=2)
    assert firefox.spot("picture", (4, 4)) == whole and "Node 1" in firefox.text("#chosen")


def test_a_segmentation(firefox):
    firefox.open(ppg_cli.segment(rock(), **AS_ROCK))
    firefox.click_at("picture", (30, 6))
    assert firefox.text("#chosen") == "Basin 2, of node 1"


def test_a_matching(firefox):
    truth, predicted = rock()[4], rock()[4]
    truth[12:16, 3:7] = predicted[12:16, 16:20] = 0
    firefox.open(ppg_cli.match(truth, predicted))
    assert "missed" in firefox.text("#chosen")
    firefox.click_at("a", (19, 15))
    assert "invented" in firefox.text("#chosen")


def test_a_comparison(firefox):
    pairs = zip(itertools.combinations("abc", 2), (3, 4, 5), strict=True)
    common = {"dim": 0, "alpha": 0.5, "scale": 1}
    rows = [{"a": a, "b": b, "discrepancy": x} | common for (a, b), x in pairs]
    firefox.open(Comparison(rows, [], {"measure": "fused"}))
    firefox.click_at("map", (0, 2))
    assert firefox.text("#chosen") == "Nearest to c"
    firefox.click("#facts button")
    assert firefox.text("#chosen") == "Nearest to a"
