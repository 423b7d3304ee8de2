"""Recording and playing the links that are not serial: a 518's I/O ports, and I2C."""
