"""What lives on a backend, and the thin launchers of the kernels that work on it."""
