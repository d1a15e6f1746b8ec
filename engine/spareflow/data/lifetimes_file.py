"""A file of lifetimes: `time, failed` or `lower, upper`, with optional `count`, `entry` and `mode`."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from spareflow.data.covariates import Asked, read_covariate, required_in
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_layouts import STATES, as_rows, counts
from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import MISSING
from spareflow.data.tabular.faults import Faults, place
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table, Text, check_options, read_table
from spareflow.data.tabular.units import in_one_unit
from spareflow.data.vocabulary import UNITS, flag_meanings, kind, meaning, unit_in
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Floats

ZeroFailures = Literal["error", "drop", "left_censor"]
"""For a failure at age 0: stop; leave it out; or take it as a failure before the least positive age."""

NAMES = ("time", "failed", "censored", "lower", "upper", "count", "entry", "mode")
_AGES = ("time", "lower", "upper", "entry", "inspected")
_MASKED = MISSING | {"?", "unknown", "inconnu", "inconnue"}


def read_lifetimes(
    source: Source, zero_failures: ZeroFailures | None = None, covariates: Asked = ()
) -> Lifetimes:
    """Read and check a lifetimes table."""
    for name in (name for name, _ in covariates if fold(name) in NAMES[:5]):
        raise InputError(
            f"{source.label}: '{name}' is part of the lifetime itself, so it cannot be a covariate."
        )
    if zero_failures not in (None, *get_args(ZeroFailures)):
        hint = suggest(str(zero_failures), get_args(ZeroFailures))
        raise InputError(f"{source.label}: `zero_failures` cannot be '{zero_failures}'. {hint}")
    with Faults() as faults:
        # A covariate is set aside, or its cells might be taken for causes or counts.
        aside = replace(source, ignore=(*source.ignore, *dict(covariates))) if covariates else source
        table = replace(read_table(aside, (), NAMES, "lifetimes", faults), source=source)
        check_options([table], ["lifetimes"])
        table = as_rows(table)
        intervals = len(table) > 0 and _has_intervals(table)
        count = counts(table, "count") if table.has("count") else np.ones(len(table), np.int64)
        if (unused := count == 0).any():
            table = table.noting("the count is 0", "the row adds nothing", table.rows[unused])
            table, count = table.where(~unused), count[~unused]
        if not len(table):
            raise InputError(
                f"{table.label}: there are no lifetimes below the header. Add a row for each unit."
            )
        table, ages, marked = _ages(table, intervals)
        entry = np.nan_to_num(ages.get("entry", np.zeros(len(table))))
        table, lower, upper = (
            _intervals(table, ages, entry) if intervals else _times(table, ages, entry, marked)
        )
        mode, modes = _modes(table, np.isfinite(upper))
    unused_roles = {"failures", "suspensions", "shipped"} - ({"shipped"} if table.has("returns") else set())
    roles: dict[str, str | None] = dict.fromkeys(
        [*unused_roles, *(("time", "inspected") if intervals else ())]
    )
    described = [(required_in(table, name), name, reading) for name, reading in covariates]
    headers = [column.header for column, _, _ in described]
    uses = table.uses(
        roles | {key: "covariate" for key in table.others if table.columns[key].header in headers}
    )
    warnings = (*table.warnings(), *_flag_warnings(table))
    lifetimes = Lifetimes(lower, upper, entry, count, mode, modes, source.label, warnings, uses, _unit(table))
    if covariates:
        lifetimes = replace(lifetimes, covariates=tuple(read_covariate(table, *each) for each in described))
    if (zero := upper == 0).any():
        where = place(table.label, table.rows[zero])
        setting = source.option("zero_failures", "drop") + source.beside
        return settle_zero_failures(lifetimes, zero_failures, where, setting)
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
    kept["covariates"] = tuple(each.take(np.flatnonzero(~zero)) for each in lifetimes.covariates)
    return replace(
        lifetimes, **kept, modes=modes, warnings=(*lifetimes.warnings, f"{failures} are left out.")
    )


def _unit(table: Table) -> str | None:
    column = table.columns["lower" if table.has("lower") else "time"]
    unit = unit_in(column.header)
    return unit.name if unit else None


def _has_intervals(table: Table) -> bool:
    if table.has("lower") and table.has("upper"):
        if table.has("time") and (table.has("failed") or table.has("censored")):
            raise InputError(
                f"{table.label}: there are both `time, failed` and `lower, upper` columns. Keep one pair."
            )
        return True
    if not table.has("time") and (table.has("lower") or table.has("upper")):
        table.require("lower", "upper")
    if not table.has("time") and table.has("installed"):
        table.require("removed")
    table.require("time")
    return False


def _ages(table: Table, intervals: bool) -> tuple[Table, dict[str, Floats], NDArray[np.bool_]]:
    """Return the columns of ages in one unit, and which times are marked as survivors', as in 900+."""
    names = [
        name for name in _AGES if table.has(name) and (name == "entry" or intervals == (name in _AGES[1:3]))
    ]
    measured = {
        name: table.measure(
            name,
            {*UNITS, "+"} if name == "time" else UNITS,
            optional=name != "time",
            infinite=name == "upper",
        )
        for name in names
    }
    table, ages = in_one_unit(table, measured)
    for name in names:
        table.refuse(ages[name] < 0, name, "is negative. An age is 0 or more: correct it, or remove the row.")
    marked = np.zeros(len(table), dtype=bool) if intervals else measured["time"][1].equals("+")
    return table, {name: values + 0.0 for name, values in ages.items()}, marked  # adding turns -0.0 into 0.0


