"""A file of lifetimes: `time, failed` or `lower, upper`, with optional `count`, `entry` and `mode`."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.data.tabular.cells import MISSING, fold, header_key, without_unit
from spareflow.data.tabular.source import Source, option
from spareflow.data.tabular.table import FLAGS, Table, place, read_table
from spareflow.errors import InputError, suggest

ZeroFailures = Literal["error", "drop", "left_censor"]
"""For a failure at age 0: stop; leave it out; or take it as a failure before the least positive age."""

_NAMES = ("time", "failed", "censored", "lower", "upper", "count", "entry", "mode")
_STATES = {
    **dict.fromkeys(["f", "failed", "failure"], 1),
    **dict.fromkeys(["s", "suspended", "suspension", "survivor", "censored"], 0),
}
_MASKED = MISSING | {"?", "unknown", "inconnu", "inconnue"}
_MAX_COUNT = 10**9


def read_lifetimes(source: Source, zero_failures: ZeroFailures | None = None) -> Lifetimes:
    """Read and check a lifetimes table."""
    if zero_failures not in (None, *get_args(ZeroFailures)):
        hint = suggest(str(zero_failures), get_args(ZeroFailures))
        raise InputError(f"{source.label}: `zero_failures` cannot be '{zero_failures}'. {hint}")
    for name in source.columns:
        if name not in _NAMES:
            raise InputError(
                f"{source.label}: `columns` has an unknown name, '{name}'. {suggest(name, _NAMES)}"
            )
    table = read_table(source, (), _NAMES)
    intervals = _has_intervals(table)
    warnings: list[str] = []
    count = _counts(table)
    if (unused := count == 0).any():
        warnings.append(f"{place(table.label, table.rows[unused])}: the count is 0, so the row adds nothing.")
        table, count = table.where(~unused), count[~unused]
    if not len(table):
        raise InputError(f"{table.label}: there are no lifetimes below the header. Add a row for each unit.")
    entry = np.nan_to_num(_ages(table, "entry", optional=True)) if "entry" in table else np.zeros(len(table))
    lower, upper = _intervals(table, entry) if intervals else _times(table, entry)
    mode, modes = _modes(table, np.isfinite(upper))
    for name in table.others:
        if (meant := _misspelt(name, table)) is not None:
            warnings.append(f"{table.label}: column '{name}' is ignored. If it is '{meant}', rename it.")
    lifetimes = Lifetimes(lower, upper, entry, count, mode, modes, source.label, tuple(warnings))
    if (zero := upper == 0).any():
        where = place(table.label, table.rows[zero])
        return settle_zero_failures(lifetimes, zero_failures, where, option("zero_failures", "drop"))
    return lifetimes


def settle_zero_failures(
    lifetimes: Lifetimes, rule: ZeroFailures | None, where: str, setting: str
) -> Lifetimes:
    """Apply the user's rule to the failures at age 0, which have no likelihood under a continuous law.

    `where` names their rows, and `setting` spells the rule `drop` for the remedy.
    """
    zero = lifetimes.upper == 0
    if rule in (None, "error"):
        raise InputError(
            f"{where}: a failure at age 0 cannot be fitted. To leave out units that were dead on arrival, "
            f"set {setting}. If the age was rounded down to 0, use `left_censor` in place of `drop`."
        )
    ages = np.concatenate([lifetimes.lower, lifetimes.upper])
    ages = ages[(ages > 0) & np.isfinite(ages)]
    if not len(ages):
        raise InputError(f"{where}: every age is 0, so there is nothing to fit. Check the ages.")
    failures = f"{where}: failures at age 0 ({lifetimes.count[zero].sum():,} in all)"
    if rule == "left_censor":
        note = f"{failures} are taken as failures before age {ages.min():g}."
        upper = np.where(zero, ages.min(), lifetimes.upper)
        return replace(lifetimes, upper=upper, warnings=(*lifetimes.warnings, note))
    kept = {name: getattr(lifetimes, name)[~zero] for name in ("lower", "upper", "entry", "count", "mode")}
    used = np.unique(kept["mode"][kept["mode"] >= 0])
    kept["mode"] = np.where(kept["mode"] < 0, -1, np.searchsorted(used, kept["mode"]))
    modes = tuple(lifetimes.modes[index] for index in used)
    return replace(
        lifetimes, **kept, modes=modes, warnings=(*lifetimes.warnings, f"{failures} are left out.")
    )


def _has_intervals(table: Table) -> bool:
    flagged = "failed" in table or "censored" in table
    if "lower" in table and "upper" in table:
        if "time" in table and flagged:
            raise InputError(
                f"{table.label}: there are both `time, failed` and `lower, upper` columns. Keep one pair."
            )
        return True
    if "time" not in table and ("lower" in table or "upper" in table):
        table.require("lower", "upper")
    table.require("time", *([] if flagged else ["failed"]))
    return False


def _misspelt(header: str, table: Table) -> str | None:
    """Return the absent optional column that a header may stand for, since ignoring it changes the fit."""
    aliases = {
        "count": ("counts", "n", "qty", "quantity", "number", "nombre", "nb", "effectif", "quantite", "qte"),
        "entry": ("entries",),
    }
    key = header_key(without_unit(header))
    return next((name for name, words in aliases.items() if name not in table and key in words), None)


def _ages(table: Table, name: str, *, optional: bool = False) -> NDArray[np.float64]:
    ages = table.number(name, optional=optional, infinite=name == "upper")
    table.refuse(ages < 0, name, "is negative. An age is 0 or more: correct it, or remove the row.")
    return ages + 0.0  # turns -0.0 into 0.0


def _counts(table: Table) -> NDArray[np.int64]:
    if "count" not in table:
        return np.ones(len(table), np.int64)
    count = table.number("count")
    wrong = (count < 0) | (count > _MAX_COUNT) | (count != np.round(count))
    table.refuse(wrong, "count", f"is not a number of units. Give a whole number from 0 to {_MAX_COUNT:,}.")
    return count.astype(np.int64)


def _failed(table: Table, name: str) -> NDArray[np.bool_]:
    """Read `failed` or `censored`. F and S name the unit's state, so they mean the same in both."""
    words = {fold(value) for value in table.text(name).values}
    flags = {word: value if name == "failed" else 1 - value for word, value in FLAGS.items()}
    # Beside true or yes, an F could as well mean false.
    states = {word: value for word, value in _STATES.items() if word != "f" or not words & flags.keys()}
    expected = "1/0, true/false, yes/no, oui/non or F/S (failed/suspended), one pair for the whole column"
    if "t" in words:
        states.pop("f", None)
    return table.choice(name, flags | states, expected).astype(bool)


