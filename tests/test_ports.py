import os
import select
import socket
import time

import pytest

from sdi12.errors import PortError
from sdi12.port import open_port
from sdi12.port_server import PortServer
from sdi12.simulated_port import SimulatedPort


class Shouter(SimulatedPort):
    def __init__(self, baud=1200, clock=None):
        super().__init__("shouter", baud, clock=clock)

    def _on_byte(self, byte):
        self._emit(bytes([byte]).upper())


def test_a_simulated_line_takes_ten_bits_a_byte():
    port = Shouter()
    port.write(b"abc")
    assert port.read(1, want=3) == b"ABC"
    assert port.clock.monotonic() == pytest.approx(4 * 10 / 1200)
    assert port.read(60) == b""
    assert port.clock.monotonic() == pytest.approx(60 + 4 * 10 / 1200)


def test_an_unplugged_port_fails_until_plugged_in_and_reopened():
    port = Shouter()
    port.unplug()
    with pytest.raises(PortError, match="does not exist"):
        port.open()
    port.plug()
    with pytest.raises(PortError, match="was lost"):
        port.write(b"a")
    port.open()
    port.write(b"a")
    assert port.read(1) == b"A"


@pytest.mark.parametrize("listen", [None, ("127.0.0.1", 0)])
def test_a_served_device_can_be_opened_again_and_again(listen):
    with PortServer(Shouter(115200, time), listen=listen) as server:
        for _ in range(2):
            port = open_port(server.url, 1200)
            assert port.set_rts(True) is False
            port.write(b"abc")
            assert port.read(10, want=3) == b"ABC"
            port.close()


def test_what_a_server_says_on_connection_is_kept(monkeypatch):
    connect = socket.create_connection

    def connect_and_be_greeted(*arguments, **options):
        near = connect(*arguments, **options)
        with server.accept()[0] as far:
            far.sendall(b"*")
        select.select([near], [], [], 10)
        return near

    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setattr(socket, "create_connection", connect_and_be_greeted)
        port = open_port(f"socket://127.0.0.1:{server.getsockname()[1]}", 1200)
        assert port.read(10) == b"*"
        port.close()


def test_a_busy_port_says_so():
    with PortServer(Shouter(clock=time)) as server:
        first = open_port(server.url, 1200)
        with pytest.raises(PortError, match="is busy: stop the program"):
            open_port(server.url, 1200)
        first.close()


def test_a_port_that_vanishes_is_closed():
    with PortServer(Shouter(clock=time)) as server:
        port = open_port(server.url, 1200)
    with pytest.raises(PortError, match="was lost"):
        port.drain()
    with pytest.raises(PortError, match="is closed"):
        port.read(0)


def test_what_is_not_a_port_is_named(tmp_path):
    (tmp_path / "file").touch()
    for name, message in [
        (f"{tmp_path}/absent", "does not exist: plug the adapter in"),
        (f"{tmp_path}/file", "is not a serial port"),
        (str(tmp_path), "is not a serial port"),
        ("telnet://127.0.0.1:1", "is not a port URL"),
    ]:
        with pytest.raises(PortError, match=message):
            open_port(name, 1200)


def test_a_port_without_permission_says_how_to_get_it(monkeypatch, tmp_path):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(PortError, match="usermod -aG dialout"):
            open_port(f"{tmp_path}/tty", 1200)
