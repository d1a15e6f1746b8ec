"""The user's choices for reading records."""

from dataclasses import dataclass
from typing import Literal, get_args, get_type_hints

from spareflow.data.lifetimes_file import ZeroFailures
from spareflow.errors import InputError, suggest


@dataclass(frozen=True)
class RecordRules:
    """How the records are kept, and what to do where they contradict themselves.

    Anything that would change the answer by a guess is an error by default.
    """

    readings: Literal["cumulative", "per_period"] = "cumulative"
    """Whether a usage row is a meter's reading, or the usage in the period that ends on its date."""
    first_parts: Literal["original", "unknown", None] = None
    """On a vehicle older than the records: were its parts then the original ones, or of unknown age?

    By default they are unknown if the records are said to start late, or are seen to.
    """
    backward_meters: Literal["error", "drop", "exchanged"] = "error"
    """Drop the fewest readings that mend it, or take a lasting fall as a new meter."""
    duplicate_readings: Literal["error", "highest", "sum"] = "error"
    """Several usage rows for a vehicle and a day. `sum` is for usage per period."""
    missing_usage: Literal["error", "zero", "average"] = "error"
    """With usage per period: what a vehicle did in the periods that have no value."""
    stale_vehicles: Literal["error", "retired", "active"] = "error"
    """A vehicle that is not retired, and whose readings stopped long ago."""
    unknown_vehicles: Literal["error", "drop"] = "error"
    """Rows on a vehicle that the vehicles file does not list."""
    outside_service: Literal["error", "drop"] = "error"
    """A replacement before entry into service or after retirement."""
    same_day_replacements: Literal["error", "merge", "keep"] = "error"
    """One unit replaced twice in a day: count it once, or keep a life of zero between the two."""
    unknown_positions: Literal["error", "oldest"] = "error"
    """Which of a vehicle's several units a replacement with no position took out."""
    used_vehicles: Literal["new_parts", "original_parts", "unknown_parts", "none"] = "new_parts"
    """The parts of a vehicle that was bought with usage on its meter. `none`: every meter began at 0."""
    zero_failures: ZeroFailures = "error"
    """A failure after no usage: leave it out of the fit, or take it as one before the least positive age."""

    def __post_init__(self) -> None:
        for name, kind in get_type_hints(RecordRules).items():
            if (value := getattr(self, name)) not in get_args(kind):
                hint = suggest(str(value), [choice for choice in get_args(kind) if choice])
                raise InputError(f"`records.rules.{name}` cannot be '{value}'. {hint}")
        if self.duplicate_readings == "sum" and self.readings == "cumulative":
            raise InputError(
                "`records.rules.duplicate_readings` is `sum`, but a meter's readings do not add up. "
                "Use `highest`, or set `readings: per_period`."
            )


def rule(name: str, value: str) -> str:
    """Spell a rule for a remedy."""
    return f"`{name}: {value}` under `records.rules`"
