"""SDI-12 1.4, as recorder and as sensor."""
