"""The C++ kernels, and what Python reads from their source."""
