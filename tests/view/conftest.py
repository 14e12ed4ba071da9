"""Pages in headless Chromium, to be used as a person would."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

import ppg_cli

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
]
# Where on the screen a panel has the point (x, y).
SPOT = """([id, x, y]) => {
    const panel = document.getElementById(id), {left, top} = panel.getBoundingClientRect();
    const {xaxis, yaxis} = panel._fullLayout;
    return [left + xaxis._offset + xaxis.l2p(x), top + yaxis._offset + yaxis.l2p(y)];
}"""


class Viewer:
    """Each action returns when the page has drawn its result."""

    def __init__(self, tab):
        self.tab = tab

    def settle(self):
        self.tab.wait_for_selector("body[aria-busy=false]")

    def click(self, selector):
        self.tab.click(selector)
        self.settle()

    def click_at(self, panel, x, y):
        self.tab.mouse.click(*self.spot(panel, x, y))
        self.settle()

    def double_click_at(self, panel, x, y):
        self.tab.mouse.dblclick(*self.spot(panel, x, y))
        self.settle()

    def drag(self, panel, start, end):
        before, mouse = self.ranges(panel), self.tab.mouse
        mouse.move(*self.spot(panel, *start))
        mouse.down()
        mouse.move(*self.spot(panel, *end), steps=3)
        mouse.up()
        moved = "([id, x]) => document.getElementById(id).layout.xaxis.range[0] !== x"
        self.tab.wait_for_function(moved, arg=[panel, before[0][0]])
        self.tab.wait_for_timeout(200)  # as Plotly tells of a zoom after it has drawn it
        self.settle()

    def point_at(self, panel, x, y):
        self.tab.mouse.move(*self.spot(panel, x, y))
        self.tab.wait_for_timeout(600)  # longer than Plotly takes to hover

    def press(self, *keys):
        for key in keys:
            self.tab.keyboard.press(key)
            self.settle()

    def set(self, control, value):
        if self.tab.locator(f"select#{control}").count():
            self.tab.select_option(f"#{control}", str(value))
        else:
            self.tab.fill(f"#{control}", str(value))
        self.settle()

    def spot(self, panel, x, y):
        return self.tab.evaluate(SPOT, [panel, float(x), float(y)])

    def text(self, id):
        return self.tab.inner_text(f"#{id}")

    def texts(self, selector):
        return self.tab.locator(selector).all_text_contents()

    def facts(self):
        return dict(zip(self.texts("dt"), self.texts("dd"), strict=True))

    def rows(self, table):
        return [
            row.locator("td").all_text_contents()
            for row in self.tab.locator(f"{table} tbody tr").all()
        ]

    def ranges(self, panel):
        script = "id => ['xaxis', 'yaxis'].map(a => document.getElementById(id).layout[a].range)"
        return self.tab.evaluate(script, panel)

    def traces(self, panel, name):
        script = "([id, name]) => document.getElementById(id).data.filter(t => t.name === name)"
        return self.tab.evaluate(script, [panel, name])

    def points(self, panel, name, axes="xy"):
        rows = (zip(*map(trace.get, axes), strict=True) for trace in self.traces(panel, name))
        return {point for row in rows for point in row if None not in point}

    def screen(self, selector="body"):
        shot = self.tab.locator(selector).screenshot()
        return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), int)

    def colours(self, panel, *points):
        screen = self.screen()
        spots = [self.spot(panel, *point) for point in points]
        return [screen[round(y), round(x)] for x, y in spots]


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def view(browser, tmp_path):
    """Opens the page of an input. No page may fail, or ask for anything but itself."""
    context = browser.new_context(viewport={"width": 1200, "height": 760}, offline=True)
    context.set_default_timeout(180_000)
    path, faults = tmp_path / "page.html", []

    def open_page(content, **options):
        ppg_cli.save(ppg_cli.page(content, **options), path)
        tab = context.new_page()
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        own = (path.as_uri(), "data:", "blob:")
        tab.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        tab.goto(path.as_uri())
        assert not faults
        viewer = Viewer(tab)
        viewer.settle()
        return viewer

    yield open_page
    context.close()
    assert not faults
