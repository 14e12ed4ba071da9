"""A study of whether a graph's edges tell classes apart any better than its bars alone."""
