"""The least largest radius in the plane, as a set cover. It rests on `discs` and `set_cover`."""
