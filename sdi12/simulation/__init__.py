"""A simulated bus, its sensors and a text adapter, all at the level of bytes."""
