"""Runs the command of an alarm, with no shell and with a deadline."""

import os
import signal
import subprocess
from contextlib import suppress

from fieldlog.engine.journal import Journal
from fieldlog.engine.mailbox import Mailbox
from fieldlog.processing import AlarmChange
from fieldlog.station import Station
from fieldlog.times import format_time

_DEADLINE_SECONDS = 60.0
_MOST_WAITING = 100


class AlarmCommands:
    """One at a time and in order, so that "pump off" cannot overtake "pump on"."""

    def __init__(self, station: Station, journal: Journal) -> None:
        self._station = station
        self._journal = journal
        self._waiting = Mailbox("alarms", self._run_all, _MOST_WAITING, threaded=True)

    def run(self, change: AlarmChange) -> None:
        if change.command:
            self._waiting.put(change)

    def close(self) -> None:
        self._waiting.close(2.0)

    def _run_all(self, changes: list[AlarmChange], dropped: int) -> None:
        if dropped:
            self._complain("alarms", "commands came faster than they ran, and some were left out")
        for change in changes:
            if problem := self._run_one(change):
                self._complain(change.name, f"its command {change.command[0]!r} {problem}")

    def _run_one(self, change: AlarmChange) -> str:
        details = {
            "FIELDLOG_STATION": self._station.name,
            "FIELDLOG_ALARM": change.name,
            "FIELDLOG_STATE": "raised" if change.active else "cleared",
            "FIELDLOG_TIME": format_time(change.time),
            "FIELDLOG_VALUE": "" if change.value is None else repr(change.value),
            "FIELDLOG_MESSAGE": change.message,
        }
        try:
            process = subprocess.Popen(
                change.command,
                env={**os.environ, **details},
                cwd=self._station.path.parent,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        except (OSError, ValueError) as failure:
            return f"could not start ({failure}): check its path and that it is executable"
        try:
            status = process.wait(_DEADLINE_SECONDS)
        except subprocess.TimeoutExpired:
            with suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGKILL)
                process.wait(5)
            return f"was stopped after {_DEADLINE_SECONDS:g} s"
        return f"failed with status {status}" if status else ""

    def _complain(self, source: str, message: str) -> None:
        self._journal.repeating_event("alarm_command", source, message, "error")
