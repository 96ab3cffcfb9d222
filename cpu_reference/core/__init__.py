"""The twins of kernels/core: arithmetic that all kernels share."""
