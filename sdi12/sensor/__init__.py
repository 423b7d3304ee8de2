"""The sensor's side of the bus: a state machine with no I/O, and `Sensor`, which serves it."""
