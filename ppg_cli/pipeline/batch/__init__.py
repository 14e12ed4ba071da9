"""A step on many inputs, each to a file of its own in one folder."""
