"""The twins of kernels/tree: the kernels of a wave."""
