"""Outside the checkout, ppg runs the same, and compiles once wherever it can keep the result."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
COMPILING = b"compiling the kernels"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done


def pip(*arguments):
    run(sys.executable, "-m", "pip", *arguments, "--quiet", "--no-deps")


def files(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.fixture
def source(tmp_path):
    """A git repository of the package as it is now."""
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "ppg_cli", folder / "ppg_cli", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "ppg"]):
        run(*git, *step)
    return folder


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_the_whole_package_which_runs_read_only(
    source, samples, tmp_path
):
    site, from_git = tmp_path / "site", tmp_path / "from_git"
    pip("install", f"git+{source.as_uri()}", "--target", from_git)
    pip("wheel", source, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("ppg_cli-*.whl"), "--target", site, "--no-compile")
    assert files(site / "ppg_cli") == files(from_git / "ppg_cli") == files(ROOT / "ppg_cli")

    # Root ignores permissions. A file in place of each cache folder stops anyone.
    for folder in {path.parent for path in (site / "ppg_cli").rglob("*.py")}:
        (folder / "__pycache__").touch()
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    home = tmp_path / "home"
    env |= {"PYTHONPATH": str(site), "HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    arguments = ["graph", samples / "volume.tif"]
    ppg = partial(run, site / "bin" / "ppg", *arguments, env=env, cwd=tmp_path)
    with ThreadPoolExecutor() as pool:
        together = [started.result() for started in [pool.submit(ppg) for _ in range(3)]]
    later = ppg()
    assert sum(COMPILING in done.stderr for done in together) == 1
    assert later.stderr == b""
    assert list(home.rglob("*.nbc"))
    expected = run(sys.executable, "-m", "ppg_cli", *arguments).stdout
    assert {done.stdout for done in (*together, later)} == {expected}
