"""Arguments and options that several commands share, so that each has one spelling."""

from pathlib import Path
from typing import Any

import click

from drivers.durations import parse_duration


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
