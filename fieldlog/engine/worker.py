"""Does a device's jobs, and turns whatever goes wrong into a result."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, field
from typing import Literal

from drivers import Clock, Device, Quality, Reading
from drivers.errors import is_device_error, quality_of
from fieldlog.errors import DataError
from fieldlog.storage import Store
from fieldlog.times import to_datetime

_log = logging.getLogger("fieldlog")
_FIRST_PAUSE_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 60.0


@dataclass(frozen=True, slots=True)
class Failure:
    quality: Quality
    message: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if is_device_error(error) or isinstance(error, DataError):
            return cls(quality_of(error), str(error))
        _log.debug("a driver failed", exc_info=error)
        return cls(Quality.DEVICE_FAULT, f"the driver failed: {type(error).__name__}: {error}")


@dataclass(slots=True)
class Job:
    kind: Literal["open", "scan", "collect", "transact"]
    progressed: float
    """When, on the monotonic clock, it began or last showed life."""
    time: int = 0
    command: str = ""
    reply: "Future[str] | None" = None
    must_yield: Callable[[], bool] = bool
    """Whether a collection should stop after this batch."""
    abandoned: bool = False
    # The result:
    readings: Sequence[Reading] = field(default_factory=tuple)
    failure: Failure | None = None
    reopened: bool = False
    unfinished: bool = False


class Worker:
    """Opens its device when needed, and after a failure pauses longer each time before retrying."""

    def __init__(
        self, name: str, device: Device, clock: Clock, store: Store, *, strict: bool = False
    ) -> None:
        self.name = name
        self.device = device
        self._clock = clock
        self._store = store
        self._strict = strict
        self._is_open = False
        self._failure: Failure | None = None
        self._pause = 0.0
        self._retry_at = 0.0

    def perform(self, job: Job) -> None:
        try:
            if self._failure and self._clock.monotonic() < self._retry_at:
                job.failure = self._failure
            else:
                self._attempt(job)
        finally:
            if job.reply is not None and not job.reply.done():
                job.reply.set_exception(DataError(job.failure.message if job.failure else ""))

    def close(self) -> None:
        self._is_open = False
        close_quietly(self.device)

    def _attempt(self, job: Job) -> None:
        opening = not self._is_open
        try:
            if opening:
                job.reopened = self._failure is not None
                self.device.open()
                self._is_open, opening = True, False
            if job.kind == "scan":
                if self.device.channels or self.device.collect_every is None:
                    job.readings = list(self.device.read(to_datetime(job.time)))
                self._failure, self._pause = None, 0.0
            elif job.kind == "collect":
                self._collect(job)
            elif job.reply is not None:
                self._transact(job.command, job.reply)
        except Exception as error:
            if self._strict and isinstance(error, AssertionError):  # a simulator saw a breach
                raise
            job.failure = Failure.of(error)
            self.close()
            if opening or job.kind == "scan":  # a failed collection must not cost live readings
                self._failure = job.failure
                self._retry_at = job.progressed + self._pause
                self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)

    def _collect(self, job: Job) -> None:
        with closing(self.device.stored_records(self._store.cursor(self.name))) as batches:
            for batch in batches:
                # Once it is given up, another worker may fetch the same records.
                self._store.write_batch(self.name, batch, still_wanted=lambda: not job.abandoned)
                if job.abandoned:
                    return
                job.progressed = self._clock.monotonic()
                if job.must_yield():
                    job.unfinished = True
                    return

    def _transact(self, command: str, reply: "Future[str]") -> None:
        try:
            reply.set_result(self.device.transact(command))
        except Exception as error:  # a mistyped command is no fault of the device
            reply.set_exception(error)


def close_quietly(device: Device) -> None:
    try:
        device.close()
    except Exception:
        _log.debug("a driver failed to close", exc_info=True)
