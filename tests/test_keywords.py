"""A keyword changes the result, or is refused, or gets a notice. None is taken and ignored."""

import inspect
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import ppg_cli
from ppg_cli import PpgError
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.runtime.report import collecting_notices

IMAGE = np.random.default_rng(0).integers(0, 9, (8, 8))
VALUES = {
    **{"construction": "V", "superlevel": True, "values": "x", "channel": 1, "frame": 1},
    **{"key": "k", "shape": (4, 16), "dtype": "uint8", "stack": True, "axes": "TX", "level": 1},
    **{"crop": "1:,:", "bin": 2, "mask": IMAGE != 3, "mask_value": 3, "periodic": "all"},
    **{"smooth": 1, "signed_distance": 4, "phase": [1], "spacing": 2, "tile": 4},
    **{"field": 3, "max_dim": 0, "simplify": 2, "basis": "interval", "add_cycles": [(2, 1, 1)]},
    **{"dims": [0], "min_persistence": 2, "top": 1, "min_frequency": 0.5},
    **{"measure": "heirs", "alpha": 0.2, "scale": 1, "scale_quantile": 0.1, "size_penalty": 1},
    **{"weights": "persistence", "matched": True, "epsilon": 3, "unbalanced": True},
    **{"set": "bars", "both": True, "null": 1, "like": "absent.npz"},
    **{"noise": 1, "seed": 3, "runs": 3, "cut": 5},
}
# These choose the way to a result, which is the same by any; or they matter only to several inputs.
OTHERS = {"matrices", "method", "allow_mixed", "against", "couplings", "b"}
OTHERS |= {name for name, option in Recipe.declared().items() if option.section == RUNNING}

CALLS = {
    "pairing_graph": ppg_cli.pairing_graph,
    "compare_all": lambda given, **options: ppg_cli.compare_all([given, given], **options),
    "feature_table": lambda given, **options: ppg_cli.feature_table([given], **options),
    "match": lambda given, **options: ppg_cli.match(given, given.T, **options),
    "segment": partial(ppg_cli.segment, min_persistence=0),
    "stability": partial(ppg_cli.stability, runs=2),
}


@pytest.mark.parametrize(
    ("function", "stage"),
    [
        *((function, "array") for function in CALLS),
        *(("pairing_graph", stage) for stage in ("filtration", "reduction", "graph", "complex")),
    ],
)
def test_no_keyword_is_ignored(function, stage, samples, tmp_path):
    def outcome(**options):
        with collecting_notices() as notices:
            ppg_cli.save(CALLS[function](given, **options), tmp_path / "x.npz")
        return (tmp_path / "x.npz").read_bytes(), set(notices)

    filtration = ppg_cli.CubicalFiltration(IMAGE)
    given = {
        "array": IMAGE,
        "filtration": filtration,
        "reduction": ppg_cli.reduce_filtration(filtration),
        "graph": ppg_cli.pairing_graph(filtration),
        "complex": ppg_cli.load(samples / "pants.yaml"),
    }[stage]
    _, *keywords = inspect.signature(getattr(ppg_cli, function)).parameters
    plain, ignored = outcome(), []
    for name in set(keywords) - OTHERS:
        with suppress(PpgError):
            ignored += [name] * (outcome(**{name: VALUES[name]}) == plain)
    assert ignored == []


def test_a_complex_has_no_blocks(samples):
    with collecting_notices() as notices:
        ppg_cli.pairing_graph(samples / "pants.yaml", block=4)
    assert notices[0].startswith("--block is ignored")


def test_a_batch_says_which_keywords_are_for_a_later_stage(samples, tmp_path):
    with collecting_notices() as notices:
        ppg_cli.batch("filter", samples / "pants.csv", tmp_path, field=3)
    assert "field has no effect on filter" in notices