def _states(table: Table, name: str) -> Text:
    """Return `failure`, `survivor`, `left` or `interval`. F and S mean the same in any column."""
    text = table.text(name)
    flags = dict(zip(text.values, flag_meanings(text.values), strict=True))
    yes, no = ("survivor", "failure") if name == "censored" else ("failure", "survivor")
    # Beside true or yes, an F could as well mean false, and beside N, an S could mean sí.
    words = set(map(fold, text.values))
    unsure = {"f": "t" in words or any(flags.values()), "s": "n" in words}

    def state(value: str) -> str | None:
        if flags[value]:
            return None if name == "status" else yes if flags[value] == "yes" else no
        return None if unsure.get(fold(value)) else meaning("state", value)

    states = {value: state(value) for value in text.values}
    table.refuse_codes(name, text, [value for value, found in states.items() if value and not found], "state")
    return Text(text.codes, tuple(found or "" for found in states.values()))


def _flag_warnings(table: Table) -> list[str]:
    """Warn of flags that may be read the wrong way round."""
    source = table.source
    for name, other in (("censored", "failed"), ("failed", "censored")):
        if not table.has(name) or not any(meaning("flag", value) for value in table.text(name).values):
            continue
        header, opposite = table.columns[name].header, kind("lifetimes").roles[other]
        said = (
            f"{table.label}: in column '{header}', 1 or yes is read as "
            f"{'a survivor' if other == 'failed' else 'a failure'}"
        )
        if name in table.guessed:
            return [
                f"{said}, as JMP writes it; Minitab's default is the opposite. To confirm it, set "
                f"{source.column_option(name, header)}{source.beside}."
                " If 1 marks a failure, name it 'failed' in the same way."
            ]
        if opposite.rank(header) is not None and not opposite.is_guess(header):
            return [
                f"{said}, though the header says the opposite. If it is right, set "
                f"{source.column_option(other, header)}."
            ]
    return []


def _unstated(table: Table, marked: NDArray[np.bool_]) -> tuple[Table, NDArray[np.bool_]]:
    """Return which units failed, where no column of states says so."""
    if marked.any():
        return replace(table, doubts=tuple(d for d in table.doubts if d.role.name != "status")), ~marked
    source = table.source
    lines = [
        f"{table.label}: no column is known to say which units failed, but '{doubt.column.header}' may. "
        f"{doubt.advice(source)}."
        for doubt in table.doubts
        if doubt.role.name == "status"
    ]
    if table.has("suspensions") or table.has("failures"):
        lines.append(
            f"{table.label}: beside '{table.columns['time'].header}', it is not clear what the failures or "
            "suspensions are. Name their counts as in "
            f"{source.column_option('failures', 'HEADER')}{source.beside}, or set the column aside with "
            f"{source.ignore_option('HEADER')}."
        )
    if table.has("mode"):
        modes = table.text("mode", optional=True)
        if (running := modes.test(lambda value: meaning("state", value) == "survivor")).any():
            return replace(table, doubts=tuple(d for d in table.doubts if d.role.name != "status")), ~running
        complaint = (
            "names no cause, and no column says whether the unit failed. Write `censored` for a survivor, or "
            "add a column `failed`."
        )
        table.refuse(modes.test(lambda value: fold(value) in MISSING), "mode", complaint)
    if lines:
        raise InputError("\n".join(lines))
    action = (
        "every unit is taken to have failed. If others are still running, add them, with a column `failed`"
    )
    return table.noting("no column says which units failed", action), ~marked


