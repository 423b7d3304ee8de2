"""The files of Campbell loggers: mixed arrays in each format, their labels, and TOA5.

`drivers.campbell` exports the public names.
"""

from drivers.campbell.files.convert import Converted, convert_file, read_file
from drivers.campbell.files.labels import read_labels
from drivers.campbell.files.problems import BadFile, Problem
from drivers.campbell.files.rows import FileRow
from drivers.campbell.files.times import TimeColumns

__all__ = [
    "BadFile",
    "Converted",
    "FileRow",
    "Problem",
    "TimeColumns",
    "convert_file",
    "read_file",
    "read_labels",
]
