"""The twins of kernels/paper: the paper's method."""
