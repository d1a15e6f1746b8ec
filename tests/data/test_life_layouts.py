"""Lifetimes as other tools and people lay them out."""

import datetime
import re

import numpy as np
import pytest

from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.errors import InputError

INF = np.inf
PLAIN = [(410, 410, 1), (900, INF, 1), (1300, 1300, 1)]
GROUPED = [(410, 410, 1), (900, INF, 12), (1300, 1300, 2), (1300, INF, 5)]
DATED = "serial,Install date,Removal date\nA,2020-01-01,2020-01-11\nB,2020-01-01,\nC,2020-01-06,2020-01-31\n"


def rows(lives):
    return sorted(zip(lives.lower.tolist(), lives.upper.tolist(), lives.count.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hours,Status\n410,Failed\n900,Suspended\n1300,Failed\n", PLAIN),
        ("time,censored\n410,F\n900,C\n1300,F\n", PLAIN),
        ("Durée de vie (h);État\n410;Défaillant\n900;En service\n1 300;Panne\n", PLAIN),
        ("time,Suspended\n410,no\n900,yes\n1300,no\n", PLAIN),
        ("time,event\n410 h,1\n900 h,0\n1300:00,1\n", PLAIN),
        ("time,Event (1 = censored)\n410,0\n900,1\n1300,0\n", PLAIN),
        ("time;Status (0=failed, 1=suspended)\n410;0\n900;1\n1300;0\n", PLAIN),
        ("time,censored (0: censored)\n410,1\n900,0\n1300,1\n", PLAIN),
        ("time,failed (1=yes)\n410,1\n900,0\n1300,1\n", PLAIN),
        ("time,failed\n410,t\n900,f\n1300,t\n", PLAIN),
        ("Km pose;Km dépose;Motif\n90;500;Panne\n0;900;Préventif\n700;2000;Panne\n", PLAIN),
        ("Age,Km at fitment,Km at removal,failed\n410,1,2,1\n900,1,2,0\n1300,1,2,1\n", PLAIN),
        ("time,failed,No. of vehicles\n410,1,1\n900,0,12\n1300,1,2\n1300,0,5\n", GROUPED),
        ("time,n.event,n.censor\n410,1,0\n900,0,12\n1300,2,5\n", GROUPED),
        ("time\n410\n900+\n1300\n", PLAIN),
        ("km,Failure Mode\n410,Crack\n900,Censored\n1300,Wear\n", PLAIN),
        ("lower,upper,status\n410,410,Failed\n900,900,Censored\n1300,1300,Failed\n", PLAIN),
        ("time,failed,Censoring time,withdrawn\n410,1,2000,0\n900,0,900,0\n1300,1,1500,0\n", PLAIN),
        (
            "Duty,time,failed\nAverage,410,1\nHard,900,0\nHard,900,0\nAverage,1300,1\n",
            [*PLAIN[:2], *PLAIN[1:]],
        ),
        ("Freq,failed,time\n1,F,410\n12,S,900\n2,F,1300\n5,S,1300\n", GROUPED),
        ("time,failed,suspended\n410,1,0\n900,0,12\n1300,2,5\n", GROUPED),
        ("Age;Nb de pannes;Survivants\n410;1;\n900;;12\n1300;2;5\n", GROUPED),
        ("Start,End,Frequency\n*,10,3\n10,20,4\n30,*,9\n", [(0, 10, 3), (10, 20, 4), (30, INF, 9)]),
        (
            "lower,upper,event,count\n2,2,Left,2\n2,4,Interval,3\n4,4,Right,60\n",
            [(0, 2, 2), (2, 4, 3), (4, INF, 60)],
        ),
        (
            "Number in State,Last Inspected,State F or S,State End "
            "Time\n2,0,F,100\n3,100,F,200\n40,300,S,300\n",
            [(0, 100, 2), (100, 200, 3), (300, INF, 40)],
        ),
    ],
)
def test_layouts_that_leave_no_doubt(saved, text, expected):
    lives = read_lifetimes(saved(text))
    assert (rows(lives), lives.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("time,Side\n410,Left\n900,Right\n", [(410, 410, 1), (900, 900, 1)], "taken to have failed"),
        ("time\n410\n900\n", [(410, 410, 1), (900, 900, 1)], "every unit is taken to have failed"),
        ("Failures,Suspensions\n410,900\n1300,\n", PLAIN, "ages of failures and survivors"),
        ("Hours to failure,Hours running\n410,900\n1300,\n", PLAIN, "ages of failures and survivors"),
        ("Km at removal,failed\n410,1\n900,0\n1300,1\n", PLAIN, "If it is the vehicle's meter"),
        (
            "Installed,Removal date,Failure date\n2020-01-01,2020-01-21,2020-01-11\n2020-01-01,2020-01-06,\n",
            [(5, INF, 1), (10, 10, 1)],
            "Every date in 'Failure date' counts as a failure",
        ),
        (
            "Installed,Removed,Notes\n2020-01-01,2020-01-11,Failure\n2020-01-01,2020-01-06,Scheduled\n",
            [(5, 5, 1), (10, 10, 1)],
            "'Notes' looks like whether each unit failed",
        ),
        ("fitted,removed\n43845,43855\n43850,\n", [(5, INF, 1), (10, 10, 1)], "given by dates"),
        ("```\ntime,failed\n410,1\n900,0\n1300,1\n```\n", PLAIN, "footer"),
        ("Sold,Month 1,Month 2,Month 3\n10,1,0,2\n", [(1, 1, 1), (3, 3, 2), (3, INF, 7)], "chart"),
        ("time,Censor\n410,0\n900,1\n1300,0\n", PLAIN, "1 or yes is read as a survivor"),
        ("time,Zq7\n410,Failed\n900,Running\n1300,Failed\n", PLAIN, "'Zq7' has no known name"),
        ("id,time,failed\nA,410,1\nB,900,0\nC,1300,1\nTotal,2610,2\n", PLAIN, "row 5: row of totals"),
        ("time,failed,unit\n2,1,days\n5,0,h\n", [(5, INF, 1), (48, 48, 1)], "converted to hours"),
        (
            "time,failures,survivors\n1,1,9\n2,3,6\n3,2,4\n",
            [(1, 1, 1), (2, 2, 3), (3, 3, 2), (3, INF, 4)],
            "units left",
        ),
        (DATED, [(10, 10, 1), (25, 25, 1), (30, INF, 1)], "last date in the file, 2020-01-31.*`as_of: "),
        (
            "Lot,Sold,1,2,3\nA,10,1,0,2\nB,20,3,,\n",
            [(1, 1, 1), (1, 1, 3), (1, INF, 17), (3, 3, 2), (3, INF, 7)],
            "chart",
        ),
    ],
)
def test_layouts_whose_reading_is_stated(saved, text, expected, warning):
    lives = read_lifetimes(saved(text))
    assert any(re.search(warning, each) for each in lives.warnings)
    assert rows(lives) == expected


