"""From the graph back down to pixels: basins, the throats between them, and their measures.

Pixels go in order of height, and equals in order of rank. Neighbours share a corner under T, and a
face under V.

1. Each pixel *drains* to the earlier neighbour with the steepest drop. One that has no earlier
   neighbour is a *minimum*, and all that drains to it is its *catchment* (`descent`).
2. Two neighbours make a *pass*, as high as the later of them (`passes`).
3. Passes join the catchments by the elder rule, which gives each minimum its death (`tree`).
4. The passes join them again, but never two parts that each hold a minimum that is kept. These
   parts are the *basins*.

The first two steps need a halo of one pixel, and the last two only the graph of the minima, which
is small. So one map over the blocks finds that graph, and a second labels and measures.
"""
