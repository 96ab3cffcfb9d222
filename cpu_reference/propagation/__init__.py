"""The twins of kernels/propagation: `count`, which propagates the constraints."""
