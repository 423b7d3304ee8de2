"""What the commands that take a PORT share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click

from drivers.starlog import Prologger
from drivers.starlog.layout import parse_number
from fieldlog.cli.options import DurationType

scan_rate_option = click.option(
    "--scan-rate", type=DurationType(), help="The logger's scan rate. By default it is measured."
)


class Number(click.ParamType[int]):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return value if isinstance(value, int) else parse_number(value)
        except ValueError as mistake:
            self.fail(str(mistake), param, ctx)


@contextmanager
def as_usage_error() -> Iterator[None]:
    try:
        yield
    except ValueError as mistake:
        raise click.UsageError(str(mistake)) from mistake


Connect = Callable[[], Prologger]


def on_a_port(action: Callable[..., None]) -> Callable[..., None]:
    """Adds PORT and the line's options. The command gets `connect`, to call once it has checked
    its own arguments."""

    @wraps(action)
    def run(port: str, baud: int | None, wait: float | None, **options: Any) -> None:
        scan_rate = options.pop("scan_rate", None)
        password = options.pop("password", None)
        if password is not None and not options["protected"]:
            raise click.UsageError("only protected memory takes a password: add --protected")
        with as_usage_error():
            action(
                lambda: Prologger(
                    port, baud=baud, wait=wait, scan_rate=scan_rate, password=password
                ),
                **options,
            )

    wait = click.option(
        "--wait",
        type=DurationType(),
        help="How long the prompt may take: 11s, or more for a logger that prompts at slow scans.",
    )
    baud = click.option("--baud", type=int, help="The logger's rate. By default it is found.")
    return click.argument("port")(baud(wait(run)))


def need_yes(yes: bool, danger: str) -> None:
    if not yes:
        raise click.UsageError(f"{danger}: unload the logger first, then add --yes")
