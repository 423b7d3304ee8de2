"""Recorded scans in a CSV file, as people, loggers and spreadsheets save them."""

from fieldlog.scan_file.reader import ScanFile, Spelling
from fieldlog.scan_file.spool import Spool

__all__ = ["ScanFile", "Spelling", "Spool"]
