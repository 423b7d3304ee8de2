"""Prints a systemd unit that grants a station what it needs and no more."""

import getpass
import os
import pwd
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import click

from drivers import Needs
from fieldlog.cli.options import data_option, station_argument
from fieldlog.cli.output import warn
from fieldlog.errors import DataError, StationError
from fieldlog.file_trouble import ownership_advice
from fieldlog.station import Station, load_station
from fieldlog.storage import Archive
from fieldlog.systemd import unit_name

# Devices are allowed by class, since a replugged adapter may come back under another number.
# Each row: the start of a path, its classes in /proc/devices, and the group that owns it.
_DEVICE_CLASSES = (
    ("/dev/serial/", ("ttyUSB", "ttyACM"), "dialout"),
    ("/dev/ttyUSB", ("ttyUSB",), "dialout"),
    ("/dev/ttyACM", ("ttyACM",), "dialout"),
    ("/dev/pts/", ("pts",), ""),
    ("/dev/i2c", ("i2c",), "i2c"),
    ("/dev/port", (), "kmem"),
    ("/dev/tty", (), "dialout"),
    ("", ("ttyUSB", "ttyACM"), "dialout"),  # a link that udev makes
)
_MODULES = {"ttyUSB": "usbserial", "ttyACM": "cdc_acm", "i2c": "i2c_dev"}
_HARDENING = """\
NoNewPrivileges=yes
ProtectSystem=strict
ProtectHome=read-only
ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectKernelLogs=yes
ProtectControlGroups=yes
ProtectHostname=yes
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallArchitectures=native
SystemCallErrorNumber=EPERM
UMask=0027"""


@click.command()
@station_argument
@data_option
@click.option("--user", help="The account to run as. By default, yours.")
def command(station_file: Path, data: Path | None, user: str | None) -> None:
    """Print a hardened systemd unit, with the watchdog, that starts the station at boot."""
    user = user or os.environ.get("SUDO_USER") or getpass.getuser()
    if not re.fullmatch(r"[A-Za-z_][\w.-]*", user):
        raise click.BadParameter(f"{user!r} is not an account's name", param_hint="--user")
    station = load_station(station_file)
    folder = station.data_folder(data).absolute()
    click.echo("\n".join(_unit(station, folder, user)))
    for obstacle in _obstacles(folder, user):
        warn(f"the service will not start, since {obstacle}")


def _obstacles(folder: Path, user: str) -> Iterator[str]:
    """What bench work leaves behind, and would otherwise show only in the journal."""
    try:
        if advice := ownership_advice(folder, user, pwd.getpwnam(user).pw_uid):
            yield f"{user} cannot write in {folder}: {advice}"
    except KeyError:
        yield f"this machine has no account {user}: make it, or correct --user"
    with suppress(DataError, OSError), Archive(folder) as archive:
        if archive.kind != "live":
            yield f"{folder} holds {archive.kind} data: move it away, or choose another with --data"


def _unit(station: Station, folder: Path, user: str) -> Iterator[str]:
    needs = [d.create(station.context(d, None)).needs for d in station.devices]
    needs += [publisher.needs for publisher in station.publishers.values()]
    capabilities = " ".join(sorted({name for need in needs for name in need.capabilities}))
    # An alarm's command may well send a message.
    network = any(n.network for n in needs) or any(a.command for a in station.settings.alarm)
    name = unit_name(station.name)
    run = [sys.executable, "-m", "fieldlog", "run", station.path.absolute(), "--data", folder]
    yield f"# Save as /etc/systemd/system/{name}, then:"
    yield f"#   systemctl daemon-reload && systemctl enable --now {name}"
    yield "[Unit]"
    yield f"Description=fieldlog station {station.name.replace('%', '%%').replace(chr(92), '/')}"
    yield f"RequiresMountsFor={_quoted(folder)}"
    yield "# Measuring waits for neither the network nor the time, and never gives up."
    yield "StartLimitIntervalSec=0"
    yield from _modules(needs)
    yield "\n[Service]\nType=notify"
    yield f"ExecStart={_command_line(run)}"
    yield f"User={user}"
    # This runs as root, so it must leave alone a folder that exists, or whatever a link leads to.
    make_folder = ["/bin/sh", "-c", 'test -e "$1" || install -d -o "$0" "$1"', user, folder]
    yield f"ExecStartPre=+{_command_line(make_folder)}"
    yield "Restart=always\nRestartSec=5\nWatchdogSec=120\nTimeoutStartSec=600\nTimeoutStopSec=150"
    yield "# So that an alarm's command can finish while the logger stops.\nKillMode=mixed\n"
    yield f"CapabilityBoundingSet={capabilities}"
    if capabilities:
        yield f"AmbientCapabilities={capabilities}"
    yield f"ReadWritePaths={_quoted(f'-{folder}')}"
    yield from _device_access(needs)
    yield "RestrictAddressFamilies=AF_UNIX" + " AF_INET AF_INET6 AF_NETLINK" * network
    yield "# The clock calls only ask whether it is synchronised: setting it takes CAP_SYS_TIME."
    calls = "@system-service adjtimex clock_adjtime clock_adjtime64"
    yield f"SystemCallFilter={calls}" + " ioperm" * ("CAP_SYS_RAWIO" in capabilities)
    yield _HARDENING
    yield "\n[Install]\nWantedBy=multi-user.target"


def _modules(needs: Sequence[Needs]) -> Iterator[str]:
    """systemd can allow a class of device only if its driver is loaded, adapter or no adapter."""
    classes = {name for need in needs for path in need.paths for name in _class_of(path)[1]}
    if units := sorted(f"modprobe@{_MODULES[name]}.service" for name in classes & set(_MODULES)):
        yield f"Wants={' '.join(units)}\nAfter={' '.join(units)}"


def _class_of(path: str) -> tuple[str, tuple[str, ...], str]:
    return next(row for row in _DEVICE_CLASSES if path.startswith(row[0]))


def _device_access(needs: Sequence[Needs]) -> Iterator[str]:
    allowed: set[str] = set()
    groups: set[str] = set()
    for path in (path for need in needs for path in need.paths):
        start, classes, group = _class_of(path)
        allowed |= {f"char-{name}" for name in classes}
        if not (start and classes) and re.fullmatch(r"/dev/[\w./:-]+", path):
            allowed.add(path)
        groups.add(group)
    yield "DevicePolicy=closed"
    yield from (f"DeviceAllow={device} rw" for device in sorted(allowed))
    if any(groups):
        yield f"SupplementaryGroups={' '.join(sorted(filter(None, groups)))}"


def _command_line(words: Sequence[object]) -> str:
    return " ".join(_quoted(word).replace("$", "$$") for word in words)


def _quoted(word: object) -> str:
    text = str(word)
    if not text.isprintable():
        raise StationError(f"{text!r} has a control character, which a unit cannot hold: rename it")
    text = text.replace("%", "%%")
    if re.fullmatch(r"[\w/.:%+-]+", text):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
