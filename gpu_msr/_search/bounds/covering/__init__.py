"""The covering bound, from the linear programme over balls. docs/method.md has its proof."""
