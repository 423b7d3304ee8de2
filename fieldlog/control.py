"""How a command reaches the running logger: a line of JSON each way, on a socket in the data
folder. Whoever may write to that socket may use it."""

import json
import os
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.errors import is_device_error
from fieldlog.errors import Error, StationError

_SOCKET_NAME = "control.sock"
_LONGEST_PATH = 100  # a socket's address holds 108 bytes
_LONGEST_REQUEST = 64 * 1024
_REQUEST_SECONDS = 5.0
_MOST_CLIENTS = 8
_LOOK_SECONDS = 10.0
_ANSWER_SECONDS = 15.0
TRANSACT_SECONDS = 1100.0  # the longest SDI-12 measurement may have to end first


class NotRunning(Error):
    """No logger is running on this data folder."""


def request(data_folder: Path, action: str, **arguments: Any) -> Any:
    """Ask the logger that runs on `data_folder`, and return its answer."""
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(_ANSWER_SECONDS + (TRANSACT_SECONDS if action == "transact" else 0))
        try:
            with _address(data_folder) as address:
                line.connect(address)
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            raise NotRunning(f"no logger is running on {data_folder}") from None
        except PermissionError as failure:
            raise Error(
                f"no permission to reach the logger in {data_folder}: run this as the logger's "
                "user, or as a member of its group"
            ) from failure
        try:
            line.sendall(json.dumps({"action": action, "arguments": arguments}).encode() + b"\n")
            with line.makefile("rb") as file:
                answer = json.loads(file.readline())
        except (OSError, ValueError) as failure:
            raise Error(
                f"the logger on {data_folder} did not answer: look at its log, and try again"
            ) from failure
    if "error" in answer:
        raise (StationError if answer["wrong_call"] else Error)(answer["error"])
    return answer["result"]


class ControlServer:
    """Answers `request`. Start it only while holding the data folder's lock."""

    def __init__(self, data_folder: Path, actions: Mapping[str, Callable[..., Any]]) -> None:
        self._path = data_folder / _SOCKET_NAME
        self._actions = actions
        self._places = threading.BoundedSemaphore(_MOST_CLIENTS)
        self._closed = threading.Event()
        self._changing = threading.Lock()
        self._path.unlink(missing_ok=True)  # left by a crash
        self._listener = self._listen()
        threading.Thread(target=self._accept, name="control", daemon=True).start()

    def close(self) -> None:
        with self._changing:
            self._closed.set()
        with suppress(OSError):
            self._path.unlink()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # ends the wait in `accept`
        self._listener.close()

    def _listen(self) -> socket.socket:
        listener = socket.socket(socket.AF_UNIX)
        try:
            with _address(self._path.parent) as address:
                listener.bind(address)
            self._path.chmod(0o660)
            listener.listen()
        except OSError:
            listener.close()
            raise
        listener.settimeout(_LOOK_SECONDS)
        return listener

    def _come_back(self) -> None:
        """If the socket was removed, or moved with its folder, the logger would seem stopped."""
        with self._changing, suppress(OSError):
            if not self._closed.is_set() and not self._path.exists():
                gone, self._listener = self._listener, self._listen()
                gone.close()

    def _accept(self) -> None:
        while True:
            try:
                client, _ = self._listener.accept()
            except TimeoutError:
                self._come_back()
                continue
            except OSError:
                if self._closed.wait(1):  # or the process has run out of files for a moment
                    return
                continue
            if self._places.acquire(blocking=False):
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()
            else:
                client.close()

    def _serve(self, client: socket.socket) -> None:
        try:
            with client, client.makefile("rb") as file, suppress(OSError):
                client.settimeout(_REQUEST_SECONDS)
                answer = self._answer(file.readline(_LONGEST_REQUEST))
                client.sendall(json.dumps(answer).encode() + b"\n")
        finally:
            self._places.release()

    def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            asked = json.loads(line)
            return {"result": self._actions[asked["action"]](**asked["arguments"])}
        except Exception as failure:
            foreseen = isinstance(failure, Error | ValueError) or is_device_error(failure)
            return {
                "error": str(failure) if foreseen else f"the logger refused: {failure!r}",
                "wrong_call": isinstance(failure, StationError | ValueError),
            }


@contextmanager
def _address(data_folder: Path) -> Iterator[str]:
    """The socket's path, by way of the open folder where the plain one is too long."""
    path = str(data_folder / _SOCKET_NAME)
    if len(os.fsencode(path)) <= _LONGEST_PATH:
        yield path
        return
    folder = os.open(data_folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{_SOCKET_NAME}"
    finally:
        os.close(folder)
