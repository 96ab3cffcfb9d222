"""The tree, spread over the workers of a Dask cluster. `tree.py` is where it starts."""
