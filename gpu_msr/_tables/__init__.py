"""From files to points and colours."""
