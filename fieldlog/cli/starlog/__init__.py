"""`fieldlog starlog`: Unidata Prologgers."""

import click

from fieldlog.cli.starlog import live, memory, stored


@click.group(
    commands=[
        live.info,
        live.read,
        live.clock,
        live.terminal,
        memory.get,
        memory.put,
        memory.program,
        stored.unload,
        stored.dump,
        stored.decode,
    ]
)
def command() -> None:
    """Read and unload a Unidata Prologger."""
