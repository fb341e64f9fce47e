"""The hot loops, in two back ends that are tested against each other: numba, and NumPy for a plain Slicer."""
