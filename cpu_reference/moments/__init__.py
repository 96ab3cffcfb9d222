"""The twins of kernels/moments: the multipliers of the moment bound."""
