"""The manual's examples run and give what it shows, and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ppg_cli

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block of code, and the block that follows it directly, which is its output.
FENCE = re.compile(
    r"^```(sh|python|console)\n(.*?)^```$(?:\n\n```(text|json)\n(.*?)^```$)?", re.M | re.S
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.M)
# Runs each example in turn, and keeps what it showed. A console's is run at a terminal.
RUNNER = """
import contextlib, io, json, os, pty, subprocess, sys
names, shown = {}, []
for language, code in json.load(open(sys.argv[1])):
    if language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        shown.append(printed.getvalue())
        continue
    bash = ["bash", "-euo", "pipefail", "-c", code]
    if language == "sh":
        done = subprocess.run(bash, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert done.returncode == 0, code + done.stdout
        shown.append(done.stdout)
        continue
    ours, theirs = pty.openpty()
    process, text = subprocess.Popen(bash, stdout=theirs, stderr=theirs), b""
    os.close(theirs)
    with contextlib.suppress(OSError):
        while more := os.read(ours, 4096):
            text += more
    process.wait()
    shown.append(text.decode().replace("\\r\\n", "\\n"))
json.dump(shown, open(sys.argv[1], "w"))
"""


def name(page):
    return page.name


def examples(page):
    """(language, code, form of the output, output). A console's line without output is not run."""
    for language, code, form, output in FENCE.findall(page.read_text()):
        if language != "console":
            yield language, code, form, output
        else:
            yield from ((language, c, "text", out) for c, out in COMMAND.findall(code) if out)


def matches(output, shown):
    """A line of three dots stands for any lines."""
    lines = [line.rstrip() for line in output.splitlines()]
    pattern = "".join(r"(.*\n)*" if x.strip() == "..." else re.escape(x) + r" *\n" for x in lines)
    return re.fullmatch(pattern, shown) is not None


def test_an_output_matches_only_line_for_line():
    assert matches("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not matches("a\n1\n", "a\n12\n")
    assert not matches("a\n", "a\nb\n")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if list(examples(page))], ids=name)
def test_examples_run_and_give_what_is_shown(page, samples, tmp_path):
    """In order, in one folder. A Python block sees the names of the Python blocks before it."""
    shutil.copytree(samples, tmp_path / "sample_data")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    listed, exchange = list(examples(page)), tmp_path / ".examples"
    exchange.write_text(json.dumps([example[:2] for example in listed]))
    done = subprocess.run(
        [sys.executable, "-c", RUNNER, exchange],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "TERM": "dumb"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for (_, code, form, output), shown in zip(
        listed, json.loads(exchange.read_text()), strict=True
    ):
        if form == "json":
            assert json.loads(shown) == json.loads(output), code
        elif form:
            assert matches(output, shown), f"{code}\n{shown}"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples" / "README.md"], ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_python_page_names_exactly_the_public_api():
    page = (ROOT / "docs" / "python.md").read_text()
    tables = page[page.index("## The stages") :]
    first_cells = " ".join(re.findall(r"^\| (`.*?`) \|", tables, re.MULTILINE))
    assert set(re.findall(r"`(\w+)\(", first_cells)) <= set(ppg_cli.__all__)
    assert set(ppg_cli.__all__) <= set(re.findall(r"`(\w+)[`(]", page))
