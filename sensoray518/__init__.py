"""The Sensoray 518 sensor board for PC/104."""
