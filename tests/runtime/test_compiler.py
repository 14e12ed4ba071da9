"""Each run is a process, on a small package of kernels that the test writes and then edits."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from ppg_cli.runtime.compiler import naming, registry
from ppg_cli.runtime.compiler.signatures import variants
from ppg_cli.runtime.kernels import Cube, Floats, Key, Table

resource = pytest.importorskip("resource")
slow = pytest.mark.slow
COMPILING = "compiling the kernels"

PARTS = """
from ppg_cli.runtime.kernels import subroutine
STEP = 1

@subroutine
def stepped(x: int) -> int:
    return x - STEP
"""
KERNELS = """
import numpy as np
from numpy.typing import NDArray
from parts import stepped
from ppg_cli.runtime.kernels import Key, kernel, prefetch

@kernel
def first(keys: NDArray[Key]) -> int:
    prefetch(keys, 99)
    return stepped(keys[0])
"""
# Were the key not widened to an int64, the result would be a float.
MAIN = """
import logging, numpy
logging.basicConfig(level="INFO")
from sample import first
print(*{first(numpy.array([7], dtype)) for dtype in ("u2", "u4", "u8")})
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    (tmp_path / "sample.py").write_text(KERNELS)

    def run(before="", code=MAIN, file_size=None, **environment):
        """What it printed, and whether it compiled."""

        def limit():
            if file_size:
                resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))

        environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        environment |= {"PYTHONPATH": str(Path(__file__).parents[2])}
        done = subprocess.run(
            [sys.executable, "-B", "-c", before + code],
            cwd=tmp_path,
            env=os.environ | environment,
            preexec_fn=limit,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), COMPILING in done.stderr

    return run


