"""From a kernel to machine code, with Numba: compiled when first needed, and never again."""
