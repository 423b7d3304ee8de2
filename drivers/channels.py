"""Channels and readings: all that the engine knows about a measurement."""

import math
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Literal, Self

Kind = Literal["level", "amount", "direction"]


class Quality(StrEnum):
    """Why a reading has no value, or `GOOD` when it has one."""

    GOOD = "good"
    NO_RESPONSE = "no_response"
    BAD_REPLY = "bad_reply"
    OPEN_SENSOR = "open_sensor"
    OUT_OF_RANGE = "out_of_range"
    NOT_READY = "not_ready"
    DEVICE_FAULT = "device_fault"
    # Given by the engine, not by drivers:
    SKIPPED = "skipped"  # the scan was not made
    MAINTENANCE = "maintenance"
    TOO_FEW_SAMPLES = "too_few_samples"


@dataclass(frozen=True, slots=True)
class Channel:
    """One quantity that a device measures.

    `kind` says how values combine: a `level` is averaged, an `amount` since the last reading
    (rain) is summed, and a `direction` in degrees is a vector.
    """

    name: str
    unit: str = ""
    kind: Kind = "level"


@dataclass(frozen=True, slots=True)
class Reading:
    """A finite value, or none and the reason. `time` is that of the scan, in UTC."""

    channel: str
    time: datetime
    value: float | None
    quality: Quality = Quality.GOOD
    detail: str = ""

    def __post_init__(self) -> None:
        if self.value is None:
            if self.quality is Quality.GOOD:
                raise ValueError(f"{self.channel}: a reading with no value needs a reason")
        elif self.quality is not Quality.GOOD:
            raise ValueError(f"{self.channel}: a reading that is {self.quality} has no value")
        elif not math.isfinite(self.value):
            object.__setattr__(self, "detail", f"the value was {self.value}")
            object.__setattr__(self, "quality", Quality.OUT_OF_RANGE)
            object.__setattr__(self, "value", None)

    @classmethod
    def missing(cls, channel: str, time: datetime, quality: Quality, detail: str = "") -> Self:
        return cls(channel, time, None, quality, detail)
