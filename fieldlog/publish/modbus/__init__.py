"""Serves the latest readings over Modbus TCP."""
