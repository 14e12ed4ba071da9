"""Odd inputs and bad endings, through every command."""

import errno
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ppg_cli.formats.kinds import graph as graph_kind

PANTS = "sample_data/pants.csv"
PPG = [sys.executable, "-m", "ppg_cli"]
OUTPUTS = {
    "filter": "out.npz",
    "reduce": "out.npz",
    "graph": "out.json",
    "compare": "out.json",
    "cycles": "out.json",
    "plot": "out.png",
}

# Each with its intervals, under either construction.
DEGENERATE = {
    "constant": (np.full((5, 6), 7), [(0, 7, None)]),
    "1": (np.array([2.5]), [(0, 2.5, None)]),
    "1x1": (np.array([[3]]), [(0, 3, None)]),
    "1xn": (np.array([[1, 5, 2, 2]]), [(0, 1, None), (0, 2, 5)]),
    "2x2x40000": (np.tile(np.arange(40000) % 20000, (2, 2, 1)), [(0, 0, None), (0, 0, 19999)]),
    "masked": (np.full((3, 4), np.inf), []),
}


def arguments(command, path, output=None):
    """A command line that gives `path` to `command`."""
    inputs = [path, PANTS] if command == "compare" else [path]
    return [command, *inputs, "-o", output or OUTPUTS[command]]


def one_line(run):
    (line,) = run.err.splitlines()
    return line


@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.slow
def test_degenerate_arrays_go_through_every_command(ppg, name, construction):
    array, expected = DEGENERATE[name]
    np.save("x.npy", array)
    ppg("filter", "x.npy", "--construction", construction, "-o", "f.npz")
    ppg("reduce", "f.npz", "-o", "r.npz")
    graph = ppg("graph", "r.npz")
    assert [(n["dim"], n["birth"], n["death"]) for n in graph.json()["nodes"]] == expected
    assert ppg("graph", "x.npy", "--construction", construction).data == graph.data
    Path("g.json").write_bytes(graph.data)
    ppg("graph", "g.json", "-o", "g.graphml")
    deaths = {death for _, _, death in expected} - {None}
    for table, rows in (("nodes-csv", expected), ("events-csv", deaths)):
        assert ppg("graph", "g.graphml", "--format", table).out.count("\n") == 1 + len(rows)
    results = ppg("compare", "g.json", "g.graphml").json()["results"]
    assert all(row["discrepancy"] == 0 for row in results)
    assert len(ppg("cycles", "r.npz", "--top", 5).json()["cycles"]) == len(expected)
    ppg("cycles", "r.npz", "--top", 5, "-o", "labels.tif")
    ppg("check", "f.npz", "r.npz", "g.json", "g.graphml")
    if construction == "T":
        ppg("plot", "x.npy", "-o", "x.png")
        assert Path("x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", OUTPUTS)
def test_bad_input_is_refused_by_its_cause(ppg, command):
    np.save("nan.npy", [[0, 1, 2], [3, 4, np.nan]])
    np.save("hollow.npy", np.zeros((0, 3)))
    Path("cut.npy").write_bytes(Path("nan.npy").read_bytes()[:-9])
    Path("blank.csv").touch()
    causes = {
        "nan.npy": "[1, 2] is NaN",
        "hollow.npy": "empty",
        "cut.npy": "truncated",
        "blank.csv": "empty",
        "gone.tif": "No such file",
    }
    for path, cause in causes.items():
        line = one_line(ppg(*arguments(command, path), status=1))
        assert line.startswith(f"Error: {path}: ") and cause in line
    assert "standard input: " in ppg(*arguments(command, "-"), input=b"", status=1).err
    assert not Path(OUTPUTS[command]).exists()


