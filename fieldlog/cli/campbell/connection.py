"""What the commands that call a logger share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from drivers.campbell import Datalogger
from fieldlog.cli.options import DurationType

Connect = Callable[[], Datalogger]

area_option = click.option(
    "--area", type=click.IntRange(1, 2), default=1, help="The Final Storage area. By default 1."
)
_OPTIONS = (
    click.option("--baud", default=9600, help="300, 1200, 9600 (the default) or 76800."),
    click.option("--password", help="For a logger whose security is on."),
    click.option(
        "--timeout",
        type=DurationType(),
        default="1s",
        help="The silence that ends a reply. By default 1s; a slow modem needs more.",
    ),
)


def on_a_port(action: Callable[..., None]) -> Callable[..., None]:
    """Adds PORT and its options. The command gets a function that connects, so that it can first
    check its own arguments."""

    @wraps(action)
    def run(port: str, baud: int, password: str | None, timeout: float, **options: Any) -> None:
        try:
            action(
                lambda: Datalogger(port, baud=baud, password=password, timeout=timeout), **options
            )
        except ValueError as mistake:
            raise click.UsageError(str(mistake)) from mistake

    command: Callable[..., None] = run
    for option in reversed(_OPTIONS):
        command = option(command)
    return click.argument("port")(command)
