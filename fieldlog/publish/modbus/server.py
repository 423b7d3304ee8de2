"""A read-only Modbus TCP server. pymodbus reads and writes the messages; the connections are kept
here, because its own server limits neither their number nor the time that a request may take."""

import asyncio
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadHoldingRegistersResponse,
    ReadInputRegistersResponse,
)

MOST_CLIENTS = 32

_HEADER = struct.Struct(">HHH")  # transaction, protocol, and the length of the rest
_LONGEST_REST = 254
_READ_LENGTH = 5
_REQUEST_SECONDS = 3.0
_IDLE_SECONDS = 7200.0
_CODEC = DecodePDU(True)
_REPLIES = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}

Read = Callable[[int, int], list[int] | None]
"""Takes an address and a count. None if there are no such registers."""


class Server:
    def __init__(self, listener: socket.socket, read: Read) -> None:
        self.answered = self.refused = 0
        self._listener = listener
        self._read = read
        self._clients: dict[asyncio.StreamWriter, bool] = {}
        """Whether each has made a request. The one that has been quiet longest comes first."""
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="modbus-server", daemon=True)
        self._thread.start()

    @property
    def clients(self) -> int:
        return len(self._clients)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(3)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        server = await asyncio.start_server(self._attend, sock=self._listener, limit=1024)
        await self._closing.wait()
        server.close()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MOST_CLIENTS:
            # A client that lost power never hangs up, and must not keep its successor out.
            quietest = min(self._clients, key=self._clients.__getitem__)
            del self._clients[quietest]
            quietest.transport.abort()
        self._clients[writer] = False
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                while await self._exchange(reader, writer):
                    await asyncio.sleep(0)  # a client that never pauses takes turns too
        finally:
            self._clients.pop(writer, None)
            writer.transport.abort()

    async def _exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        async with asyncio.timeout(_IDLE_SECONDS):
            first = await reader.readexactly(1)
        async with asyncio.timeout(_REQUEST_SECONDS):
            header = first + await reader.readexactly(_HEADER.size - 1)
            transaction, protocol, length = _HEADER.unpack(header)
            if protocol != 0 or not 2 <= length <= _LONGEST_REST:
                self.refused += 1
                return False
            rest = await reader.readexactly(length)
            if self._clients.pop(writer, None) is None:
                return False
            self._clients[writer] = True
            reply = _answer(rest[1:], self._read)
            self.answered += not reply.isError()
            self.refused += reply.isError()
            writer.write(_frame(reply, rest[0], transaction))
            await writer.drain()
        return True


def _answer(message: bytes, read: Read) -> ModbusPDU:
    function = message[0]
    if function not in _REPLIES:
        return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
    request = _CODEC.decode(message) if len(message) == _READ_LENGTH else None
    if request is None or not 1 <= request.count <= ReadHoldingRegistersRequest.MAX_COUNT:
        return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
    registers = read(request.address, request.count)
    if registers is None:
        return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
    return _REPLIES[function](registers=registers)


def _frame(reply: ModbusPDU, unit: int, transaction: int) -> bytes:
    payload = bytes([reply.function_code]) + _CODEC.encode(reply)
    return FramerSocket(_CODEC).encode(payload, unit, transaction)


def pymodbus_fits() -> bool:
    """Its releases differ, and another program may have brought one of its own."""
    try:
        reply = _answer(bytes.fromhex("03 0008 0002"), lambda address, count: [address, count])
        return _frame(reply, 1, 7) == bytes.fromhex("0007 0000 0007 01 03 04 0008 0002")
    except Exception:
        return False
