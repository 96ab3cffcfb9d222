"""The twins of kernels/balls: enclosing balls, and which sites they hold."""
