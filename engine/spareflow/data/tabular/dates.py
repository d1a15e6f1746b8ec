"""Dates as people write them. The order of day and month is decided for a whole column."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import MISSING, CellError
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import WORDS

_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_SHORT = re.compile(r"([0-2]\d|3[01])-\d\d-\d\d")
_TIME = re.compile(
    # With points, as Oracle and DB2 write it, a time needs its seconds to be told from a date.
    r"(?:(?:t|:|,?\s+(?:at |a )?)\d{1,2}[:h]\d\d(?::\d\d(?:[.,:]\d+)?)?"
    r"|(?<=\d\d)[-\s]\d{1,2}\.\d\d\.\d\d(?:[.,]\d+)?|(?<=^\d{8})[t\s]?[0-2]\d[0-5]\d[0-5]\d)"
    rf"\s*(?:[ap]\.?m\.?)?\s*(?:{'|'.join(WORDS['zones'].split())}|[a-z]+/[a-z_]+)?\s*(?:[-+]\d\d?(?::?\d\d)?)?$"
)
_LATE_YEAR = re.compile(r"[a-z]{3} ([a-z]{3}) +(\d\d?) \d\d:\d\d:\d\d(?: [a-z]{3,4})? (\d{4})")
_PERIOD = re.compile(
    r"(?:fy ?)?(?P<year>\d{4})(?:[-/ ]?[qt](?P<late>[1-4])|[-/ m]?(?P<month>0[1-9]|1[0-2]))?"
    r"|[qt](?P<early>[1-4])[-/ ']?(?P<after>\d{4}|\d\d)|(?P<name>[a-z]{3,10})\.?[-/ ']*(?P<short>\d\d)"
)
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche)\b"
)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b")
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,]\d+)?")
CENTURY_DATE = re.compile(r"1[0-4]\d(?:0[1-9]|1[0-2])[0-3]\d")
"""The CYYMMDD of DB2 for i."""
_ODATA = re.compile(r"/date\((\d{1,13})(?:[-+]\d{4})?\)/")
_NEVER = re.compile(WORDS["never"], re.IGNORECASE)
_EXCEL_EPOCH = date(1899, 12, 30)
YEARS = range(1900, 2200)
_ORDERS = ("day_first", "month_first")


def parse_dates(
    texts: Sequence[str],
    source: Source,
    *,
    evidence: Sequence[str] = (),
    month_end: bool = False,
    periods: bool = False,
) -> NDArray[np.datetime64]:
    """Return the dates, NaT where there is none.

    `evidence` holds other dates by the same hand, which may settle the order. A month without a day stands
    for its first day, or with `month_end` its last. With `periods`, so does Mar-24, and a year or a quarter
    stands for its last day.
    """
    order = source.dates
    readings = [_readings(text, month_end) for text in texts]
    if periods:
        readings = [
            pair if any(pair) else (_period(text, month_end),) * 2
            for text, pair in zip(texts, readings, strict=True)
        ]
    filled = np.array([not is_no_date(text) for text in texts], dtype=bool)
    ordinals = np.array([day.toordinal() if day else 0 for pair in readings for day in pair], dtype=np.int64)
    days = np.where(ordinals > 0, np.datetime64("0000-12-31") + ordinals, np.datetime64("NaT", "D"))
    days = days.reshape(-1, 2).T
    wrong = np.isnat(days) & filled
    if (neither := wrong.all(axis=0)).any():
        raise CellError(neither, "is not a date between 1900 and 2199. Write it like 2024-03-31.")
    if order is not None:
        choice = _ORDERS.index(order)
        if wrong[choice].any():
            raise CellError(
                wrong[choice],
                f"is not a date with {source.option('dates', order)}. Correct it, or change that.",
            )
    else:
        choice = _choose_order(texts, days, wrong, evidence, source)
    return np.asarray(days[choice])


def is_no_date(text: str) -> bool:
    return text.casefold() in MISSING or bool(_NEVER.match(text))


def possible_dates(text: str, *, periods: bool = False) -> list[date]:
    """Return the dates that a text could be. A bare number, which could be anything, is none."""
    if _SERIAL.fullmatch(text) or CENTURY_DATE.fullmatch(text):
        return []
    found = [day for day in _readings(text, periods) if day]
    return found or ([end] if periods and (end := _period(text, True)) else [])


def month_number(word: str) -> int:
    """Return the number of the one month that a name or an abbreviation fits, or 0."""
    word = fold(word).rstrip(".")
    fits = [number for number, names in enumerate(WORDS["months"], 1) if f" {word}" in f" {names}"]
    return fits[0] if len(fits) == 1 and len(word) >= 3 else 0


def _period(text: str, month_end: bool) -> date | None:
    if not (found := _PERIOD.fullmatch(fold(text))):
        return None
    year = found["year"] or found["after"] or found["short"]
    if found["name"] or found["month"]:
        return _date(year, found["month"] or _month(found["name"]), "last" if month_end else "1")
    return _date(year, str(3 * int(found["late"] or found["early"] or 4)), "last")


def _choose_order(
    texts: Sequence[str],
    days: NDArray[np.datetime64],
    wrong: NDArray[np.bool_],
    evidence: Sequence[str],
    source: Source,
) -> int:
    remedy = (
        f"Set {source.option('dates', 'day_first')}{source.beside}, or "
        f"{source.option('dates', 'month_first')}."
    )
    possible = ~wrong.any(axis=1)
    if not possible.any():
        usual = int(wrong.sum(axis=1).argmin())
        raise CellError(
            wrong[usual],
            f"has its day and month in another order than '{texts[wrong[1 - usual].argmax()]}'. "
            "Write the whole column one way.",
        )
    short = np.array([bool(_SHORT.fullmatch(text)) for text in texts], dtype=bool)
    if short.any() and all(_date("20" + text[:2], text[3:5], text[6:]) for text in np.array(texts)[short]):
        raise CellError(short, f"is ambiguous: the year could come first. If it comes last: {remedy}")
    differ = (days[0] != days[1]) & ~np.isnat(days[0])
    if possible.all() and differ.any():
        others = [pair for text in evidence if any(pair := _readings(text, False))]
        possible = np.array([all(pair[index] for pair in others) for index in (0, 1)])
        if possible.sum() != 1:
            raise CellError(differ, f"is ambiguous: the day or the month could come first. {remedy}")
    return int(possible.argmax())


def _readings(text: str, month_end: bool) -> tuple[date | None, date | None]:
    """Return a text's date if days come first, and if months do."""
    if iso := _ISO.fullmatch(text):
        return (_date(*iso.groups()),) * 2
    text = fold(text)
    if late_year := _LATE_YEAR.fullmatch(text):
        text = " ".join(late_year.groups())
    if stamp := _ODATA.fullmatch(text):
        text = str(date(1970, 1, 1) + timedelta(milliseconds=int(stamp[1])))
    text = "20" + text[1:] if CENTURY_DATE.fullmatch(text) else _TIME.sub("", text)
    if serial := _SERIAL.fullmatch(text):
        return (_EXCEL_EPOCH + timedelta(int(serial[1])),) * 2
    text = _WEEKDAY.sub("", _ORDINAL.sub("", text)).replace(" of ", " ").strip(" ,")
    if len(text) > 40 or not re.fullmatch(r"[0-9a-z][0-9a-z\s./,\-]*", text):
        return None, None
    words, numbers = re.findall(r"[a-z]+", text), re.findall(r"[0-9]+", text)
    last = "last" if month_end else "1"
    found = None
    match words, numbers:
        case [], [digits] if len(digits) == 8:
            found = _date(digits[:4], digits[4:6], digits[6:])
        case [], [year, month, day] if len(year) == 4:
            found = _date(year, month, day)
        case [], [first, second, year]:
            return _date(year, second, first), _date(year, first, second)
        case [], [year, month] if len(year) == 4 and not re.search("[.,]", text):
            found = _date(year, month, last)
        case [], [month, year] if len(year) == 4 and "," not in text:
            found = _date(year, month, last)
        case [name], [year] if len(year) == 4:
            found = _date(year, _month(name), last)
        case [name], [first, second]:
            year, day = (first, second) if len(first) == 4 else (second, first)
            found = _date(year, _month(name), day)
    return found, found


def _month(word: str) -> str:
    return str(month_number(word))


def _date(year: str, month: str, day: str) -> date | None:
    # Two-digit years turn at 1969, as in POSIX.
    full = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 69 else 1900)
    if full not in YEARS or not 1 <= int(month) <= 12:
        return None
    try:
        return date(full, int(month), calendar.monthrange(full, int(month))[1] if day == "last" else int(day))
    except (ValueError, OverflowError):
        return None
