"""Heuristics. Each offers clusterings to the incumbent."""
