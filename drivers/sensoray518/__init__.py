"""A Sensoray 518 behind the channel abstraction. The board's own library is `sensoray518`."""
