"""Reducing an image, through its Morse complex."""
