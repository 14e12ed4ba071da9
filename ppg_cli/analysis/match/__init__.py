"""Which features of two images on one grid are the same: the induced, or Betti, matching."""
