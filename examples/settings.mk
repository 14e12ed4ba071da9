# The experiment's settings. After a change here, `make` redoes everything.

# The edge term's share. The first is the baseline: the intervals alone.
ALPHAS = 0 0.5 0.9

# Each data set has classes, and this many images in each class.
SETS = nested textures
nested_CLASSES = flat binary chain
nested_COUNT = 12
textures_CLASSES = brick grass gravel
textures_COUNT = 24

FILTER = --construction T
REDUCE = --field 2 --basis standard
GRAPH = --top 20
COMPARE = --weights uniform --scale-quantile 0.95
