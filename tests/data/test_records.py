"""Records that contradict themselves: the error by default, and what each rule does."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from spareflow.data.records.fleet import RecordRules, read_records
from spareflow.data.records.history import usage_history
from spareflow.data.records.lives import part_lives
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from spareflow.periods import QUARTER
from tests.data.simulated_fleet import PARTS, simulate_fleet
from tests.data.small_fleet import noted, readings, times


def test_clean_records(fleet):
    records = fleet("vehicle,in_service,retired,Model\nA,2020-01-01,,x\nB,2020-01-01,2020-11-01,007\n")
    assert (records.as_of, records.meters, records.parts) == (date(2020, 11, 1), ("km",), ())
    assert (records.active.tolist(), records.attributes) == ([True, False], {"model": ("x", "007")})
    assert records.problems.column_names == ["file", "row", "vehicle", "problem", "action"]
    assert (noted(records), records.warnings) == ([], ())


@pytest.mark.parametrize(
    ("files", "message", "rule", "problems", "expected"),
    [
        (
            {"usage": "+A,2020-08-01,213\n"},
            r"usage.csv, row 8: vehicle 'A' has its km fall from 2,000 \(row 3\) to 213",
            {"backward_meters": "drop"},
            ["usage.csv 8 A: km reading out of line with the others"],
            [3000, 6000],
        ),
        (
            readings(1000, 2000, 400, 1400),
            "fall from 2,000",
            {"backward_meters": "exchanged"},
            ["usage.csv 4 A: km meter exchanged"],
            [4000],
        ),
        (
            {"usage": "+A,2020-10-27,3100\n"},
            "row 8: vehicle 'A' has another reading for 2020-10-27, on row 4",
            {"duplicate_readings": "highest"},
            ["usage.csv 8 A: several readings on one day"],
            [3100, 6000],
        ),
        (
            {"usage": "+C,2020-10-27,5\n", "replacements": "+D,pump,2020-05-01,\n"},
            "usage.csv, row 8: vehicle 'C' is not in .*vehicles.csv",
            {"unknown_vehicles": "drop"},
            ["usage.csv 8 C: unknown vehicle", "replacements.csv 2 D: unknown vehicle"],
            [3000, 6000],
        ),
        (
            {"replacements": "+A,pump,2019-12-31,\n"},
            "replacements.csv, row 2: .* 2019-12-31, before entry into service",
            {"outside_service": "drop"},
            ["replacements.csv 2 A: replacement before entry into service"],
            [3000, 6000],
        ),
        (
            {
                "vehicles": "vehicle,in_service,retired\nA,2020-01-01,2020-10-27\nB,2020-01-01,\n",
                "replacements": "+A,pump,2020-10-28,\n",
            },
            "after retirement",
            {"outside_service": "drop"},
            ["replacements.csv 2 A: replacement after retirement"],
            [3000, 6000],
        ),
        (
            {"replacements": "+A,pump,2020-04-10,\nA,pump,2020-04-10,\n"},
            "row 3: .* twice on 2020-04-10, here and on row 2",
            {"same_day_replacements": "merge"},
            ["replacements.csv 3 A: part replaced twice on one day"],
            [1000, 2000, 6000],
        ),
        (
            {"replacements": "+A,pump,2020-04-10,\nA,pump,2020-04-10,\n"},
            "twice",
            {"same_day_replacements": "keep"},
            ["replacements.csv 3 A: part replaced twice on one day"],
            [1000, 0, 2000, 6000],
        ),
        (
            {"replacements": "+A,pump,2020-04-20,1900\nA,pump,2020-04-30,1250\n"},
            r"row 3: .* at 1,250 km, below the 1,900 of its previous replacement \(row 2\)",
            {"backward_meters": "drop"},
            [f"replacements.csv {row} A: km falls between replacements" for row in (2, 3)],
            [1100, 100, 1800, 6000],
        ),
        (
            {"usage": "+B,2021-06-01,7000\nB,2022-01-01,8000\n"},
            "vehicles.csv, row 2: vehicle 'A' is not retired, but has no reading after 2020-10-27",
            {"stale_vehicles": "active"},
            ["vehicles.csv 2 A: readings stopped long ago: none after 2020-10-27"],
            [3000, 8000],
        ),
    ],
)
def test_a_guess_is_an_error_until_a_rule_is_chosen(fleet, files, message, rule, problems, expected):
    ((name, value),) = rule.items()
    with pytest.raises(InputError, match=f"{message}.*`{name}: {value}`"):
        times(fleet(**files))
    records = fleet(**files, **rule)
    assert (noted(records), times(records), len(records.warnings)) == (problems, expected, 1)


@pytest.mark.parametrize(
    ("files", "problem"),
    [
        ({"usage": "+A,2020-07-19,2000\n"}, "usage.csv 8 A: duplicate reading"),
        ({"usage": "+A,2020-08-01,\n"}, "usage.csv 8 A: missing km reading"),
        ({"usage": "+A,2019-12-01,15\n"}, "usage.csv 8 A: reading before entry into service"),
        ({"vehicles": "+A,2020-01-01\n"}, "vehicles.csv 4 A: vehicle listed twice"),
        ({"vehicles": "+C,2030-01-01\n"}, "vehicles.csv None None: 1 of the vehicles' dates"),
        ({"as_of": date(2023, 1, 1)}, "usage.csv None None: the readings stop on 2020-10-27"),
    ],
)
def test_harmless_problems_are_listed(fleet, files, problem):
    records = fleet(**files)
    (found,) = noted(records)
    assert found.startswith(problem)
    assert times(records) == [3000, 6000]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"vehicles": "vehicle,in_service\n"}, "no vehicles"),
        ({"vehicles": "+A,2020-02-01\n"}, "row 4: vehicle 'A' is also on row 2, with other dates"),
        (
            {"vehicles": "vehicle,in_service,retired\nA,2020-01-01,2019-01-01\n"},
            "before the entry into service",
        ),
        ({"usage": "+A,2020-08-01,2l00\n"}, "row 8: '2l00' in column 'km' is not a number"),
        ({"usage": "+A,2020-08-01,-5\n"}, "row 8: .* negative"),
        (
            {"usage": "vehicle,date,km\nA,2020-08-01,5 kg\nA,2020-09-01,7\n"},
            "'5 kg' in column 'km' is not a number",
        ),
        ({"usage": "vehicle,date,driver\nA,2020-08-01,Ann\n"}, "no column holds a meter"),
        ({"usage": "vehicle,date,days\nA,2020-08-01,5\n"}, "cannot be called 'days'"),
        ({"usage": "vehicle,date,km\n"}, "no reading"),
        (
            {"replacements": "vehicle,part,date,reason\nA,pump,2020-05-01,crash\n"},
            "'crash' .* not a known code",
        ),
        ({"as_of": date(2019, 1, 1)}, "no vehicle is in service by `as_of`"),
        ({"as_of": date(9999, 1, 1)}, "between 1900 and 2199"),
        ({"columns": {"hours": "Heures"}}, "gives 'Heures' for 'hours'"),
        ({"backward_meters": "exchange"}, "Did you mean 'exchanged'"),
        ({"duplicate_readings": "sum"}, "do not add up"),
        (readings(5, 3, 6, 2, 7, 1), "`readings: per_period`"),
    ],
)
def test_wrong_records(fleet, files, message):
    with pytest.raises(InputError, match=message):
        fleet(**files)


def test_one_columns_entry_serves_three_files(fleet):
    records = fleet(
        "Engin;Mise en service\nA;2020-01-01\n",
        "Engin;Date;Compteur\na;2020-04-10;1000\n",
        "Engin;Pièce;Date;COMPTEUR\nA;Pump;2020-02-01;400\nA;PUMP;2020-03-01;700\n",
        columns={"vehicle": "Engin", "in_service": "Mise en service", "part": "Pièce", "km": "Compteur"},
    )
    assert (records.parts, times(records, "KM")) == (("Pump",), [400, 300, 300])


def test_a_leap_that_no_fall_gives_away(fleet):
    records = fleet(**readings(1000, 2000, 3000, 40000))
    assert noted(records) == ["usage.csv 5 A: km reading far above the vehicle's pace"]


def test_late_readings(fleet):
    records = fleet(usage="+B,2021-02-04,8000\nB,2021-05-15,10000\nB,2021-09-01,12000\n")
    assert noted(records) == ["vehicles.csv 2 A: no recent reading"]


def test_names_that_may_be_one_part(fleet):
    records = fleet(replacements="+A,pump.,2020-02-01,\nA,pump,2020-03-01,\nB,pump,2020-03-01,\n")
    assert noted(records) == ["replacements.csv 2 A: part spelt nearly like another: 'pump.' and 'pump'"]


def test_other_columns_are_not_meters(fleet):
    extras = (f"{100 * step},Ann,12,{1.5 + step % 2}" for step in range(1, 9))
    files = readings(*extras)
    records = fleet(files["vehicles"], files["usage"].replace("km", "km,driver,depot,price"))
    assert (records.meters, records.warnings) == (("km",), ())
    assert [use.header for use in records.columns if not use.used_as] == ["driver", "depot", "price"]


def test_a_stale_vehicle_retires_at_its_last_record(fleet):
    usage = "+B,2021-06-01,7000\nB,2022-01-01,8000\n"
    records = fleet(usage=usage, replacements="+A,pump,2020-11-06,\n", stale_vehicles="retired")
    assert records.retired.astype(str).tolist() == ["2020-11-06", "NaT"]
    assert part_lives(records, "pump", "km").installed.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("values", "rows"),
    [
        ((1000, 2000, 30000, 4000, 5000), ["4 A: km reading"]),
        ((1000, 2000, 300, 4000, 5000), ["4 A: km reading"]),
        ((1000, 2000, 1000, 2000, 3000), ["4 A: km meter"]),
        ((1000, 20000, 3000, 0, 1000), ["3 A: km reading", "5 A: km meter"]),
        ((1000, 2000, 500, 1500, 70), ["4 A: km meter", "6 A: km meter"]),
    ],
)
def test_typing_errors_are_told_from_exchanged_meters(fleet, values, rows):
    records = fleet(**readings(*values), backward_meters="exchanged")
    assert [" ".join(text.split()[1:5]) for text in noted(records)] == rows
    assert times(records) == [5000]


@pytest.mark.parametrize(
    ("row", "age"),
    [("2020-05-01,1200", 1200), ("2020-08-01,2100", 2100), ("2020-10-17,300", 2900), ("2020-10-27,400", 3000),
     ("2020-12-01,700", 3300), ("2021-02-04,1400", 4000), ("2021-03-01,1500", 4100)],
)  # fmt: skip
def test_a_replacement_may_quote_the_old_meter_or_the_new(fleet, row, age):
    files = readings(1000, 2000, 400, 1400)
    assert times(fleet(**files, replacements=f"+A,pump,{row}\n", backward_meters="exchanged"))[0] == age


def test_usage_per_period_gives_the_lives_of_the_meters():
    tables = simulate_fleet(20)
    vehicles, usage, replacements = (tables[name] for name in ("vehicles", "usage", "replacements"))
    periods = usage.copy()
    periods[["km", "hours"]] -= usage.groupby("vehicle")[["km", "hours"]].shift(fill_value=0)
    periods["date"] = periods["date"].dt.strftime("%b %Y")
    meters = read_records(Source(vehicles), Source(usage), Source(replacements))
    added = read_records(
        Source(vehicles), Source(periods), Source(replacements), rules=RecordRules("per_period")
    )
    assert added.warnings == ()
    assert (part_lives(added, "gearbox", "hours").time == part_lives(meters, "gearbox", "hours").time).all()


@pytest.mark.parametrize("gap", ["", None])
def test_a_period_without_usage(fleet, gap):
    files = readings(900, 1100, gap, 800, 1200) | {"readings": "per_period"}
    with pytest.raises(InputError, match=r"lacks some km.*missing_usage"):
        fleet(**files)
    assert times(fleet(**files, missing_usage="zero")) == [4000]
    assert times(fleet(**files, missing_usage="average")) == [5000]


def test_two_rows_for_a_period(fleet):
    files = readings(900, 1100) | {"readings": "per_period"}
    files["usage"] += "A,2020-04-10,900\n"
    with pytest.raises(InputError, match="duplicate_readings: sum"):
        fleet(**files)
    assert times(fleet(**files, duplicate_readings="sum")) == [2900]
    assert times(fleet(**files, duplicate_readings="highest")) == [2000]


@pytest.mark.parametrize("seed", range(3))
def test_nothing_after_as_of_matters(seed):
    """Later rows may be removed or be nonsense."""
    as_of = pd.Timestamp("2018-11-15") + pd.Timedelta(days=900 * seed)
    tables = simulate_fleet(25, seed=seed)
    whole = [tables[name] for name in ("vehicles", "usage", "replacements")]
    cut = [table[table.get("date", table.get("in_service")) <= as_of].copy() for table in whole]
    cut[0]["retired"] = cut[0]["retired"].where(cut[0]["retired"] <= as_of)
    spoilt = [whole[0], *(table.astype({"km": object}) for table in whole[1:])]
    for table in spoilt[1:]:
        table.loc[table["date"] > as_of, ["vehicle", "km"]] = "ghost", "1,5 km"

    def everything(files):
        records = read_records(*map(Source, files), as_of=as_of.date())
        lives = [part_lives(records, name, part.meter, len(part.positions)) for name, part in PARTS.items()]
        arrays = [vars(each) | {"row": None} for each in [*lives, usage_history(records, QUARTER, None)]]
        return records.vehicles, records.parts, records.active, records.warnings, arrays

    np.testing.assert_equal(everything(whole), everything(cut))
    np.testing.assert_equal(everything(whole), everything(spoilt))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"reasn": "Motif"}, "has 'reasn'.*Did you mean 'reason'"),
        ({"km": "Comptuer"}, "gives 'Comptuer' for 'km'.*Did you mean 'Compteur'"),
    ],
)
def test_a_mistyped_entry_of_columns(fleet, columns, message):
    replacements = "vehicle,part,date,Motif,Compteur\nA,pump,2020-05-01,preventive,1200\n"
    with pytest.raises(InputError, match=message):
        fleet(replacements=replacements, columns=columns)


def test_a_meter_is_not_carried_on_to_a_mistyped_year(fleet):
    with pytest.raises(InputError, match=r"row 2: vehicle 'A' has no km reading.*Check its date"):
        times(fleet(replacements="+A,pump,2092-05-01,\n"))
    assert times(fleet(replacements="+A,pump,2022-05-01,8000\n")) == [8000, 0, 6000]
