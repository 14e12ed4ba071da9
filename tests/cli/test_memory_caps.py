"""Under --memory every command stays below the cap: it finds a way, or it refuses in time."""

import json
import subprocess
import sys

import numpy as np
import pytest
from skimage import data

import ppg_cli
from benchmarks import images
from benchmarks.measure import LAUNCHER, Cost
from ppg_cli.pipeline import COMMANDS

# Each with its cap in MB. These have a way within it, and must take it.
FINISH = [
    ("filter noise.npy --signed-distance 250 -o x.npz", 300),
    ("reduce noise.npy --simplify 220 -o x.npz", 300),
    ("graph noise.npy --simplify 220 -o x.npz", 300),
    ("reduce distance.npz --simplify 1 -o x.npz", 300),
    ("graph reduction.npz -o x.npz", 300),
    ("graph large.npz --format nodes-csv -o x.csv", 300),
    ("segment smooth.npy --signed-distance 0 --labels x.tif -o x.npz", 300),
    ("features camera.npy grass.npy -j 1 --force -o x.csv", 300),
]
# These may refuse instead.
MAY_REFUSE = [
    ("graph signal.npy -o x.npz", 400),
    ("stability noise.npy --simplify 220 --runs 1 -j 1 -o x.npz", 300),
    ("compare camera.npy grass.npy --measure heirs -j 1 -o x.npz", 300),
    ("compare large.npz large.npz --matched --top 5 --dim 0 -j 1 -o x.npz", 400),
    ("compare tiny -j 1 -o x.csv", 400),
    ("match cube.npy other.npy -o x.csv", 300),
    ("features large.npz --force -o x.csv", 250),
    ("cycles cube.npy --kind region --dim 0 --top 3 -o x.vtp", 300),
    ("plot large.npz -o x.png", 250),
    ("plot cube.npy --periodic all -o x.png", 400),
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("caps"), np.random.default_rng(0)
    arrays = {
        "noise": images.noise((160,) * 3),
        "signal": random.random(4 * 10**6, np.float32),
        "smooth": (smooth := images.smooth((160,) * 3)) - np.median(smooth),
        "camera": data.camera(),
        "grass": data.grass(),
        "cube": (cube := images.noise((90,) * 3)),
        "other": cube[::-1],
    }
    (folder / "tiny").mkdir()
    arrays |= {f"tiny/{k}": random.integers(0, 9, (3, 3)) for k in range(1000)}
    for name, array in arrays.items():
        np.save(folder / name, array)
    ppg_cli.save(ppg_cli.pairing_graph(random.random((1500, 1500))), folder / "large.npz")
    distance = ppg_cli.load(folder / "noise.npy", signed_distance=250)
    ppg_cli.save(distance, folder / "distance.npz")
    ppg_cli.save(ppg_cli.reduce_filtration(distance, simplify=1), folder / "reduction.npz")
    return folder


def test_every_command_has_a_case():
    assert {line.split()[0] for line, _ in FINISH + MAY_REFUSE} == set(COMMANDS)


@pytest.mark.slow
@pytest.mark.parametrize(("line", "cap"), FINISH + MAY_REFUSE)
def test_the_peak_stays_under_the_cap(inputs, line, cap):
    command = [sys.executable, "-m", "ppg_cli", *line.split(), "--memory", f"{cap}M"]
    for _ in range(2):  # The first run may have measured the compiler.
        launched = [sys.executable, "-S", "-c", LAUNCHER, *command]
        done = subprocess.run(launched, cwd=inputs, capture_output=True, text=True, timeout=900)
        if (peak := Cost(*json.loads(done.stdout)).megabytes) <= cap:
            break
    assert peak <= cap
    if done.returncode:
        assert (line, cap) in MAY_REFUSE and "under --memory" in done.stderr, done.stderr
