"""Reducing any complex, from its boundary matrix."""
