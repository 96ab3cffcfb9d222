"""Three searches for the columns that earn most by some prizes, behind the interface in `base`."""
