"""The spellings of a date and time. One that could be two days is never guessed."""

import re
from datetime import datetime, timedelta

from fieldlog.times import DAY, from_datetime

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,3})?(?:Z|[+-]\d\d:\d\d)?")
CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?P<mark>[:.])(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d(?:[.,]\d{1,9})?))? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d{1,2})(?::?(?P<minutes>[0-5]\d))?)?",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/. ]) ?(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"(?:[-/. ]|, |\. )(\d{1,4})(?:(?:t|_|,? | at | - )(.+))?"
)
_COMPACT = re.compile(r"((?:19|2[01])\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)([z+-].*)?)?")
_NUMBER = re.compile(r"\d{5,13}(?:[.,]\d+)?")
_DAY_AND_CLOCK = re.compile(r"([2-9]\d{4}) (.+)")
_MIDNIGHT = re.compile(r"[T ](?:0?0:00(?::00(?:[.,]0+)?)?|12:00(?::00)? ?AM)$", re.IGNORECASE)
_SPREADSHEET_1970 = 25_569


def parse_time(text: str, utc_offset: int, order: str | None = None) -> int:
    """Raises `ValueError`. `order` is for dates whose spelling does not show it."""
    if _ISO.fullmatch(text) and text[11:13] != "24":
        return _within_range(from_datetime(datetime.fromisoformat(text), utc_offset))
    text = _plain(text)
    if compact := _COMPACT.fullmatch(text):
        clock = "{}:{}:{}{}".format(*compact.groups("")[3:]) if compact[4] else ""
        date = datetime(int(compact[1]), int(compact[2]), int(compact[3]))
        return _at_clock(date, clock, utc_offset)
    if _NUMBER.fullmatch(text):
        return _from_number(float(text.replace(",", ".")), utc_offset)
    if day := _DAY_AND_CLOCK.fullmatch(text):
        date = datetime(1970, 1, 1) + timedelta(int(day[1]) - _SPREADSHEET_1970)
        return _at_clock(date, day[2], utc_offset)
    found = _DATE.fullmatch(text)
    dates = _dates(found, year_first=order == "ymd") if found else {}
    if not found or not dates:
        raise ValueError("it is not a date")
    if "" not in dates and order not in dates:
        raise ValueError("its day and month are not in the same order as elsewhere")
    return _at_clock(dates[order if order in dates else ""], found[5] or "", utc_offset)


def possible_dates(text: str) -> dict[str, datetime]:
    """By order, the days that a date of bare numbers could be. Empty where there is no doubt."""
    found = None if _ISO.fullmatch(text) else _DATE.fullmatch(_plain(text))
    dates = _dates(found) if found else {}
    return {} if "" in dates else dates


def is_date(text: str) -> bool:
    """Whether it is shaped like a date, short of being a bare number."""
    return bool(_DATE.fullmatch(_plain(text)))


def is_numeric_time(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(text)) or _COMPACT.fullmatch(_plain(text)))


def without_midnight(text: str) -> str:
    """Spreadsheets and databases write a bare date as that day's 00:00:00."""
    return _MIDNIGHT.sub("", text)


def _plain(text: str) -> str:
    return " ".join(text[:100].lower().replace("−", "-").replace("–", "-").split()).lstrip("'")


def _dates(found: re.Match[str], *, year_first: bool = False) -> dict[str, datetime]:
    """The readings that are real days, by order. The key is "" where the spelling settles it."""
    a, mark, b, c = found.groups()[:4]
    if len(a) == 4 and a.isdigit():
        readings = {"": (a, b, c)}
    elif a.isalpha() or b.isalpha():
        readings = {"": (c, a, b) if a.isalpha() else (c, b, a)}
    else:
        readings = {"dmy": (c, b, a), "mdy": (c, a, b)}
        if len(c) == 2 and (mark == "-" or year_first):
            readings["ymd"] = (a, b, c)
    dates = {}
    for order, (year, month, day) in readings.items():
        try:
            dates[order] = datetime(_year(year), _month(month), int(day))
        except ValueError:
            continue
    return dates


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else int(text) + (1900 if int(text) >= 70 else 2000)


def _month(text: str) -> int:
    numbers = (n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(text))
    return next(numbers, 0) if text.isalpha() else int(text)


def _at_clock(date: datetime, text: str, utc_offset: int) -> int:
    clock = CLOCK.fullmatch(text or "0:00")
    if clock is None:
        raise ValueError("its time of day or its zone is not understood")
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    # Campbell loggers write the first minute of a day as 24:00 of the day before.
    if (hour, minute) > (24, 0) or minute > 59 or second >= 60 or (clock["half"] and hour > 12):
        raise ValueError("there is no such time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    if clock["sign"]:
        minutes = int(clock["hours"]) * 60 + int(clock["minutes"] or 0)
        utc_offset = int(f"{clock['sign']}{minutes}") * 60_000
        if not -12 * 3_600_000 <= utc_offset <= 14 * 3_600_000:  # 13:00-14:00 is a span of time
            raise ValueError("there is no such zone")
    elif clock["utc"]:
        utc_offset = 0
    since_midnight = timedelta(hours=hour, minutes=minute) // timedelta(milliseconds=1)
    return _within_range(from_datetime(date, utc_offset) + since_midnight + round(second * 1000))


def _from_number(number: float, utc_offset: int) -> int:
    if 20_000 <= number < 100_000:  # a spreadsheet's days, which are good to about a second
        return round((number - _SPREADSHEET_1970) * 86_400) * 1000 - utc_offset
    if 1e8 <= number < 5e9:
        return round(number * 1000)
    if 1e12 <= number < 5e12:
        return round(number)
    raise ValueError("it is neither Unix time nor a spreadsheet's day number")


def _within_range(time: int) -> int:
    if not -25_600 * DAY < time < 376_000 * DAY:
        raise ValueError("its year is not between 1900 and 2999")
    return time
