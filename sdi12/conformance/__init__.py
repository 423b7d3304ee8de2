"""Tests a sensor against the standard, rule by rule."""

from sdi12.conformance.check import check_sensor as check_sensor
from sdi12.conformance.rules import Finding as Finding
