"""The newest reading of each channel, and its form in JSON."""

from typing import Any

from drivers import Reading


def reading_json(reading: Reading, unit: str) -> dict[str, Any]:
    entry = {"value": reading.value, "unit": unit, "quality": reading.quality.value}
    return {**entry, "detail": reading.detail} if reading.detail else entry
