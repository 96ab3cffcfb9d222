"""Three searches for the columns that earn most by some duals, behind the interface in `base`."""
