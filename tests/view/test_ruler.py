"""The range of greys in which a picture is drawn."""

import numpy as np
import pytest

from ppg_cli.view.ruler import usual_range

pytestmark = pytest.mark.filterwarnings("error")

RAMP = np.arange(1000, 2000)


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        (RAMP, np.uint16, (1000, 1999)),
        ([*RAMP, 65535], np.uint16, (1000, 1999)),
        ([*RAMP, 2500, -30000, 30000], np.int16, (1000, 2500)),
        ([*RAMP, np.inf, -np.inf, 1e308], float, (1000, 1999)),
        ([*RAMP * 30, 0], np.float16, (0, 59968)),
        ([0] * 10**6 + [*RAMP, 65535], np.uint16, (0, 1999)),  # sparse spots are not far out
        ([0] * 1000 + [255], np.uint8, (0, 255)),
        ([0, 1, 1000], int, (0, 1000)),
        ([7] * 100, int, (7, 7)),
        ([np.inf], float, (0, 1)),
    ],
)
def test_only_pixels_far_beyond_the_rest_are_left_out(values, dtype, expected):
    assert usual_range(np.array(values, dtype)) == expected
