"""A result as a summary, a result file, labels and pictures."""