def test_a_warranty_chart(saved):
    chart = saved(
        "Ship month,Shipped,Jul-24,Aug-24,Sep-24\nJun-24,100,3,3,5\nJul-24,140,,2,4\nAug-24,150,,,4\n"
    )
    lives = read_lifetimes(chart)
    failures = [(1, 1, 2), (1, 1, 3), (1, 1, 4), (2, 2, 3), (2, 2, 4), (3, 3, 5)]
    assert (rows(lives), lives.unit) == (
        sorted([*failures, (1, INF, 146), (2, INF, 134), (3, INF, 89)]),
        "months",
    )


def test_as_of_hides_later_removals(saved):
    lives = read_lifetimes(saved(DATED, as_of=datetime.date(2020, 1, 21)))
    assert rows(lives) == [(10, 10, 1), (15, INF, 1), (20, INF, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,status\n5,1\n7,0\n",
            "means 'failed', set `columns: {failed: status}`.*`columns: {censored: status}`",
        ),
        ("time,Code\n5,1\n7,0\n9,0\n", "'Code' may"),
        ("time,Comments\n5,Failed\n7,Running\n", "'Comments' may"),
        ("Km on,Km off,failed\n100,410,1\n0,900,0\n", "for the meter, `columns: {meter_in: Km on}`"),
        ("Km at install,Km at removal,failed\n500,410,1\n", "row 2: .* is below 'Km at install'"),
        ("start,end,failed\n1,5,1\n2,7,0\n", "`columns: {entry: start}` and `columns: {time: end}`"),
        ("vehicle,part,date\n141,a,2020-01-01\n130,a,2020-02-01\n", "there is no column 'time'"),
        ("410\n900\n", "first row holds data"),
        ("time,failed\n5,X\n7,O\n", "not a known code"),
        ("time,status\n5,F\n6,S\n7,Q\n", "row 4: 'Q' .*`codes: {status: {Q: MEANING}}`"),
        ("time,failed,unit\n5,1,km\n7,0,hours\n", "row 3: .* cannot be turned into km"),
        ("time,n,failures\n5,10,2\n7,12,3\n", "both 'n' and 'failures' count units"),
        ("installed,removed\n2020-03-01,2020-01-01\n", "row 2: .* before the installation"),
        ("Month,Shipped,2024-07,2024-08\n2024-06,5,3,4\n", "row 2: '5' .* less than the row's returns"),
    ],
)
def test_what_is_ambiguous_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_lifetimes(saved(text))


def test_codes_and_ignore_settle_doubts(saved):
    text = "time,Befund,Zq7\n410,kaputt,1\n900,heil,12\n1300,KAPUTT,2\n1300,ganz,5\n"
    codes = {"status": {"kaputt": "failure", "*": "survivor"}}
    (warning,) = read_lifetimes(saved(text, codes=codes)).warnings
    assert "`columns: {count: Zq7}`" in warning
    assert rows(read_lifetimes(saved(text, codes=codes, columns={"count": "Zq7"}))) == GROUPED
    lives = read_lifetimes(saved(text, codes=codes, ignore=["zq7"]))
    assert (lives.warnings, [use.used_as for use in lives.columns]) == ((), ["time", "status", None])
    for options in ({"ignore": ["Zq8"]}, {"codes": {"Befnd": {"a": "b"}}}):
        with pytest.raises(InputError, match="Did you mean"):
            read_lifetimes(saved(text, **options))


def test_a_flag_mapped_against_its_header_is_pointed_out(saved):
    (warning,) = read_lifetimes(saved("time,Suspended\n5,1\n7,0\n", columns={"failed": "Suspended"})).warnings
    assert "the header says the opposite" in warning


def test_all_the_faults_come_at_once(saved):
    with pytest.raises(InputError) as refusal:
        read_lifetimes(saved("time,failed,count\n12x,1,1\n-3,0,2\n5,Q,1\n7,1,1.5\n,1,1\n"))
    assert sorted(line.split(", row ")[1][0] for line in str(refusal.value).split("\n")) == list("23456")


def test_on_the_command_line_advice_is_in_flags(saved):
    with pytest.raises(InputError, match="--column 'failed=Field 3'.*--ignore 'Field 3'") as refusal:
        read_lifetimes(saved("time,Field 3\n5,1\n7,0\n9,0\n", flags=True))
    assert "`" not in str(refusal.value)
