"""`fieldlog campbell`."""

import click

from fieldlog.cli.campbell import collect, convert, live, program, terminal

command = click.Group(
    "campbell",
    [
        live.status,
        live.clock,
        live.monitor,
        collect.command,
        collect.unload,
        program.command,
        terminal.command,
        convert.command,
    ],
    help="Collect from a CR510 or 21X, and convert its files.",
)
