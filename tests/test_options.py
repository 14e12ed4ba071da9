"""An option has one form, be it typed or given from Python."""

import inspect
from pathlib import Path

import numpy as np
import pytest

import ppg_cli
from ppg_cli.cli.command import command_of
from ppg_cli.errors import UsageError
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.commands import Graph


@pytest.mark.parametrize(
    ("name", "typed", "python", "recorded"),
    [
        ("shape", "4x5, 6", np.array([4, 5, 6]), [4, 5, 6]),
        ("dtype", ">u2", np.dtype(">u2"), ">u2"),
        ("signed_distance", "5.0", np.float32(5), 5),
        ("signed_distance", str(2**63 + 1), np.uint64(2**63 + 1), 2**63 + 1),
        ("crop", "0:50, :,2:-2:2", np.s_[0:50, ::1, 2:-2:2], "0:50,:,2:-2:2"),
        ("crop", "1:3,:4", [(1, 3), (None, 4)], "1:3,:4"),
        ("bin", "2", 2, [2]),
        ("phase", ["85"], 85.0, [85]),
        ("periodic", "2,0,2", (0, 2), [0, 2]),
        ("periodic", "all", True, "all"),
        ("mask", "a/mask.tif", Path("b/mask.tif"), "mask.tif"),
        ("mask_value", "NaN", np.nan, "nan"),
        ("axes", "zyx", "ZYX", "ZYX"),
        ("memory", "1.5G", 1.5e9, 1_500_000_000),
        ("memory", "4 GiB", 2**32, 2**32),
        ("add_cycles", [("5", "3", "-1")], np.array([[5, 3, -1]]), [[5, 3, -1]]),
    ],
)
def test_both_spellings_are_recorded_alike(name, typed, python, recorded):
    for given in (typed, python):
        assert repr(Recipe(**{name: given}).given()) == repr({name: recorded})


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        *(("crop", text) for text in ("5", "1:2:0", "1:2:-1", "a:b", "", "1:2:3:4", "1.5:3")),
        *(("memory", text) for text in ("4", "lots", "-1G", "1.2.3G")),
        *(("field", p) for p in (4, 2.5, 2**31 + 11)),
        *(("axes", text) for text in ("ZZX", "ABC", "")),
        ("frame", -1),
        ("bin", 0),
        ("dtype", "complex64"),
        ("signed_distance", np.inf),
        ("mask", ""),
    ],
)
def test_a_wrong_value_is_refused_by_its_flag(name, wrong):
    with pytest.raises(UsageError, match=f"--{name.replace('_', '-')}"):
        Recipe(**{name: wrong})


def test_every_option_of_the_recipe_is_a_flag_and_a_keyword():
    assert Recipe.declared().keys() <= {parameter.name for parameter in command_of(Graph).params}
    assert Recipe.declared().keys() <= inspect.signature(ppg_cli.pairing_graph).parameters.keys()