def test_a_file_of_the_wrong_stage_is_refused_by_its_kind(ppg):
    ppg("filter", PANTS, "-o", "filtration")
    ppg("reduce", PANTS, "-o", "reduction")
    ppg("graph", PANTS, "-o", "graph")
    ppg("compare", PANTS, PANTS, "--format", "json", "-o", "comparison")
    Path("cycles").write_bytes(ppg("cycles", PANTS).data)
    refusers = {
        "filtration": ["filter"],
        "reduction": ["filter"],
        "graph": ["filter", "reduce", "cycles"],
        "comparison": ["filter", "reduce", "graph", "compare", "cycles"],
        "cycles": list(OUTPUTS),
    }
    for kind, commands in refusers.items():
        for command in commands:
            assert f"is a {kind} file" in one_line(ppg(*arguments(command, kind), status=1))


@pytest.mark.parametrize("command", OUTPUTS)
def test_an_output_never_replaces_an_input(ppg, command):
    output, pants = OUTPUTS[command], Path(PANTS).read_bytes()
    Path(output).write_bytes(pants)
    Path("symbolic.csv").symlink_to(output)
    os.link(output, "hard.csv")
    for path in (output, f"sample_data/../{output}", "symbolic.csv", "hard.csv"):
        assert "replace" in ppg(*arguments(command, path), status=1).err
    assert Path(output).read_bytes() == pants


def test_nor_a_slice_of_one(ppg):
    Path("slices").mkdir()
    for k in range(2):
        np.savez(f"slices/{k}.npz", np.eye(3))
    assert "replace" in ppg("filter", "slices", "--stack", "-o", "slices/1.npz", status=1).err


def test_a_missing_folder_is_found_before_the_work(ppg):
    assert "no folder nowhere" in ppg("graph", "gone.tif", "-o", "nowhere/x.json", status=1).err


@pytest.mark.parametrize(
    ("error", "message"),
    [(MemoryError(), "out of memory"), (OSError(errno.EIO, "Input/output error"), "Input/output")],
)
def test_a_failure_while_writing_keeps_the_earlier_file(ppg, monkeypatch, error, message):
    def fail(graph, stream, format):
        stream.write(b"half")
        raise error

    monkeypatch.setattr(graph_kind, "KIND", graph_kind.KIND._replace(write=fail))
    Path("x.json").write_text("earlier")
    assert message in one_line(ppg("graph", PANTS, "-o", "x.json", status=1))
    assert Path("x.json").read_text() == "earlier"


