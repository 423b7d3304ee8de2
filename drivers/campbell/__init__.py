"""Campbell Scientific mixed-array loggers (CR510, 21X): the serial protocol, and their files."""
