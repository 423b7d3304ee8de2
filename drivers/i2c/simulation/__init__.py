"""An I2C controller and its chips, simulated at the level of bytes and registers."""
