"""Figures of graphs and comparisons."""
