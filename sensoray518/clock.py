"""The clock that a board waits on. A virtual one makes its half-second resets free in tests."""

from typing import Protocol


class Clock(Protocol):
    """What is used of the `time` module, which serves as the real clock."""

    def monotonic(self) -> float: ...

    def time(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class VirtualClock:
    """Stands still between sleeps. `start` is in seconds since 1970; by default, 2026 begins."""

    def __init__(self, start: float = 1_767_225_600.0) -> None:
        self._origin = start
        self._slept = 0.0

    def monotonic(self) -> float:
        return self._slept

    def time(self) -> float:
        return self._origin + self._slept

    def sleep(self, seconds: float, /) -> None:
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        self._slept += seconds

    def step(self, seconds: float) -> None:
        """Move the time of day, and leave the monotonic clock alone."""
        self._origin += seconds
