"""Filtered complexes: their cells, their order and their validation."""
