"""Loops of the fewest edges."""
