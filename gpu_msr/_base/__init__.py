"""Small tools that know nothing about clustering."""
