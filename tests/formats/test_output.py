import errno
import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ppg_cli.errors import PpgError
from ppg_cli.formats import output
from ppg_cli.formats.output import open_output, refuse_overwriting

X = Path("x")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs what Linux offers")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["nameless", "copied", "named"])
def drafts(request, monkeypatch):
    """Systems with files that have no name yet, with no way to name them, and with neither."""

    def refuse(*_, **__):
        raise OSError(errno.EPERM, "no links here")

    if request.param == "copied":
        monkeypatch.setattr(os, "link", refuse)
    if request.param == "named":
        monkeypatch.setattr(output, "_nameless_file", lambda _: None)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def write(path, data=b"new"):
    with open_output(path) as stream:
        stream.write(data)


def python(code, **options):
    script = f"import os\nfrom ppg_cli.formats.output import open_output\n{code}"
    return subprocess.run([sys.executable, "-c", script], check=False, **options)


def test_a_file_appears_only_when_it_is_whole(drafts):
    with open_output(X) as stream:
        stream.write(b"new")
        stream.flush()
        assert not X.exists()
    assert files() == {"x": b"new"}


@pytest.mark.parametrize("earlier", [{}, {"x": b"earlier"}])
@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        (OSError(errno.ENOSPC, "No space"), PpgError, r"x: cannot be written \(No space\); free"),
    ],
)
def test_a_failure_leaves_the_folder_as_it_was(drafts, earlier, error, raised, message):
    if earlier:
        X.write_bytes(earlier["x"])
    with pytest.raises(raised, match=message), open_output(X) as stream:
        stream.write(b"half")
        stream.flush()
        raise error
    assert files() == earlier


@on_linux
def test_a_kill_leaves_not_even_a_draft():
    X.write_bytes(b"earlier")
    killed = python("with open_output('x') as s: s.write(bytes(10**6)); os.kill(os.getpid(), 9)")
    assert killed.returncode == -signal.SIGKILL
    assert files() == {"x": b"earlier"}


def test_permissions_follow_the_umask_or_the_earlier_file(drafts):
    umask = os.umask(0o027)
    try:
        write(X)
    finally:
        os.umask(umask)
    assert stat.S_IMODE(X.stat().st_mode) == 0o640
    X.chmod(0o600)
    write(X)
    assert stat.S_IMODE(X.stat().st_mode) == 0o600


def test_a_link_is_written_through():
    X.symlink_to("target")
    write(X)
    assert X.is_symlink() and Path("target").read_bytes() == b"new"


def test_the_longest_name_is_no_trouble(drafts):
    write("n" * 255)
    assert files() == {"n" * 255: b"new"}


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("nowhere/x", "make its folder first"),
        (".", "name a file"),
        ("x/", "name a file"),
        ("/dev/fd/" + "9" * 30, "make its folder first"),
        pytest.param("/dev/full", "free some space", marks=on_linux),
    ],
)
def test_an_impossible_output_is_refused_with_a_cure(name, cure):
    with pytest.raises(PpgError, match=f"cannot be written .*; {cure}"):
        write(name)
    assert files() == {}


def test_a_named_pipe_is_written_and_not_replaced():
    os.mkfifo(X)
    with ThreadPoolExecutor() as pool:
        read = pool.submit(X.read_bytes)
        write(X, bytes(10**6))
        assert read.result() == bytes(10**6)
    assert X.is_fifo()


def test_a_closed_pipe_is_left_to_the_caller():
    reading, writing = os.pipe()
    os.close(reading)
    with pytest.raises(BrokenPipeError):
        write(f"/dev/fd/{writing}")
    os.close(writing)


def test_standard_output_keeps_what_the_shell_put_there():
    X.write_bytes(b"earlier ")
    code = (
        "for name in (None, '-', '/dev/stdout'):\n"
        "    print(end='.')\n"
        "    with open_output(name) as s: s.write(b'new')"
    )
    with X.open("ab") as appended:
        python(code, stdout=appended)
    assert files() == {"x": b"earlier .new.new.new"}


def test_an_input_is_known_under_any_name():
    X.write_bytes(b"input")
    Path("symbolic").symlink_to(X)
    Path("hard").hardlink_to(X)
    Path("copy").write_bytes(b"input")
    with X.open("ab") as redirected:
        for name in (X.resolve(), "symbolic", "hard", f"/dev/fd/{redirected.fileno()}"):
            with pytest.raises(PpgError, match="x: the output would replace this input"):
                refuse_overwriting(name, ["gone", "copy", X])
    for name in ("copy", "new", os.devnull):
        refuse_overwriting(name, [X, os.devnull])
