"""A rock whose pores are known: two cubes joined by a channel, and one that is closed."""

import numpy as np

# The options that make its solid the positive side of a signed distance, with voxels of 2 units.
AS_ROCK = {"signed_distance": 0, "spacing": 2}


def rock():
    solid = np.ones((16, 20, 24), np.uint8)
    solid[1:8, 1:8, 1:8] = 0  # the widest, round [4, 4, 4]
    solid[4:9, 2:7, 12:17] = 0  # round [6, 4, 14]
    solid[5, 4, 8:12] = 0  # the channel
    solid[11:14, 14:17, 18:21] = 0  # closed, round [12, 15, 19]
    return solid
