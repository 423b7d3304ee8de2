"""TOA5 timestamps, as loggers write them and as spreadsheets rewrite them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from drivers.campbell.files.problems import excerpt

_YEAR_FIRST = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
_YEAR_LAST = r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
_TIME_OF_DAY = r"[ T]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?"
_STANDARD = re.compile(_YEAR_FIRST + _TIME_OF_DAY, re.A)
_LOCAL = re.compile(_YEAR_LAST + _TIME_OF_DAY, re.A)


def is_timestamp(text: str) -> bool:
    return bool(_STANDARD.match(text) or _LOCAL.match(text))


def day_comes_first(lines: Iterable[str]) -> bool | None:
    """How to read dates such as 01/02/2024. None unless the file's own dates prove one order."""
    proven = set()
    for line in lines:
        start = line.lstrip('" ')
        if _STANDARD.match(start):
            return None
        if (found := _LOCAL.match(start)) and max(int(found[1]), int(found[2])) > 12:
            proven.add(int(found[1]) > 12)
    return proven.pop() if len(proven) == 1 else None


def parse_timestamp(text: str, day_first: bool | None) -> str:
    """In ISO 8601. Raises ValueError if the time is impossible, or could be either of two."""
    found = _STANDARD.fullmatch(text) or _LOCAL.fullmatch(text)
    if found is None:
        raise ValueError(f"{excerpt(text)} is not in the form YYYY-MM-DD hh:mm:ss")
    year, month, day, hour, minute, second = map(int, found.groups("0")[:6])
    if found.re is _LOCAL:
        if day_first is None:
            raise ValueError(f"{text} may have its day or its month first: save it as YYYY-MM-DD")
        year, month, day = (day, month, year) if day_first else (day, year, month)
    ends_the_day = (hour, minute) == (24, 0)
    try:
        time = datetime(year, month, day, 0 if ends_the_day else hour, minute, second)
        stamp = (time + timedelta(days=1) if ends_the_day else time).isoformat()
    except (ValueError, OverflowError) as impossible:
        raise ValueError(f"there is no such time as {text}") from impossible
    fraction = (found[7] or "").rstrip("0")
    return f"{stamp}.{fraction}{'0' * (-len(fraction) % 3)}" if fraction else stamp
