"""Waitress, with deadlines for slow clients and separate threads for each kind of request."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser, ParsingError
from waitress.server import TcpWSGIServer
from waitress.task import ThreadedTaskDispatcher, WSGITask

REQUEST_SECONDS = 5.0
IDLE_SECONDS = 60.0
MOST_CONNECTIONS = 200
_MOST_HEADER_BYTES = 32_768
_MOST_BODY_BYTES = 1024
_BUFFER_BYTES = 32_768
_HALF_CLOSED_SECONDS = 1.0
_SWEEP_SECONDS = 0.5
_STOP_SECONDS = 1.0
_TOO_SLOW = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"


class _Parser(HTTPRequestParser):
    def parse_header(self, header_plus: bytes) -> None:
        try:
            super().parse_header(header_plus)
        except ValueError as failure:  # waitress would log a traceback, and hang up
            raise ParsingError("Malformed address or header") from failure


class _Task(WSGITask):
    def finish(self) -> None:
        # Waitress would send a stream's last chunk in answer to HEAD too.
        if getattr(self.request, "command", "") == "HEAD":
            self.write(b"")
            self.chunked_response = False
        super().finish()


class _Connection(HTTPChannel):
    """Times itself on the monotonic clock. Waitress would wait for ever for a request that
    trickles in, or for a client that has stopped reading."""

    parser_class = _Parser
    task_class = _Task

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.active = time.monotonic()
        """When it was opened, began its latest request, or last took a part of an answer."""
        super().__init__(*arguments, **options)
        self.sendbuf_len = _BUFFER_BYTES  # the socket's own can be megabytes, all read at once

    def readable(self) -> bool:
        """A client that has closed its half may have left, or may be waiting, as netcat does.
        So that is looked for only once an answer is slow."""
        answering = self.requests and time.monotonic() - self.active < _HALF_CLOSED_SECONDS
        return not answering and super().readable()

    def received(self, data: bytes) -> bool:
        if self.request is None:
            self.active = time.monotonic()
        return super().received(data)

    def send(self, data: bytes, do_close: bool = True) -> int:
        sent = super().send(data, do_close)
        if sent:
            self.active = time.monotonic()
        return sent

    @property
    def awaits_answer(self) -> bool:
        return bool(self.requests) and not self.total_outbufs_len

    def close_if_overdue(self, now: float) -> None:
        if self.awaits_answer:
            return
        if self.request is not None and not self.total_outbufs_len:
            if now - self.active > REQUEST_SECONDS:
                with suppress(OSError):
                    self.send(_TOO_SLOW, do_close=False)
                self.handle_close()
        elif now - self.active > IDLE_SECONDS:
            self.handle_close()


class _Lanes:
    """A queue and threads for each kind of request, so that the readings never wait behind a
    plot, nor a plot behind a download. A lane's threads start when it is first used."""

    def __init__(self, threads: Mapping[str, int], lane_of: Callable[[str], str]) -> None:
        self._threads = threads
        self._lane_of = lane_of
        self._lanes = {name: ThreadedTaskDispatcher() for name in threads}
        unheard = logging.Logger("queue", logging.CRITICAL)  # a queue is normal here
        for lane in self._lanes.values():
            lane.queue_logger = unheard

    def add_task(self, connection: Any) -> None:
        name = self._lane_of(getattr(connection.requests[0], "path", ""))
        self._lanes[name].set_thread_count(self._threads[name])
        self._lanes[name].add_task(connection)

    def shutdown(self) -> None:
        for lane in self._lanes.values():
            lane.set_thread_count(0)
        deadline = time.monotonic() + _STOP_SECONDS
        while any(lane.threads for lane in self._lanes.values()) and time.monotonic() < deadline:
            time.sleep(0.005)


class _Listener(TcpWSGIServer):
    channel_class = _Connection

    def maintenance(self, now: float) -> None:
        """`Server` sees to this."""


class Server:
    """Serves a WSGI application on a bound socket, which it then owns."""

    def __init__(
        self,
        application: Any,
        bound: socket.socket,
        threads: Mapping[str, int],
        lane_of: Callable[[str], str],
    ) -> None:
        self._sockets: dict[int, Any] = {}
        lanes: Any = _Lanes(threads, lane_of)  # in place of waitress's one pool
        self._lanes = lanes
        self._stopping = False
        self._listener: Any = _Listener(
            application,
            self._sockets,
            _sock=bound,
            dispatcher=self._lanes,
            sockinfo=(bound.family, bound.type, bound.proto, bound.getsockname()),
            bind_socket=False,
            ident="fieldlog",
            connection_limit=MOST_CONNECTIONS + 10,
            max_request_header_size=_MOST_HEADER_BYTES,
            max_request_body_size=_MOST_BODY_BYTES,
            outbuf_high_watermark=_BUFFER_BYTES,
            channel_request_lookahead=1,  # so that a plot that nobody waits for is dropped
            log_socket_errors=False,
        )
        self._thread = threading.Thread(target=self._serve, name="web-sockets", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._listener.pull_trigger()
        self._thread.join(2 * _STOP_SECONDS)

    def _serve(self) -> None:
        connections = self._listener.active_channels
        swept = time.monotonic()
        try:
            while not self._stopping:
                wasyncore.poll2(_SWEEP_SECONDS, self._sockets)
                if len(connections) > MOST_CONNECTIONS:  # make room, so that nobody is locked out
                    min(
                        connections.values(), key=lambda c: (c.awaits_answer, c.active)
                    ).handle_close()
                if (now := time.monotonic()) - swept >= _SWEEP_SECONDS:
                    swept = now
                    for connection in list(connections.values()):
                        connection.close_if_overdue(now)
        finally:
            for connection in list(connections.values()):
                connection.handle_close()
            self._lanes.shutdown()
            self._listener.close()
