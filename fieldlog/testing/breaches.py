"""Finds the breaches that strict simulators have seen, whatever became of the exceptions."""

from collections.abc import Iterable
from typing import Any


def breaches_of(simulators: Iterable[Any]) -> list[str]:
    found: list[str] = []
    for simulator in simulators:
        # An adapter or a logger may have a bus behind it.
        for part in (simulator, getattr(simulator, "bus", None)):
            if getattr(part, "strict", getattr(part, "_strict", True)):
                found += getattr(part, "breaches", ())
    return list(dict.fromkeys(found))
