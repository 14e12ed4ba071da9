"""What a person sees."""

import itertools
import re
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ppg_cli.cli import terminal
from ppg_cli.formats.text import format_table, printable
from ppg_cli.images.blocks import map_blocks
from ppg_cli.images.tiling import Tiling
from ppg_cli.runtime import report
from ppg_cli.runtime.executor import Threads
from ppg_cli.runtime.store import Store

PANTS = "sample_data/pants.csv"
HOSTILE = "[bold]a[_]\x1b[31m\x07\u202e"
ESCAPED = r"[bold]a[_]\x1b[31m\x07\u202e"

SLOW = """
import sys, time
from ppg_cli.runtime import report
from ppg_cli.cli import terminal

terminal.PATIENCE = 0
with terminal.session(quiet="-q" in sys.argv), report.stage(sys.argv[1], 7) as advance:
    advance()
    deadline = time.monotonic() + float(sys.argv[2])
    while not terminal._progress._drawn and time.monotonic() < deadline:
        time.sleep(0.01)
    report.notice("a notice")
"""


def rows(text):
    return [line.split() for line in re.sub(r"\x1b\[\d*m", "", text).splitlines()]


def test_printable():
    assert printable(HOSTILE) == ESCAPED
    assert printable("größe 細胞\n\udcff") == r"größe 細胞\n\udcff"


def test_tables_line_up():
    assert format_table(["name", "value"], [("細胞", 1 / 3), ("x\ty", None), ("[b]", 10**9)]) == [
        "name       value",
        "細胞    0.333333",
        "x\\ty           -",
        "[b]   1000000000",
    ]


def test_a_terminal_gets_a_table(ppg_terminal):
    run = ppg_terminal("graph", PANTS, "--field", 3, "-q", env={"NO_COLOR": "1"})
    assert "\x1b" not in run.out
    assert "6 nodes, 5 edges (T-construction, sublevel, F_3, standard basis)" in run.out
    assert ["0", "0", "0", "inf"] in rows(run.out)
    assert ["1", "5", "20", "30", "3,", "4", "(weight", "2)"] in rows(run.out)


def test_the_table_of_a_large_graph_is_short(ppg, ppg_terminal):
    np.save("noise.npy", np.random.default_rng(0).random((60, 60)))
    nodes = len(ppg("graph", "noise.npy").json()["nodes"])
    shown = ppg_terminal("graph", "noise.npy").out
    assert shown.count("\n") <= 24  # progress, if any, is drawn over itself
    assert f"{nodes - 12:,} less persistent nodes" in shown


def test_the_table_of_an_empty_graph(ppg_terminal):
    assert "0 nodes, 0 edges" in ppg_terminal("graph", PANTS, "--top", 0).out


def test_a_terminal_gets_data_on_request(ppg_terminal):
    assert len(ppg_terminal("graph", PANTS, "--format", "json", "-q").json()["nodes"]) == 6


@pytest.mark.parametrize("arguments", [["filter"], ["reduce"], ["reduce", "-o", "/dev/stdout"]])
def test_binary_output_is_refused_at_a_terminal(ppg_terminal, arguments):
    assert "add -o X." in ppg_terminal(*arguments, PANTS, status=2).err


def test_progress_is_drawn_as_plain_text_and_wiped(ppg_terminal):
    shown = ppg_terminal(HOSTILE, 60, program=[sys.executable, "-c", SLOW]).err
    assert ESCAPED in shown and "1/7" in shown
    assert "\r\x1b[Ka notice\n" in shown
    assert shown.endswith(("a notice\n", "\r\x1b[K"))


def test_progress_has_no_colour_under_no_color(ppg_terminal):
    shown = ppg_terminal("x", 60, program=[sys.executable, "-c", SLOW], env={"NO_COLOR": "1"}).err
    assert "1/7" in shown and not re.search(r"\x1b\[[\d;]*[39]\d[\d;]*m", shown)


def test_no_progress_when_quiet_or_at_a_dumb_terminal(ppg_terminal):
    program = [sys.executable, "-c", SLOW]
    assert ppg_terminal("x", 0.5, "-q", program=program).err == ""
    assert ppg_terminal("x", 0.5, program=program, env={"TERM": "dumb"}).err == "a notice\n"


@pytest.fixture
def clock(monkeypatch):
    """A time that passes only when it is told to. `shown` is the progress line as it would be."""
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    clock.shown = lambda: re.sub(r"\x1b\[[\d;]*m", "", terminal._render(terminal._progress._stages))
    monkeypatch.setattr(terminal, "time", clock)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    with report.showing_stages(terminal._stage):
        yield clock


