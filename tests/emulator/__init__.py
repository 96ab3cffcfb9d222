"""Run CUDA source on the host, behind a strict stand-in for CuPy."""
