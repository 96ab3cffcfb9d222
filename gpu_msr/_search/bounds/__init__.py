"""The parts of the search that raise its bound."""
