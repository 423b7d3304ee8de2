"""What can be learnt of sensors without measuring, written as a station file."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import sdi12
from drivers.durations import format_duration
from drivers.sdi12 import naming
from fieldlog.cli.output import printable
from sdi12.profiles import Profile, Profiles

_SCANS = (60, 120, 300, 600, 900, 1800, 3600)
_ASSUMED_SECONDS = 3  # for a sensor that does not say how long it takes
_TALKING_SECONDS = 2


@dataclass
class Surveyed:
    identification: sdi12.Identification
    profile: Profile | None = None
    unconfirmed: Sequence[Profile] = ()
    command: str | None = None
    values: list[list[str]] = field(default_factory=list)
    seconds: int = _ASSUMED_SECONDS
    naming: str = "its values will be numbered; name them in the file"

    @property
    def title(self) -> str:
        sensor = self.identification
        serial = f", serial {sensor.serial}" if sensor.serial else ""
        return f"{sensor.vendor} {sensor.model}{serial}" if sensor.version else "not identified"


def survey(
    recorder: sdi12.Recorder, identification: sdi12.Identification, profiles: Profiles
) -> Surveyed:
    sensor = Surveyed(identification, profiles.find(identification))
    if sensor.profile and (values := sensor.profile.values(sensor.profile.command)):
        sensor.naming = f'named by the profile "{sensor.profile.name}"'
        if not any(value.optional for value in values):  # or their number is not yet known
            sensor.values = naming.from_profile(values, len(values))
        return sensor
    sensor.unconfirmed = [p for p in profiles.candidates(identification) if p.unconfirmed]
    if sensor.unconfirmed:
        sensor.naming = f'the profile "{sensor.unconfirmed[0].name}" may fit; see the file'
    if identification.version >= "1.4":
        _ask_for_names(recorder, sensor)
    return sensor


def _ask_for_names(recorder: sdi12.Recorder, sensor: Surveyed) -> None:
    """M has room for nine values only, so C is used where it gives more."""
    for command in ("M", "C"):
        with suppress(sdi12.NoResponse, sdi12.BadReply, sdi12.Unsupported):
            described = recorder.metadata(sensor.identification.address, command)
            if len(sensor.values) < described.count == len(described.parameters):
                sensor.values = naming.from_metadata(described.parameters)
                sensor.command = "CC" if command == "C" else None
                sensor.seconds, sensor.naming = described.seconds, "named by its own metadata"


def station_text(
    name: str, scan: str | None, link: Mapping[str, object], sensors: Sequence[Surveyed]
) -> str:
    needed = sum(sensor.seconds + _TALKING_SECONDS for sensor in sensors)
    scan = scan or format_duration(next((s for s in _SCANS if s >= needed), _SCANS[-1]))
    lines = [
        "[station]",
        *_settings({"name": name, "scan": scan}),
        '# utc_offset = "+10:00"  # where hours and days begin; UTC if left out',
        "",
        "[[device]]",
        *_settings({"name": "bus", "driver": "sdi12", **link}),
    ]
    for sensor in sensors:
        lines += ["", *_sensor_lines(sensor)]
    first = next((n for sensor in sensors for n in _names(sensor) if n), "CHANNEL")
    lines += [
        "",
        '# With no [[table]], every reading is stored in the table "scans". For summaries:',
        "# [[table]]",
        '# name = "hourly"',
        '# every = "1h"',
        f'# outputs = [{{ channel = {_toml(first)}, process = ["avg", "min", "max"] }}]',
    ]
    return "\n".join(lines) + "\n"


def _sensor_lines(sensor: Surveyed) -> list[str]:
    settings = {
        "address": sensor.identification.address,
        "model": sensor.identification.model or None,
        "profile": sensor.profile and sensor.profile.name,
        "command": sensor.command,
    }
    lines = [_comment(sensor.title), "[[device.sensor]]", *_settings(settings)]
    for profile in sensor.unconfirmed:
        lines.append(_comment(f"Before using this profile, check {profile.unconfirmed}."))
        lines.append(f"# profile = {_toml(profile.name)}")
    if sensor.values:
        channels = map(_channel, _names(sensor), sensor.values)
        lines += ["channels = [", *(f"  {channel}," for channel in channels), "]"]
    elif not (sensor.profile and sensor.profile.commands):
        lines.append('# channels = ["first", { name = "second", unit = "degC" }]  # as sent')
    return lines


def _names(sensor: Surveyed) -> list[str | None]:
    prefix = naming.address_prefix(sensor.identification.address)
    return [naming.channel_name(prefix, name) for name, *_ in sensor.values]


def _channel(name: str | None, value: list[str]) -> str:
    _, unit, kind = value
    settings = {"name": name, "unit": unit or None, "kind": None if kind == "level" else kind}
    return f"{{ {', '.join(_settings(settings))} }}" if name else '"-"'


def _settings(settings: Mapping[str, object]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in settings.items() if value is not None]


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + printable(" ".join(text.split()))
