"""How far an order can be trusted, in a few plain sentences."""

from spareflow.report.caveats import caveats
from spareflow.report.order import Order
from spareflow.report.reading import Reading
from spareflow.report.sections import backtests
from spareflow.report.wording import counted, day, some

_FEW = 10
"""With fewer failures, a part's rate is known to within a factor of about two."""
_STALE = 92
"""Days."""


def trust(reading: Reading, order: Order) -> list[tuple[str, str]]:
    """Return topics, each with what is to be said of it."""
    found = {
        "Shortages": f"{order.risk} {_until_delivery(order)}".strip(),
        **dict(caveats(reading, order)),
        "Evidence": _evidence(order),
        "Track record": _track_record(reading, order),
        "Up to date": _currentness(order),
    }
    return [(topic, text) for topic, text in found.items() if text]


def _until_delivery(order: Order) -> str:
    """The chances above are those of a stock that has arrived."""
    waiting = [row for row in order.lines if row["basis"] == "reorder" and row["counted"]]
    if not (short := [row["part"] for row in waiting if row["enough_now"] < 0.5]):
        return ""
    return f"Until this order arrives, {some(short)} will probably run out."


def _evidence(order: Order) -> str:
    fitted = [row for row in order.rows if row["failures"] is not None]
    if not fitted:
        return "The parts’ lives were given, not learnt from failures. The order is as good as they are."
    text = f"The lives are learnt from {counted(sum(row['failures'] for row in fitted), 'failure')}."
    if few := [row for row in fitted if row["failures"] < _FEW]:
        share = sum(row["cost"] or 0 for row in few) / (order.cost or 1)
        cost = f", with {share:.0%} of the order’s cost" * (share >= 0.005 and len(order.rows) > 1)
        text += f" There are fewer than {_FEW} for {some([row['part'] for row in few])}{cost}."
    elif len(fitted) > 1:
        text += f" No part has fewer than {min(row['failures'] for row in fitted):,}."
    if given := [row["part"] for row in order.rows if row["failures"] is None]:
        text += f" The life of {some(given)} is given or borrowed."
    return text


def _track_record(reading: Reading, order: Order) -> str:
    if reading.stored("backtest", order.scenario):
        return backtests.track_record(reading, order.scenario)
    return "The forecast has not been tried on this fleet’s past."


def _currentness(order: Order) -> str:
    notes = []
    if (as_of := order.summary["as_of"]) and (days := (order.date - as_of).days) > _STALE:
        gap = counted(round(days / 30.44), "month") if days < 1100 else f"{days / 365.25:.0f} years"
        notes.append(f"The forecast starts where the records end, on {day(as_of)}, {gap} before this plan.")
    if uncounted := [row["part"] for row in order.rows if not row["counted"]]:
        which = f" for {some(uncounted)}" * (len(uncounted) < len(order.rows))
        notes.append(f"No stock on hand was given{which}, so take any that there is off the order.")
    return " ".join(notes)
