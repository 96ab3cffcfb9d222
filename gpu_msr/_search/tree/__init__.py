"""The branch and bound over oracle strings."""
