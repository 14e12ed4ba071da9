"""Every stored result says how its image was prepared and what was selected."""

import json
import logging

import numpy as np
import pytest

from ppg_cli import compare_all, load, pairing_graph, save, select
from tests.formats.saving import graph_json, run

DISTANCE = ["--signed-distance", 25, "--spacing", "2,1"]
RECORDED = {"signed_distance": 25, "spacing": [2, 1]}


@pytest.fixture
def pants(samples):
    return samples / "pants.csv"


@pytest.mark.parametrize("name", ["g.json", "g.graphml"])
def test_a_graph_keeps_its_record_through_files_and_further_selections(pants, tmp_path, name):
    run("graph", pants, *DISTANCE, "--top", 2, "--min-persistence", 0.5, "-o", tmp_path / name)
    meta = graph_json(tmp_path / name, "--top", 3, "--min-persistence", 1, *DISTANCE)["graph"]
    assert meta["preparation"] == RECORDED
    assert meta["selection"] == {"min_persistence": 1, "top": 2}
    checked = run("check", tmp_path / name).stdout
    assert "--signed-distance 25 --spacing 2.0,1.0" in checked and "--top 2" in checked
    assert run("graph", tmp_path / name, "--signed-distance", 5).exit_code == 1


def test_python_records_what_the_command_does(pants, tmp_path):
    image = np.loadtxt(pants, int, delimiter=",")
    graph = pairing_graph(image, signed_distance=25.0, spacing=np.array([2, 1]))
    save(select(graph, top=np.int64(2), min_persistence=1.0), tmp_path / "g.json")
    expected = run("graph", pants, *DISTANCE, "--top", 2, "--min-persistence", 1).stdout_bytes
    assert (tmp_path / "g.json").read_bytes() == expected


def test_cycles_and_comparisons_record_it(pants):
    cycles = json.loads(run("cycles", pants, *DISTANCE, "--top", 1).stdout)
    assert (cycles["preparation"], cycles["selection"]) == (RECORDED, {"top": 1})
    [entry] = json.loads(run("compare", pants, pants, *DISTANCE, "--top", 1).stdout)["inputs"]
    assert (entry["preparation"], entry["selection"]) == (RECORDED, {"top": 1})


def test_compare_names_the_difference_when_grey_values_meet_distances(pants, tmp_path):
    run("graph", pants, "--signed-distance", 25, "-o", stored := tmp_path / "d.json")
    done = run("compare", pants, stored)
    assert done.exit_code == 0
    assert f"{pants} records no --signed-distance, and {stored} --signed-distance 25" in done.stderr
    assert "alike" not in run("compare", pants, stored, "--signed-distance", 25).stderr


def test_matching_notices_a_selection_that_left_no_gap_in_the_ids(pants, caplog):
    whole = pairing_graph(np.loadtxt(pants, delimiter=","))
    thinned = select(whole, dims=[1], top=2)
    assert thinned.id.tolist() == [3, 4]
    with caplog.at_level(logging.INFO, "ppg_cli"):
        compare_all({"whole": whole, "thinned": thinned}, dims=[1], matched=True)
    assert "thinned is a selection" in caplog.text and "whole is a selection" not in caplog.text


def test_what_is_ignored_is_not_recorded(pants, caplog):
    with caplog.at_level(logging.INFO, "ppg_cli"):
        filtration = load(pants, spacing=2, channel=0, key="x")
    assert filtration.preparation == {}
    assert all(f"{name} is ignored" in caplog.text for name in ("spacing", "channel", "key"))