def test_the_time_left_is_shown_once_there_is_a_pace_and_counts_down(clock):
    with report.stage("Batch", 1), report.stage("Blocks", 10) as advance:
        for _ in range(3):
            assert "left" not in clock.shown()
            clock.now += 10
            advance()
        assert "3/10 30 s (about 70 s left)" in clock.shown()
        clock.now += 5
        assert "about 65 s left" in clock.shown()
        clock.now = 400  # Four steps take at least this, so the other six take 600 s.
        assert "about 10 min left" in clock.shown()
        for _ in range(6):
            advance()
        clock.now += 1000
        assert "9/10" in clock.shown() and "left" not in clock.shown()


def test_the_time_left_allows_for_sizes_and_ignores_failed_tasks(clock):
    def work(seconds):
        if seconds == 500:
            raise ValueError
        clock.now += seconds

    sizes = [500, 2, 500, 1, 3, 600, 120]
    with Threads(1) as executor:
        ended = executor.outcomes(work, sizes, label="Working", sizes=sizes)
        lines = [clock.shown() for _ in ended]
    assert "about 12 min left" in lines[4] and "about 2 min left" in lines[5]


def block_sum(window, pixels):
    terminal.time.now += pixels.size
    return int(pixels.sum())


def test_the_time_left_ignores_blocks_that_an_earlier_run_did(clock, tmp_path):
    image = np.ones((2, 98))
    tiling = Tiling(image.shape, (2, 5))

    def seconds_after(count):
        """What is foretold after so many blocks, and what the others would really take."""
        with Threads(1) as executor, Store(tmp_path) as store:
            blocks = map_blocks(block_sum, [image], tiling, executor, label="Adding", store=store)
            with closing(blocks):
                done = sum(pixels for _, pixels in itertools.islice(blocks, count))
                return terminal._progress._stages[0].seconds_left(), image.size - done

    for count in (10, 14):
        foretold, true = seconds_after(count)
        assert foretold == pytest.approx(true)
    assert clock.now <= 14 * 10


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(7.2, "7 s"), (43, "45 s"), (100, "2 min"), (3600, "60 min"), (9000, "2.5 h"), (1e5, "28 h")],
)
def test_durations_are_rounded(seconds, words):
    assert report.duration(seconds) == words


def test_the_first_run_shows_that_it_compiles_and_no_worker_or_later_run_does(ppg_terminal, folder):
    fresh = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first = ppg_terminal("graph", "sample_data/images", "-o", "out", "-j", 2, env=fresh).err
    assert first.count("compiling the kernels") == 1
    assert re.search(r"Compiling .*\d s", first)
    assert "ompiling" not in ppg_terminal("reduce", PANTS, "-o", "r.npz", env=fresh).err


def test_quiet_hides_notices_but_not_errors(ppg):
    assert ppg("reduce", PANTS).err
    assert ppg("reduce", PANTS, "--quiet").err == ppg("-q", "reduce", PANTS).err == ""
    assert "gone.csv" in ppg("reduce", "gone.csv", "-q", status=1).err


def test_names_and_ids_stay_text(ppg, ppg_terminal):
    Path("in").mkdir()
    Path("in", HOSTILE + ".csv").write_text("1,nan\n")
    Path("in", HOSTILE + ".md").touch()
    Path("id.yaml").write_text('cells: [{id: e, dim: 1, value: 0, boundary: ["[/bold]\\e[31m"]}]')
    ppg("graph", PANTS, "-o", HOSTILE + ".json")
    for arguments, status, expected in [
        (["graph", f"in/{HOSTILE}.csv"], 1, ESCAPED),
        (["filter", "in", "-o", "out"], 1, ESCAPED),
        (["graph", "id.yaml"], 1, "[/bold]"),
        (["graph", PANTS, "-o", HOSTILE + ".png"], 2, ESCAPED),
        (["check", HOSTILE + ".json"], 0, ESCAPED),
        (
            ["compare", HOSTILE + ".json", PANTS, "sample_data/images/chain.png", "-j", 1],
            0,
            ESCAPED,
        ),
    ]:
        shown = ppg_terminal(*arguments, status=status).out
        assert expected in shown
        assert not any(control in shown for control in ("\x1b[31m", "\x07", "\u202e"))
