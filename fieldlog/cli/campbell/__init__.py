"""`fieldlog campbell`."""

import click

from fieldlog.cli.campbell import collect, convert, live, program, terminal
from fieldlog.cli.options import unload_command

command = click.Group(
    "campbell",
    [
        live.status,
        live.clock,
        live.monitor,
        collect.command,
        unload_command("campbell"),
        program.command,
        terminal.command,
        convert.command,
    ],
    help="Collect from a CR510 or 21X, and convert its files.",
)
