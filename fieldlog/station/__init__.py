"""The station file: read, checked, and turned into devices and tables."""

from fieldlog.station.loading import load_station, parse_station
from fieldlog.station.station import Station

__all__ = ["Station", "load_station", "parse_station"]
