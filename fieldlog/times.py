"""Times inside the logger are whole milliseconds since 1970, in UTC.

All conversion is by arithmetic, since `datetime.fromtimestamp` stops at 2038 on 32-bit boards.
"""

import re
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY = 86_400_000
_MILLISECOND = timedelta(milliseconds=1)


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def to_datetime(time: int) -> datetime:
    return EPOCH + timedelta(milliseconds=time)


def from_datetime(moment: datetime, utc_offset: int = 0) -> int:
    """A time with no zone is taken to be `utc_offset` milliseconds ahead of UTC."""
    if moment.tzinfo is None:
        return (moment.replace(tzinfo=UTC) - EPOCH) // _MILLISECOND - utc_offset
    return (moment - EPOCH) // _MILLISECOND


def format_time(time: int) -> str:
    """2026-01-01T01:00:00Z, with milliseconds only where there are some."""
    text = to_datetime(time).isoformat(timespec="milliseconds" if time % 1000 else "seconds")
    return text.removesuffix("+00:00") + "Z"


def boundary_from(time: int, every: int, utc_offset: int = 0) -> int:
    """The first multiple of `every`, counted from the station's midnight, at or after `time`."""
    return time + -(time + utc_offset) % every


def parse_utc_offset(text: object) -> int:
    """Milliseconds ahead of UTC, from "+10:00", "-0330", "UTC+10" or "Z"."""
    spelt = str(text).upper().replace(" ", "").replace("\u2212", "-")
    spelt = spelt.removeprefix("UTC").removeprefix("GMT")
    if spelt in ("", "Z", "0", "00:00"):
        return 0
    found = re.fullmatch(r"([+-])(\d{1,2})(?::?([0-5]\d))?", spelt)
    if not isinstance(text, str) or not found or int(found[2]) > 14:
        raise ValueError(
            f'{text!r} is not an offset from UTC: write it with its sign, in quotes, as "+10:00" '
            'or "-03:30". A logger keeps standard time all year, so zone names are not taken'
        )
    return int(found[1] + "1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60_000
