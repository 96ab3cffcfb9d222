"""The twins of kernels/pricing: the Lagrangian bound's pricers."""
