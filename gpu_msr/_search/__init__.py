"""The search: one driver for every backend."""
