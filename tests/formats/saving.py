"""Files in memory, and filtrations with everything that a file may get wrong."""

import io
import json
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from ppg_cli.cli.main import ppg
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.formats.source import Source
from tests.generators import random_array, random_complex

VERSION_1 = Path(__file__).parent / "version_1"
AWKWARD_IDS = [
    *("=1+1", "-1", "+a", "@a", " =a", "'a", '"', "a,b", "<b>&amp;", "]]>", "%s %d", "\\", "𝔽₂"),
    *("null", "010", "[1, 2]", " ", " a ", "a\nb", "a\r\nb", "\t", "\x85"),
]
# Each makes an image of an array of small natural numbers, for the direction `sign`.
_VALUES = [
    lambda a, sign: a.astype(np.int16) - 2,
    lambda a, sign: a % 2 == 0,
    lambda a, sign: a.astype(np.float32) / 10,
    lambda a, sign: a.astype(np.float64),
    lambda a, sign: (a - 1) * 1e300,
    lambda a, sign: np.iinfo(np.uint64).max - a.astype(np.uint64),
    lambda a, sign: np.iinfo(np.int64).min + a,
    lambda a, sign: np.choose(a % 4, [-np.inf, 0.5, 2, np.inf]),
    lambda a, sign: np.full(a.shape, sign * np.inf),
]
SEEDS = range(4 * (len(_VALUES) + 1))


def awkward_filtration(seed):
    rng = np.random.default_rng(seed)
    kind, superlevel = seed // 4, bool(seed % 2)
    sign = -1 if superlevel else 1
    if kind < len(_VALUES):
        image = _VALUES[kind](random_array(rng), sign)
        return CubicalFiltration(image, "TV"[seed // 2 % 2], superlevel, {"channel": "luma"})
    cells = random_complex(rng)
    ids = np.array([*AWKWARD_IDS, *cells.ids][: cells.size], object)
    values = sign * cells.values * (1 if seed // 2 % 2 else 0.1) + 0
    return replace(cells, ids=rng.permutation(ids), values=values, superlevel=superlevel)


def kept(name):
    return Source(name, (VERSION_1 / name).read_bytes())


def run(*arguments, input=None):
    """`ppg` in this process. An error that it does not expect is raised."""
    return CliRunner().invoke(ppg, list(map(str, arguments)), input, catch_exceptions=False)


def graph_json(*arguments):
    done = run("graph", *arguments)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def saved(write, content, *options):
    stream = io.BytesIO()
    write(content, stream, *options)
    return Source("x", stream.getvalue())


def edited(source, /, meta=None, save=np.savez, **changes):
    """An .npz as NumPy saves it again. A change is an array, a function of the old one, or None."""
    arrays = dict(np.load(source.open(), allow_pickle=False))
    arrays["meta"] = json.dumps(json.loads(arrays["meta"].item()) | (meta or {}))
    for name, change in changes.items():
        arrays[name] = change(arrays[name]) if callable(change) else change
    stream = io.BytesIO()
    save(stream, **{name: array for name, array in arrays.items() if array is not None})
    return Source(source.name, stream.getvalue())


def plain(content):
    """A filtration, reduction or graph as lists that compare, with the types of its arrays."""
    if is_dataclass(content):
        names = (field.name for field in fields(content) if field.name != "ends")  # a cache
        return {name: plain(getattr(content, name)) for name in names}
    if isinstance(content, tuple):
        return [plain(part) for part in content]
    return (content.dtype, content.tolist()) if isinstance(content, np.ndarray) else content
