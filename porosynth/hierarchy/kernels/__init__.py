"""The hierarchy's kernels: their signatures, and the NumPy references that the compiled ones must equal."""
