"""Ways out for the data. None of them can delay or stop a scan."""
