"""Bounds from outside the tree. Each raises the floor."""
