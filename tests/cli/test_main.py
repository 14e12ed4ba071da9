"""Help, version, completion and start-up."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from ppg_cli import __version__
from ppg_cli.cli.main import COMMANDS

HEAVY = {"scipy", "rich", "matplotlib", "ot", "tifffile", "PIL", "nibabel", "distributed"}


def imported(run):
    return set(re.findall(r"^import time:.*\| +(\w+)$", run.err, re.MULTILINE))


@pytest.fixture
def shell(folder):
    """Runs a line in bash, where `ppg` is this Python's."""
    script = folder / "bin" / "ppg"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m ppg_cli "$@"\n')
    script.chmod(0o755)
    environment = os.environ | {"PATH": f"{script.parent}{os.pathsep}{os.environ['PATH']}"}

    def run(line):
        command = ["bash", "-o", "pipefail", "-c", line]
        done = subprocess.run(command, env=environment, capture_output=True)
        assert done.returncode == 0, (line, done.stderr.decode())
        return done.stdout

    return run


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_has_examples_that_run(ppg, shell, command):
    section = ppg(*command, "--help").out.split("\nExamples:\n")[1].split("\n\n")[0]
    examples = [line for line in section.splitlines() if not line.strip().startswith("#")]
    assert any(" ".join(["ppg", *command]) in example for example in examples)
    for example in examples:
        if re.search(r"[|<>*$;&]", example) or not example.strip().startswith("ppg "):
            shell(example)
        else:
            ppg(*shlex.split(example, comments=True)[1:])


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_lists_every_option(ppg, samples, command):
    pages = (samples.parent / "docs" / f"{name}.md" for name in ("commands", "batches", command))
    manual = "".join(page.read_text() for page in pages if page.exists())
    options = set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", ppg(command, "--help").out, re.MULTILINE))
    assert options and not {name for name in options if not re.search(rf"{name}[ `]", manual)}


def test_help_imports_nothing_heavy(ppg_process):
    run = ppg_process("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert all(name in run.out for name in COMMANDS)
    assert "click" in imported(run)
    assert not imported(run) & {"numpy", "numba", *HEAVY}


def test_a_quick_run_at_a_terminal_imports_nothing_it_does_not_use(ppg_terminal):
    run = ppg_terminal(
        "filter", "sample_data/pants.csv", "-o", "x.npz", env={"PYTHONPROFILEIMPORTTIME": "1"}
    )
    assert "numpy" in imported(run)
    assert not imported(run) & {"numba", *HEAVY}


def test_version(ppg):
    assert ppg("--version").out == f"ppg {__version__}\n"


def test_an_unknown_command_is_bad_usage_and_gets_the_list(ppg):
    assert "filter, reduce, graph" in ppg("grahp", status=2).err


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("c", ["plain,compare", "plain,cycles", "plain,check"]),
        ("graph --sig", ["plain,--signed-distance"]),
        ("graph --format e", ["plain,edges-csv", "plain,events-csv"]),
        ("reduce sam", ["file,sam"]),
    ],
)
def test_completion(ppg_process, words, expected):
    request = {"COMP_WORDS": f"ppg {words}", "COMP_CWORD": str(len(words.split()))}
    assert ppg_process(env={"_PPG_COMPLETE": "bash_complete", **request}).out.split() == expected


def test_bash_accepts_the_completion_script(shell):
    assert b"ppg" in shell('eval "$(_PPG_COMPLETE=bash_source ppg)" && complete -p ppg')
