"""Ways to run `ppg`. Each works in the test's own folder, and returns a `Run`."""

import json
import os
import select
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest
from click.testing import CliRunner

from ppg_cli.cli import main
from ppg_cli.runtime.executor import Threads

PPG = [sys.executable, "-m", "ppg_cli"]


class Run(NamedTuple):
    status: int
    data: bytes  # standard output
    err: str

    @property
    def out(self):
        return self.data.decode()

    def json(self):
        return json.loads(self.data)

    def expect(self, status):
        assert "Traceback" not in self.err, self.err
        assert status is None or self.status == status, (self.status, self.err)
        return self


@pytest.fixture
def folder(tmp_path, monkeypatch, samples):
    """The working folder: empty but for a copy of sample_data/."""
    shutil.copytree(samples, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def ppg(folder):
    """`ppg("graph", path, input=b"...", status=0)` in this process, which is quick.

    It asserts the exit status, unless that is None.
    """

    def run(*arguments, input=None, status=0):
        result = CliRunner().invoke(
            main.ppg, list(map(str, arguments)), input, catch_exceptions=False, prog_name="ppg"
        )
        return Run(result.exit_code, result.stdout_bytes, result.stderr).expect(status)

    return run


@pytest.fixture
def inline(monkeypatch):
    """A batch's jobs run in this process, for tests that are not about workers."""
    monkeypatch.setattr("ppg_cli.pipeline.workers.executor_for", lambda *_, **__: Threads(1))


@pytest.fixture
def ppg_process(folder):
    """The same in a process of its own. `env` adds to the environment."""

    def run(*arguments, input=b"", status=0, env=None, **options):
        done = subprocess.run(
            [*PPG, *map(str, arguments)],
            input=input,
            capture_output=True,
            env=os.environ | (env or {}),
            timeout=600,
            **options,
        )
        return Run(done.returncode, done.stdout, done.stderr.decode()).expect(status)

    return run


@pytest.fixture
def ppg_terminal(folder):
    """The same at a pseudo-terminal. All that it showed is in both `out` and `err`."""
    pty = pytest.importorskip("pty")

    def run(*arguments, status=0, env=None, program=PPG):
        ours, theirs = pty.openpty()
        plain = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
        process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=theirs,
            stderr=theirs,
            env=plain | {"TERM": "xterm", "COLUMNS": "100"} | (env or {}),
        )
        shown = b""
        while (running := process.poll() is None) or select.select([ours], [], [], 0)[0]:
            if not running or select.select([ours], [], [], 0.05)[0]:
                shown += os.read(ours, 65536)
        os.close(ours)
        os.close(theirs)
        shown = shown.replace(b"\r\n", b"\n")
        return Run(process.returncode, shown, shown.decode()).expect(status)

    return run
