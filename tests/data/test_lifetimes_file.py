import numpy as np
import pandas as pd
import pytest

from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from tests.data.simulated_fleet import FOLDER

INF = np.inf


def bounds(lifetimes):
    return list(zip(lifetimes.lower, lifetimes.upper, strict=True))


@pytest.mark.parametrize(
    ("header", "failure", "survivor"),
    [
        ("failed", "1", "0"),
        ("failed", "1.0", "0.0"),
        ("Failed", "TRUE", "false"),
        ("failed", "Oui", "Non"),
        ("failed", "F", "s"),
        ("censored", "no", "yes"),
        ("censored", "0", "1"),
        ("censored", "F", "S"),
    ],
)
def test_failure_flags(saved, header, failure, survivor):
    assert bounds(read_lifetimes(saved(f"time,{header}\n5,{failure}\n7,{survivor}\n"))) == [(5, 5), (7, INF)]


def test_intervals_with_entry_ages(saved):
    text = "lower,upper,entry,count\n0,10,,2\n0,10,4,1\n,10,0,1\n5,10,4,1\n8,8,2,1\n9,,3,5\n9,inf,0,1\n"
    lifetimes = read_lifetimes(saved(text))
    assert bounds(lifetimes) == [(0, 10), (4, 10), (0, 10), (5, 10), (8, 8), (9, INF), (9, INF)]
    assert lifetimes.entry.tolist() == [0, 4, 0, 4, 2, 3, 0]
    assert (lifetimes.units, lifetimes.failures) == (12, 6)


def test_modes(saved):
    lifetimes = read_lifetimes(
        saved("time,failed,mode\n1,1,Wear\n2,1,crack\n3,1,WEAR\n4,1,?\n5,0,Censored\n6,1,\n")
    )
    assert (lifetimes.modes, lifetimes.mode.tolist()) == (("crack", "Wear"), [1, 0, 1, -1, -1, -1])


def test_zero_times(saved):
    assert bounds(read_lifetimes(saved("time,failed\n0,0\n5,1\n"))) == [(0, INF), (5, 5)]
    source = saved("time,failed,count,mode\n5,1,1,b\n0,1,3,a\n2,0,1,\n")
    with pytest.raises(InputError, match=r"row 3: a failure at age 0.*`zero_failures: drop` beside"):
        read_lifetimes(source)
    dropped = read_lifetimes(source, "drop")
    assert (bounds(dropped), dropped.modes, dropped.mode.tolist()) == ([(5, 5), (2, INF)], ("b",), [0, -1])
    assert "(3 in all) are left out" in dropped.warnings[0]
    assert bounds(read_lifetimes(source, "left_censor")) == [(5, 5), (0, 2), (2, INF)]


def test_nothing_is_ignored_in_silence(saved):
    lifetimes = read_lifetimes(saved("time,failed,count\n5,1,0\n7,1,2\n"))
    assert (bounds(lifetimes), len(lifetimes.warnings)) == ([(7, 7)], 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,failed\n", "no lifetimes"),
        ("lower,count\n5,1\n", "no column 'upper'"),
        ("time,failed,lower,upper\n5,1,5,5\n", "Keep one pair"),
        ("time,failed\n5,1\n-2,0\n", "row 3: '-2' in column 'time' is negative"),
        ("time,failed\ninf,0\n", "not a finite number"),
        ("time,failed\n5,2\n", "row 2: '2' .* not a known code"),
        ("time,failed\n5,T\n6,F\n", "not a known code"),
        ("time,failed\n5,true\n6,F\n", "row 3: 'F' .* not a known code"),
        ("time,failed\n5,\n", "column 'failed' is empty"),
        ("time,failed,censored\n5,1,0\n6,1,1\n", "row 3: .* contradicts"),
        ("time,failed,count\n5,1,1.5\n", "whole number"),
        ("time,failed,count\n5,1,-1\n", "whole number"),
        ("time,failed,count\n5,1,1e30\n", "whole number"),
        ("time,failed,count\n5,1,\n", "has no value"),
        ("time,failed,entry\n5,1,6\n", "below the entry age"),
        ("lower,upper\n5,4\n", "below `lower`"),
        ("lower,upper,count\n,,4\n", "nor has `upper`"),
        ("lower,upper,entry\n0,4,4\n", "not above the entry age"),
        ("lower,upper,entry\n2,9,4\n", "below the entry age"),
    ],
)
def test_wrong_lifetimes(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_lifetimes(saved(text))


def test_other_headers(saved):
    text = "Km parcourus;Panne\n1 200,5;oui\n"
    assert bounds(read_lifetimes(saved(text, columns={"time": "Km parcourus", "failed": "Panne"}))) == [
        (1200.5, 1200.5)
    ]
    with pytest.raises(InputError, match=r"unknown name, 'tme'. Did you mean 'time'"):
        read_lifetimes(saved(text, columns={"tme": "Km parcourus"}))


def test_published_table():
    lifetimes = read_lifetimes(Source(FOLDER.parent / "power_assemblies.csv"))
    assert (lifetimes.units, lifetimes.failures) == (304, 66)


def test_reference_files_agree_with_pandas(reference_data):
    paths = sorted((reference_data / "life").glob("*.csv"))
    assert paths
    for path in paths:
        frame, lifetimes = pd.read_csv(path), read_lifetimes(Source(path))
        assert lifetimes.lower.tolist() == frame.iloc[:, 0].tolist()
        assert (lifetimes.failed == (frame.iloc[:, 1] > 0)).all()
        assert (lifetimes.count == frame.get("count", 1)).all()


@pytest.mark.parametrize(
    "text", ["lower,upper,failed\n7,7,1\n5,5,0\n", "lower,upper,censored\n7,7,0\n5,,0\n"]
)
def test_a_flag_that_contradicts_its_interval(saved, text):
    with pytest.raises(InputError, match=r"row 3: '0' in column .* contradicts `upper`"):
        read_lifetimes(saved(text))


def test_an_interval_may_be_called_censored(saved):
    lifetimes = read_lifetimes(saved("lower,upper,censored\n7,7,0\n5,,1\n2,4,1\n2,4,0\n"))
    assert bounds(lifetimes) == [(7, 7), (5, INF), (2, 4), (2, 4)]