def _times(
    table: Table, ages: dict[str, Floats], entry: Floats, marked: NDArray[np.bool_]
) -> tuple[Table, Floats, Floats]:
    time, names = ages["time"], [name for name in STATES if table.has(name)]
    table.refuse(time < entry, "time", "is below the entry age. Count both from when the unit was new.")
    lower = time
    if not names:
        table, failed = _unstated(table, marked)
    else:
        states, *others = (_states(table, name) for name in names)
        failed = ~states.equals("survivor")
        for name, other in zip(names[1:], others, strict=True):
            table.refuse(
                failed == other.equals("survivor"),
                name,
                f"contradicts `{names[0]}`. Correct it, or keep one column.",
            )
        table.refuse(
            marked & failed, "time", "is marked as a survivor's, but the unit failed. Correct one of the two."
        )
        lower = np.where(states.equals("left"), entry, time)
        if "inspected" not in ages:
            table.refuse(
                states.equals("interval"), names[0], "needs two ages. Give them as `lower` and `upper`."
            )
    if "inspected" in ages:
        table.refuse(
            ages["inspected"] > time, "inspected", "is after the unit's age. Correct one of the two."
        )
        lower = np.where(failed & ~np.isnan(ages["inspected"]), np.maximum(ages["inspected"], entry), lower)
    return table, lower, np.where(failed, time, np.inf)


def _intervals(table: Table, ages: dict[str, Floats], entry: Floats) -> tuple[Table, Floats, Floats]:
    lower, upper = ages["lower"], np.where(np.isnan(ages["upper"]), np.inf, ages["upper"])
    table.refuse(np.isnan(lower) & np.isinf(upper), "lower", "has no value, nor has `upper`. Give an age.")
    lower = np.nan_to_num(lower)
    for name in filter(table.has, STATES):
        states, exact = _states(table, name), lower == upper
        running = states.equals("survivor")
        # Other tools repeat a survivor's age in `upper`. Under our own names, a flag must agree with it.
        if (
            fold(table.columns[name].header) != name
            or not table.text(name).test(lambda x: meaning("flag", x)).any()
        ):
            upper = np.where(running & exact, np.inf, upper)
            if (left := states.equals("left")).any():
                upper = np.where(left & np.isinf(upper), lower, upper)
                lower = np.where(left & (lower == upper), 0.0, lower)
        # A failure within an interval is often called censored too.
        loosely = name == "censored" or table.text(name).test(lambda x: fold(x) in ("c", "censored"))
        judged = np.isinf(upper) | (lower == upper) | ~np.asarray(loosely)
        complaint = "contradicts `upper`. Leave `upper` empty for a survivor, and fill it for a failure."
        if np.isfinite(ages["upper"]).all():
            options = (
                table.source.column_option(role, table.columns[end].header)
                for role, end in (("entry", "lower"), ("time", "upper"))
            )
            complaint += f" If each unit was watched between the two ages, set {' and '.join(options)}."
        table.refuse((running == np.isfinite(upper)) & judged, name, complaint)
    if np.isinf(upper).any() or not (lower == upper).any():
        table = replace(table, doubts=tuple(doubt for doubt in table.doubts if doubt.role.name != "status"))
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
    return table, lower, upper


def _modes(table: Table, failed: NDArray[np.bool_]) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Return each failure's cause, the causes being in alphabetical order and compared without case."""
    if not table.has("mode"):
        return np.full(len(table), -1), ()
    text = table.text("mode", optional=True)
    spellings: dict[str, str] = {}
    for code in np.unique(text.codes[failed]):
        if (key := text.values[code].casefold()) not in _MASKED:
            spellings.setdefault(key, text.values[code])
    index = {key: rank for rank, key in enumerate(sorted(spellings))}
    mode = np.array([index.get(value.casefold(), -1) for value in text.values], np.int64)[text.codes]
    return np.where(failed, mode, -1), tuple(spellings[key] for key in index)
