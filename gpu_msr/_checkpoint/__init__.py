"""The checkpoint file: what it holds, and which problem it belongs to."""
