"""The NumPy references of the kernels for random fields."""
