"""The files of Campbell loggers: mixed arrays in each format, their labels, and TOA5.

`drivers.campbell` exports the public names.
"""
