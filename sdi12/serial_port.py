"""A real serial port through pyserial 3.5, steering round its pitfalls."""

import errno
import os
import re
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial

from sdi12.clock import Clock
from sdi12.errors import PortError
from sdi12.port import BITS_PER_BYTE

try:
    from termios import error as _termios_error
except ImportError:  # Windows
    _FAILURES: tuple[type[Exception], ...] = (OSError,)
else:
    _FAILURES = (OSError, _termios_error)  # termios.error is not an OSError
_BAD_NAMES = (ValueError, TypeError, KeyError)
_OPEN_FAILURES: tuple[type[Exception], ...] = (*_FAILURES, *_BAD_NAMES)

# Changing pyserial's timeout reconfigures the port (0.1 s over RFC 2217), so it is set once.
_POLL_SECONDS = 0.01
_WRITE_SLACK_SECONDS = 5.0
_READ_BYTES = 4096
_NO_SUCH_LINE = (errno.ENOTTY, errno.EINVAL)
# RFC 2217, SET-CONTROL and its values
_SET_CONTROL = b"\x05"
_BREAK = {True: b"\x05", False: b"\x06"}
_RTS = {True: b"\x0b", False: b"\x0c"}


class SerialPort:
    """A device path or a pyserial URL as a `Port`. A port that fails is closed at once, since
    a USB adapter cannot come back under its old name while a handle to it is open."""

    def __init__(
        self, name: str, baud: int, *, rts: bool = False, error: type[Exception] = PortError
    ) -> None:
        self.name = name
        self.clock: Clock = time
        self._baud = baud
        self._rts = rts
        self._error = error
        self._scheme = name.partition("://")[0].lower() if "://" in name else ""
        self._selectable = self._scheme == "socket" or (
            os.name == "posix" and self._scheme in ("", "spy", "alt", "hwgrep")
        )
        self._serial: Any = None

    def open(self) -> None:
        if self._serial is not None:
            return
        try:
            line: Any = serial.serial_for_url(
                self._url(),
                baudrate=self._baud,
                timeout=0 if self._selectable else _POLL_SECONDS,
                exclusive=True,
                do_not_open=True,
            )
            if self._scheme != "rfc2217":  # which refuses one, and has its socket's instead
                line.write_timeout = _WRITE_SLACK_SECONDS + _READ_BYTES * BITS_PER_BYTE / self._baud
            line.rts = self._rts  # or opening would raise it
            if self._scheme == "socket":
                # A new connection holds nothing stale. Opening would throw a first prompt away,
                # and never end while the other side keeps sending.
                line.reset_input_buffer = lambda: None
            line.open()
            if self._scheme == "socket":
                line._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._scheme in ("socket", "rfc2217"):
                line._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        except _OPEN_FAILURES as failure:
            raise self._error(_explain_open_failure(self.name, failure)) from failure
        self._serial = line
        with suppress(*_FAILURES, ValueError, AttributeError, NotImplementedError):
            line.set_low_latency_mode(True)  # FTDI chips otherwise hold input for 16 ms

    def _url(self) -> str:
        if self._scheme != "rfc2217" or "ign_set_control" in self.name:
            return self.name
        # ser2net does not acknowledge RTS and DTR on a line that has none, and opening would fail.
        return self.name + ("&" if "?" in self.name else "?") + "ign_set_control"

    def close(self) -> None:
        line, self._serial = self._serial, None
        if line is not None:
            with suppress(*_FAILURES):
                line.close()

    def read(self, timeout: float, want: int = 1) -> bytes:
        deadline = time.monotonic() + timeout
        data = b""
        with self._line() as line:
            while True:
                try:
                    data += self._read_some(line, max(0.0, deadline - time.monotonic()))
                except _FAILURES:
                    if data:  # keep what came before the link broke; the next call fails
                        return data
                    raise
                if len(data) >= want or time.monotonic() >= deadline:
                    return data

    def _read_some(self, line: Any, timeout: float) -> bytes:
        if self._selectable:
            ready, _, _ = select.select([line], [], [], timeout)
            return bytes(line.read(_READ_BYTES)) if ready else b""
        waiting = line.in_waiting
        if not waiting and timeout < _POLL_SECONDS:
            time.sleep(timeout)
            waiting = line.in_waiting
            return bytes(line.read(waiting)) if waiting else b""
        return bytes(line.read(waiting or 1))

    def write(self, data: bytes) -> None:
        with self._line() as line:
            for start in range(0, len(data), _READ_BYTES):
                line.write(data[start : start + _READ_BYTES])

    def drain(self) -> None:
        with self._line() as line:
            line.flush()

    def set_break(self, on: bool) -> None:
        with self._line() as line:
            if self._scheme == "rfc2217":
                # pyserial's own setter waits 50 ms for the server, which ruins SDI-12's timing.
                line.rfc2217_send_subnegotiation(_SET_CONTROL, _BREAK[on])
            else:
                line.break_condition = on

    def set_rts(self, on: bool) -> bool:
        self._rts = on
        with self._line() as line:
            if self._scheme == "rfc2217":
                line.rfc2217_send_subnegotiation(_SET_CONTROL, _RTS[on])
                return True
            try:
                line.rts = on
            except OSError as failure:
                if failure.errno in _NO_SUCH_LINE:
                    return False
                raise
            return self._scheme != "socket"

    def set_baud(self, baud: int) -> None:
        with self._line() as line:
            if baud != self._baud:
                try:
                    line.baudrate = baud
                except ValueError as failure:
                    self.close()
                    raise self._error(f"{self.name} cannot run at {baud} baud") from failure
                self._baud = baud

    @contextmanager
    def _line(self) -> Iterator[Any]:
        if self._serial is None:
            raise self._error(f"{self.name} is closed")
        try:
            yield self._serial
        except _FAILURES as failure:
            self.close()
            raise self._error(
                f"{self.name} was lost ({failure}): check the adapter and its cable"
            ) from failure


def _explain_open_failure(name: str, failure: Exception) -> str:
    code = getattr(failure, "errno", None) or getattr(failure.__context__, "errno", None)
    if not name.strip():
        return "the port's name is empty: give one such as /dev/ttyUSB0"
    if re.fullmatch(r"(?i)(socket|rfc2217)://[^:]*(:\D.*|:)?", name):
        return f"{name} has no port number: write {name.partition(':')[0]}://HOST:PORT"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return (
            f"{name} does not exist: plug the adapter in, and find its name with "
            "`ls /dev/serial/by-id`"
        )
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {name}: join the group that owns it (usually "
            "`sudo usermod -aG dialout $USER`), then log in again"
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        return f"{name} is busy: stop the program that has it open (`fuser -v {name}` names it)"
    if code == errno.ECONNREFUSED:
        return f"nothing is listening at {name}: check the host and port, and start the server"
    if code == errno.EISDIR or "Could not configure port" in str(failure):
        return f"{name} is not a serial port: find the right name with `ls /dev/serial/by-id`"
    if "://" in name and isinstance(failure, _BAD_NAMES):
        return (
            f"{name} is not a port URL that pyserial knows: write rfc2217://HOST:PORT, "
            "socket://HOST:PORT or spy://PATH"
        )
    return f"cannot open {name}: {failure}"