def _times(table: Table, entry: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    time = _ages(table, "time")
    failed, *opposite = (_failed(table, name) for name in ("failed", "censored") if name in table)
    if opposite:
        table.refuse(
            failed != opposite[0], "censored", "contradicts `failed`. Correct it, or keep one column."
        )
    table.refuse(time < entry, "time", "is below the entry age. Count both from when the unit was new.")
    return time, np.where(failed, time, np.inf)


def _intervals(table: Table, entry: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    lower, upper = _ages(table, "lower", optional=True), _ages(table, "upper", optional=True)
    upper[np.isnan(upper)] = np.inf
    table.refuse(np.isnan(lower) & np.isinf(upper), "lower", "has no value, nor has `upper`. Give an age.")
    lower = np.nan_to_num(lower)
    # A failure within an interval is often called censored too.
    for name, judged in (("failed", True), ("censored", np.isinf(upper) | (lower == upper))):
        if name in table:
            table.refuse(
                (_failed(table, name) != np.isfinite(upper)) & judged,
                name,
                "contradicts `upper`. Leave `upper` empty for a survivor, and fill it for a failure.",
            )
    table.refuse(
        upper < lower, "upper", "is below `lower`. Swap them, or leave `upper` empty for a survivor."
    )
    # A unit that was working when it entered observation cannot have failed earlier.
    before = (lower == 0) & np.isfinite(upper)
    table.refuse(
        before & (upper <= entry) & (entry > 0),
        "upper",
        "is not above the entry age, so the unit failed unobserved. Correct it, or set `entry` to 0.",
    )
    lower = np.where(before, entry, lower)
    table.refuse(lower < entry, "lower", "is below the entry age. Count both from when the unit was new.")
    return lower, upper


def _modes(table: Table, failed: NDArray[np.bool_]) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Return each failure's cause, the causes being in alphabetical order and compared without case."""
    if "mode" not in table:
        return np.full(len(table), -1), ()
    text = table.text("mode", optional=True)
    spellings: dict[str, str] = {}
    for code in np.unique(text.codes[failed]):
        if (key := text.values[code].casefold()) not in _MASKED:
            spellings.setdefault(key, text.values[code])
    index = {key: rank for rank, key in enumerate(sorted(spellings))}
    mode = np.array([index.get(value.casefold(), -1) for value in text.values], np.int64)[text.codes]
    return np.where(failed, mode, -1), tuple(spellings[key] for key in index)
