"""The crop that is advised for a large image has the very node, or none is advised."""

import re

import numpy as np
import pytest

from ppg_cli.analysis.cycles import guards


@pytest.fixture
def advised(ppg, monkeypatch):
    """The crop in the refusal of x.npy's longest loop, as if the image were too large; or None."""

    def crop(*options, command="cycles", most=10**6):
        with monkeypatch.context() as patch:
            patch.setattr(guards, "MAX_PIXELS", 100)
            patch.setattr(guards, "_MOST_TRIED", most)
            err = ppg(command, "x.npy", *options, "--dim", 1, "--top", 1, status=1).err
        found = re.search(r"--crop ([-\d:,]*[\d:])", err.splitlines()[-1])
        assert found or "no crop that fits is known to keep node" in err
        return found and found[1]

    return crop


def longest_loop(ppg, *options):
    [node] = ppg("graph", "x.npy", *options, "--dim", 1, "--top", 1).json()["nodes"]
    return node["birth"], node["death"]


def ring(radius):
    """Its bar is [10, 250), and in its middle a small loop is born at 200."""
    r = np.hypot(*(np.indices((700, 900)) - 350))
    image = np.where(abs(r - radius) < 3, 10, 200).astype(np.uint8)
    image[350, 350] = 250
    return image


@pytest.mark.parametrize("command", ["cycles", "stability"])
def test_a_crop_holds_the_whole_ring_or_is_not_advised(ppg, advised, command):
    np.save("x.npy", ring(200))
    assert longest_loop(ppg) == (10, 250)
    assert longest_loop(ppg, "--crop", advised(command=command)) == (10, 250)
    assert advised(command=command, most=400**2) is None


@pytest.mark.parametrize("more", [(), ("--spacing", "2,1"), ("--construction", "V")])
def test_a_signed_distance_is_measured_again_in_the_crop(ppg, advised, more):
    """A solid island in a lake, whose width is the loop's birth."""
    r = np.hypot(*(np.indices((700, 900)) - 350))
    np.save("x.npy", (r < 20) | (r > 150))
    options = "--signed-distance", 0, *more
    crop = advised(*options)
    assert longest_loop(ppg, *options, "--crop", crop) == longest_loop(ppg, *options)


@pytest.mark.parametrize(
    ("earlier", "crop"),
    [
        # The hole is pixel 150 of the binned crop, so with 64 on either side it is 86:215 there.
        (":,100:", ":,272:530"),
        (":,-500:", ":,272:530"),
        ("1:,100::2", "1:,144:660:2"),
        (":,-900:", None),  # which does not say where it starts
    ],
)
def test_the_crop_is_in_the_pixels_of_the_file(ppg, advised, earlier, crop):
    image = np.zeros((9, 600))
    image[4:6, 400:402] = 1
    np.save("x.npy", np.pad(image, [(0, 0), (0, 200)]) if earlier.endswith(":2") else image)
    assert advised("--crop", earlier, "--bin", 2, most=600) == crop
    if crop:
        bars = (longest_loop(ppg, "--crop", each, "--bin", 2) for each in (earlier, crop))
        assert next(bars) == next(bars)


def test_no_crop_has_a_loop_that_goes_round_or_a_blur_of_the_whole(advised):
    np.save("x.npy", ring(20))
    assert advised("--periodic", "all") is None
    assert advised("--smooth", 1) is None
