"""Arguments and options that several commands share, so that each has one spelling."""

from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from pathlib import Path
from typing import Any

import click

from drivers.durations import parse_duration
from fieldlog.cli.output import print_json
from fieldlog.times import parse_utc_offset

_Action = Callable[..., None]


class DurationType(click.ParamType[float]):
    """Seconds, from "10s"."""

    name = "duration"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return value if isinstance(value, float) else parse_duration(value)
        except ValueError as mistake:
            self.fail(str(mistake), param, ctx)


station_argument = click.argument(
    "station_file", metavar="STATION", type=click.Path(path_type=Path)
)
data_option = click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    help="The data folder. By default NAME-data, beside the station file NAME.toml.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
simulate_option = click.option(
    "--simulate", is_flag=True, help="Use simulated devices in place of the real ones."
)
yes_option = click.option("--yes", is_flag=True, help="Go ahead with a change that can lose data.")


def _to_offset(_context: click.Context, _option: click.Parameter, text: str) -> timedelta:
    try:
        return timedelta(milliseconds=parse_utc_offset(text))
    except ValueError as mistake:
        raise click.BadParameter(str(mistake)) from mistake


utc_offset_option = click.option(
    "--utc-offset",
    default="+00:00",
    callback=_to_offset,
    help="The zone that the logger's clock keeps, as in +10:00. By default UTC.",
)


def port_options(
    connector: Callable[[str, dict[str, Any]], Callable[[], object]],
    *options: Callable[[_Action], _Action],
) -> Callable[[_Action], _Action]:
    """A decorator that adds PORT and a logger's `options` to a command.

    `connector` takes those out of the command's arguments, and returns a function that connects.
    The command gets that function first, to call once it has checked its own arguments.
    """

    def decorate(action: _Action) -> _Action:
        @wraps(action)
        def run(port: str, **arguments: Any) -> None:
            try:
                connect = connector(port, arguments)
                action(connect, **arguments)
            except ValueError as mistake:
                raise click.UsageError(str(mistake)) from mistake

        command: _Action = run
        for option in reversed((click.argument("port"), *options)):
            command = option(command)
        return command

    return decorate


def unload_command(
    driver: str, check: Callable[[Path, str | None], object] | None = None
) -> click.Command:
    """`unload`, for a logger that stores records. `check` may refuse the station and device."""

    @click.command()
    @station_argument
    @click.option("--device", help="Which logger, if the station has several.")
    @data_option
    @simulate_option
    @json_option
    def unload(
        station_file: Path, device: str | None, data: Path | None, simulate: bool, as_json: bool
    ) -> None:
        """Fetch the logger's new records into a station's storage."""
        from fieldlog.cli.devices import collect  # loads pydantic

        if check is not None:
            check(station_file, device)
        count = collect(station_file, driver, device, data, simulate)
        if as_json:
            print_json({"records": count})
        else:
            click.echo(f"Unloaded {count} new record{'' if count == 1 else 's'}.")

    return unload
