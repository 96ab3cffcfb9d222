"""What both methods share: the incumbent, and the driver that turns it into a `Solution`."""
