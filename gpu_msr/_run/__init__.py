"""What both methods share: the incumbent, the log, and the way from input to a `Solution`."""
