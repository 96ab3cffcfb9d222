"""The twins of kernels/descent: moving centres to lower their radii."""
