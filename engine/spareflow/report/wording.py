"""Numbers and names, as every medium writes them."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Sequence

from spareflow.report.letters import printable


def number(value: float | None, digits: int = 3) -> str:
    """Return a number with at least `digits` significant digits, as a planner would write it."""
    if value is None or math.isnan(value):
        return ""
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def exact(value: float | None) -> str:
    """Return a number that someone chose, such as a setting or an axis's tick, with no trailing zeros."""
    if value is not None and 1e-9 < abs(value) < 1e-4:
        return f"{value:.15f}".rstrip("0")
    return "" if value is None else f"{value + 0:,.12g}"


def money(value: float | None) -> str:
    """Return an amount, with its cents if it is small enough for them to matter."""
    if value is None or value >= 10_000 or (value < 1 and round(value, 2) != value):
        return number(value)
    return f"{value:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def chance(share: float | None) -> str:
    """Return an estimated probability, which is never rounded to a certainty."""
    if share is None:
        return ""
    if not 0.001 <= share <= 0.999:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}"


def rough_chance(share: float) -> str:
    """Return the same to the nearest percent."""
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def interval(value: float | None) -> str:
    """Return the time to a replacement or a service."""
    return "never" if value == math.inf else number(value)


def day(date: datetime.date) -> str:
    return f"{date.day} {date:%B %Y}"


def duration(days: float) -> str:
    """Return a time in the longest unit that it is a whole number of."""
    for unit, length in (("year", 365.25), ("month", 365.25 / 12), ("week", 7), ("day", 1)):
        if abs(days / length - (count := round(days / length))) < 1e-5 and count:
            return counted(count, unit)
    return f"{number(days, 2)} days"


def span(lower: float | None, upper: float | None, spell: Callable[[float], str] = interval) -> str:
    if lower is None or upper is None:
        return ""
    if lower == math.inf:
        return spell(lower)
    return f"{spell(lower)} or more" if upper == math.inf else f"{spell(lower)}–{spell(upper)}"


def change(share: float) -> str:
    """Return a relative change. One from nothing has no size."""
    return f"{share:+.1%}" if math.isfinite(share) else "up from nothing"


def some(names: Sequence[str], most: int = 3) -> str:
    """Return the first few names as a sentence lists them."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def file_name(path: str) -> str:
    """Return a file's name without its folders, which are nothing to the person who is handed the page."""
    return re.split(r"[/\\]", path)[-1]


def short(text: str, most: int = 26) -> str:
    """Return a user's text on one line that fits a figure. Names often differ only at their ends."""
    text = " ".join(printable(text).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"


def column_uses(uses: Iterable[tuple[str, str | None]]) -> tuple[str, str]:
    """Return the headers that were used, each with its role if that is another word, and those ignored."""
    roles: dict[str | None, list[str]] = {}
    for header, role in uses:
        roles.setdefault(role, []).append(header)
    ignored, used = roles.pop(None, []), []
    for role, headers in roles.items():
        named = " and ".join(headers) if len(headers) < 3 else f"{headers[0]} … {headers[-1]}"
        used.append(named if named.lower() == role else f"{named} as {role}")
    return ", ".join(used), ", ".join(ignored[:60]) + (
        f" and {len(ignored) - 60:,} more" if ignored[60:] else ""
    )
