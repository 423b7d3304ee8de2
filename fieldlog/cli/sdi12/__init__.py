"""`fieldlog sdi12`: commands for one bus."""

import click

from fieldlog.cli.sdi12.addresses import identify, scan, set_address
from fieldlog.cli.sdi12.check import check
from fieldlog.cli.sdi12.init import init
from fieldlog.cli.sdi12.measure import measure, verify
from fieldlog.cli.sdi12.terminal import terminal

command = click.Group(
    "sdi12",
    commands=[scan, identify, measure, verify, set_address, terminal, check, init],
    help="Find, read and test SDI-12 sensors.\n\n"
    "PORT is a device such as /dev/ttyUSB0, or a pyserial URL such as rfc2217://HOST:PORT.",
)
