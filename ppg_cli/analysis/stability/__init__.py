"""How often a graph's edges come back under noise, other ties and another orientation."""
