"""Small helpers that know nothing about clustering."""