def capped(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


@pytest.mark.parametrize("command", OUTPUTS)
@pytest.mark.slow
def test_running_out_of_room_keeps_the_earlier_file(ppg, command):
    output = Path(OUTPUTS[command])
    ppg(*arguments(command, PANTS))
    earlier, limits = output.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) // 2, limits[1]))
    try:
        run = ppg(*arguments(command, PANTS), "-q", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"{output}: cannot be written" in one_line(run)
    assert output.read_bytes() == earlier
    assert set(Path().iterdir()) == {Path("sample_data"), output}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these caps")
@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_work_beyond_a_cap_on_memory_is_refused_with_the_figure(ppg, ppg_process, kind):
    def limits():
        capped(kind, 2 * 10**9)()
        capped(resource.RLIMIT_CPU, 20)()

    np.lib.format.open_memmap("large.npy", "w+", np.uint8, (200, 200, 200))  # sparse on disk
    command = "reduce", "large.npy", "--matrices", "full", "-o", "large.reduction.npz"
    line = one_line(ppg_process(*command, preexec_fn=limits, status=1))
    assert line.startswith("Error: large.npy: ") and " GB" in line
    assert ppg("graph", PANTS).data == ppg_process("graph", PANTS, preexec_fn=limits).data


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these caps")
def test_a_cap_too_low_for_the_libraries_is_named_as_the_cause(ppg_process):
    run = ppg_process("graph", PANTS, preexec_fn=capped(resource.RLIMIT_AS, 180 * 10**6), status=1)
    assert "ran out of memory under ulimit's 180 MB" in one_line(run)


DESTRUCTOR = """
import signal, time
from ppg_cli.cli import main
from ppg_cli.pipeline import commands

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def work(*arguments):
    Garbage()
    time.sleep(60)

commands.filtration_of = work
main.main()
"""


@pytest.mark.slow
def test_a_signal_that_falls_within_a_destructor_is_not_lost(folder):
    done = subprocess.run([sys.executable, "-c", DESTRUCTOR, "filter", PANTS], capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, b"")


STARVING = """
import atexit, sys
from ppg_cli.cli import main
from ppg_cli.pipeline import commands

def starve(*arguments):
    atexit.register(print, "shutting down", file=sys.stderr)
    raise SystemError(sys.argv[2])

commands.filtration_of = starve
main.main()
"""


@pytest.mark.parametrize(
    ("words", "cap", "is_memory"),
    [
        ("error return without exception set", 10**11, True),
        ("<function f> returned NULL without setting an exception", 10**11, True),
        ("initialization of m failed without raising an exception", 10**11, True),
        ("error return without exception set", resource.RLIM_INFINITY, False),
        ("bad argument to internal function", 10**11, False),
    ],
)
@pytest.mark.slow
def test_a_mute_failure_counts_as_lack_of_memory_only_under_a_cap(folder, words, cap, is_memory):
    done = subprocess.run(
        [sys.executable, "-c", STARVING, "filter", words],
        capture_output=True,
        text=True,
        preexec_fn=capped(resource.RLIMIT_AS, cap),
    )
    assert done.returncode == 1
    if is_memory:
        (line,) = done.stderr.splitlines()
        assert "ran out of memory under ulimit's 100.0 GB" in line
    else:
        assert f"SystemError: {words}" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
@pytest.mark.parametrize(
    "words", ["--help", "--version", "graph --help", "check sample_data/pants.yaml"]
)
def test_a_full_standard_output(ppg_process, words):
    def fill():
        os.dup2(os.open("/dev/full", os.O_WRONLY), 1)

    run = ppg_process(*words.split(), env={"PYTHONUNBUFFERED": ""}, preexec_fn=fill, status=1)
    assert one_line(run) == "Error: No space left on device"


def test_a_closed_standard_output(ppg_process):
    run = ppg_process("graph", PANTS, preexec_fn=lambda: os.close(1), status=1)
    assert "standard output: cannot be written" in one_line(run)


@pytest.mark.parametrize("paths", [("", "-o", "out/"), (PANTS, "-o", "")])
def test_an_empty_name_is_not_the_working_folder(ppg, paths):
    assert "empty" in ppg("graph", *paths, status=2).err


@pytest.fixture
def noise(folder):
    """An image whose graph is far more than a pipe holds."""
    np.save("noise.npy", np.random.default_rng(0).random((150, 150)))


@pytest.mark.parametrize("command", ["filter", "graph"])
def test_a_closed_pipe_ends_quietly(noise, command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PPG, command, "noise.npy"], **pipes) as process:
        assert process.stdout.read(10)
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == -signal.SIGPIPE


def test_named_pipes_work_at_both_ends(ppg):
    os.mkfifo("in")
    os.mkfifo("out")
    with subprocess.Popen([*PPG, "graph", "in", "-o", "out"]) as process:
        Path("in").write_bytes(Path(PANTS).read_bytes())
        assert Path("out").read_bytes() == ppg("graph", PANTS).data
    assert process.returncode == 0


STALLING = """
import sys, time
from ppg_cli.cli import main
from ppg_cli.formats.kinds import filtration

def stall(content, stream, format):
    stream.write(b"half")
    stream.flush()
    print(flush=True)
    time.sleep(60)

filtration.KIND = filtration.KIND._replace(write=stall)
main.main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_while_writing_keeps_the_earlier_file(folder, number):
    Path("x.npz").write_text("earlier")
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, "filter", PANTS, "-o", "x.npz"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: [
            signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)
        ],
    ) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.stderr.read() == b""
    assert process.returncode == -number
    assert Path("x.npz").read_text() == "earlier"
    if number != signal.SIGKILL:
        assert sorted(map(str, Path().iterdir())) == ["sample_data", "x.npz"]
