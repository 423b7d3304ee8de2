"""A logger for field and plant instruments."""
