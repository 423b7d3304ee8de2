"""Sends every record to an MQTT broker, with the database as the queue."""