@slow
def test_old_code_does_not_outlive_a_change_whose_saving_was_cut_short(run, tmp_path):
    assert run() == ("6", True)
    for file, old, new in (
        ("parts.py", "= 1", "= 2"),
        ("sample.py", "import numpy", "\nimport numpy"),
    ):
        (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert run(file_size=3000) == ("5", True)
    assert {file.suffix for file in tmp_path.glob("cache/*/*")} == {".nbi"}  # an index, no code
    assert [run(), run()] == [("5", True), ("5", False)]


@slow
def test_damaged_files_are_replaced(run, tmp_path):
    run()
    for pattern in ("*.nbc", "*.nbi"):
        file = next(tmp_path.glob(f"cache/*/{pattern}"))
        file.write_bytes(file.read_bytes()[:50])
    assert [run(), run()] == [("6", True), ("6", False)]
    assert len(list(tmp_path.glob("cache/*/*.nbc"))) == 3


@slow
def test_a_type_is_compiled_when_it_is_first_met(run, tmp_path):
    wide = MAIN.replace('"u2", "u4", "u8"', '"u8",')
    assert [run(code=wide), run(code=wide)] == [("6", True), ("6", False)]
    assert len(list(tmp_path.glob("cache/*/*.nbc"))) == 1
    assert [run(), run()] == [("6", True), ("6", False)]


RENAMED = """
from numba.core.caching import Cache
load = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, sig, context: context.refresh() or load(self, sig, context)
"""
MOVED = "import sys; sys.modules['ppg_cli.runtime.compiler.direct'] = None\n"
OPTION_GONE = "from ppg_cli.runtime.compiler import direct; direct._OPTIONS['gone'] = True\n"


@slow
@pytest.mark.parametrize(
    "change", [RENAMED, MOVED, OPTION_GONE], ids=["method", "module", "option"]
)
def test_without_a_private_name_it_still_compiles_only_once(run, change):
    assert [run(change), run(change)] == [("6", True), ("6", False)]


@slow
def test_disabling_the_jit_concerns_the_users_functions_alone(run):
    code = MAIN + "import numba; f = lambda: 0; print(numba.njit(f) is f)"
    assert run(code=code, NUMBA_DISABLE_JIT="1") == ("6\nTrue", True)


def version(source):
    """The name under which the function `k` of this source would be saved."""
    scope = {"__name__": "sample"}
    exec("import numpy as np, typing\nfrom ppg_cli.runtime.kernels import *\n" + source, scope)
    return naming.renamed(variants(scope["k"])[0], "direct").__qualname__


SOURCE = """
A, UNUSED, TABLE = 1, 2, np.arange(2000)
class Pair(typing.NamedTuple):
    left: Ints
    right: Ints
@subroutine
def inner(x): return x + A + TABLE[x]
@subroutine
def outer(x, by=3): return inner(x) * by
@subroutine
def other(x): return x + 4
def k(pair: Pair, x: float) -> int: return outer(pair.left[0])
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("= 1, 2", "= 9, 2", True),
        ("= 1, 2", "= 1.0, 2", True),
        ("np.arange(2000)", "np.arange(2000) * (np.arange(2000) != 1000)", True),
        ("x + A", "x - A", True),
        ("by=3", "by=4", True),
        ("left: Ints\n    right", "right: Ints\n    left", True),
        ("right: Ints", "right: Longs", True),
        ("x: float", "x: int", True),
        ("= 1, 2", "= 1, 9", False),
        ("x + 4", "x + 5", False),
    ],
)
def test_the_saved_name_changes_with_what_the_kernel_uses_and_nothing_else(old, new, matters):
    before = len(registry.SUBROUTINES)
    assert (version(SOURCE) != version(SOURCE.replace(old, new))) == matters
    del registry.SUBROUTINES[before:]


def test_annotations_are_signatures():

    def k(a: float, b: bool, c: Floats, d: Table[np.float32], e: Cube[Key]) -> None: ...

    common = numba.float64, numba.boolean, numba.float64[::1], numba.float32[:, ::1]
    keys = numba.uint16, numba.uint32, numba.uint64
    assert [each.signature for each in variants(k)] == [(*common, key[:, :, ::1]) for key in keys]


def test_a_plain_graph_compiles_no_other_family():
    from ppg_cli.complexes.keys import _pack
    from ppg_cli.images.distance.transform import _sweep

    core, distance = (set(registry.family_of(k.__wrapped__)) for k in (_pack, _sweep))
    assert {f.__module__ for f in distance} == {"ppg_cli.images.distance.transform"}
    assert any("reduction.cubical" in f.__module__ for f in core) and not core & distance
    everything = registry.kernels_in(registry.all_folders())
    sources = (Path(registry.__file__).parents[2]).rglob("*.py")
    assert len(everything) == sum(file.read_text().count("@kernel\n") for file in sources)


@slow
def test_the_public_route_runs_a_real_family(run):
    code = """
import numpy
from ppg_cli.images.distance import signed_distance
d = signed_distance(numpy.array([[0, 0, 1], [0, 1, 1]]), 0)
print((d * abs(d)).round().tolist())
"""
    assert run(MOVED, code)[0] == "[[-2.0, -1.0, 1.0], [-1.0, 1.0, 2.0]]"


INTERRUPTED_AT_EACH_LINE = """
import itertools, sys, threading, numpy
from ppg_cli.runtime.compiler import build
from sample import first

def load():
    return build.obtain(first.__wrapped__)(numpy.array([7], "u2"))

def stop_at(count):
    lines = itertools.count()
    def trace(frame, event, _):
        if not any(name in frame.f_code.co_filename for name in ("compiler", "contextlib")):
            return None
        if next(lines) == count:
            raise KeyboardInterrupt
        return trace
    return trace

load()
held = []  # as a traceback is, on its way up
for count in itertools.count():
    sys.settrace(stop_at(count))
    try:
        load()
        break
    except KeyboardInterrupt as stop:
        held.append(stop)
    finally:
        sys.settrace(None)
    other = threading.Thread(target=load, daemon=True)
    other.start()
    other.join(30)
    assert not other.is_alive(), f"deadlock after {count} lines"
print(len(held) > 10)
"""


@slow
def test_ctrl_c_at_any_line_leaves_no_thread_waiting_for_the_compiler(run):
    assert run(code=INTERRUPTED_AT_EACH_LINE)[0] == "True"
