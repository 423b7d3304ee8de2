"""The station file: read, checked, and turned into devices and tables."""

from fieldlog.station.loading import load_station as load_station
from fieldlog.station.loading import parse_station as parse_station
from fieldlog.station.station import Station as Station
