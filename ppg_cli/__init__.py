"""Persistence pairing graphs of images and cell complexes."""

__version__ = "0.1.0"
