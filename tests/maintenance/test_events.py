import pandas as pd
import pyarrow as pa
import pytest

from spareflow import BrownProschan, InputError, SpareflowWarning, read_events
from tests.maintenance.simulated import EXAMPLES

EDF = EXAMPLES / "data" / "edf_units.csv"
GOOD = "system,time,event\nA,5,failure\nA,9,end\n"


def test_every_kind_of_table_and_any_order_of_rows(tmp_path):
    frame, model = pd.read_csv(EDF).sample(frac=1, random_state=0), BrownProschan(2.3, 1200, 0.7)
    french = frame.replace(
        {"failure": "Défaillance", "preventive": "PRÉVENTIF", "start": "début", "end": "fin"}
    )
    french.rename(columns={"system": "Tranche"}).to_csv(tmp_path / "fr.csv", sep=";", index=False)
    forms = [str(EDF), frame, pa.Table.from_pandas(frame), frame.to_dict("list"), read_events(frame)]
    forms.append(read_events(tmp_path / "fr.csv", columns={"system": "Tranche"}))
    assert {model.loglik(form) for form in forms} == {model.loglik(EDF)}
    assert repr(read_events(EDF)) == "Events(systems=2, services=20, failures=31)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            GOOD + "B,4,start\nB,3,failure\nB,9,end",
            "row 5: system 'B' has a failure at 3, before its `start`",
        ),
        (GOOD + "B,9,end\nB,9.5,preventive", "row 5: system 'B' has an event at 9.5, after its `end`"),
        (GOOD + "B,10,start\nB,9,end", "row 4: system 'B' has an event at 10, after its `end`"),
        (GOOD + "B,7,failure\nB,3,failure", "row 4: system 'B' has no `end`"),
        (GOOD + "B,3,broken\nB,9,end", "row 4: system 'B' has an unknown event, 'broken'"),
        (GOOD + "B,3,\nB,9,end", "row 4: system 'B' has no event"),
        (GOOD + "A,12,end", "row 4: system 'A' has a second `end`"),
        (GOOD + "A,1,start\nA,2,start", "row 5: system 'A' has a second `start`"),
        (GOOD + "A,-1,preventive", "row 4: system 'A' has an event at -1"),
        (GOOD + "A,0,failure", "row 4: system 'A' has a failure at time 0"),
        (GOOD + "A,soon,failure", "row 4: 'soon' in column 'time'"),
        (GOOD + ",3,failure", "row 4: column 'system' is empty"),
        ("system,time,event\nA,5,preventive\nA,9,end", "row 3: system 'A' has no failure"),
        ("system,time,event\nA,9,start\nA,9,failure\nA,9,end", "row 4: system 'A' is watched for no time"),
        ("system,time,event\n", "no events below the header"),
        ("system,time\nA,5", "no column 'event'"),
    ],
)
def test_bad_histories(tmp_path, text, message):
    (tmp_path / "events.csv").write_text(text)
    with pytest.raises(InputError, match=f"events.csv.*{message}"):
        read_events(tmp_path / "events.csv")


def test_counts_and_other_words():
    rows = {"Unit": ["A"] * 5, "Hours": [3, 4, 5, 7, 9], "Type": ["Repair", "PM", "ZM01", "CM", "End"]}
    events = read_events(
        rows | {"Qty": [3, 1, 2, 0, 0], "n": [1] * 5}, codes={"event": {"ZM01": "failure"}}, ignore=["n"]
    )
    assert (events.failures.time.tolist(), events.services.time.tolist()) == ([3, 3, 3, 5, 5], [4])


def test_all_the_faults_come_at_once():
    rows = {
        "system": list("AAAB"),
        "time": ["x", "5", "9", "2"],
        "event": ["failure", "odd", "end", "failure"],
    }
    with pytest.raises(InputError, match="row 1: 'x'.*\n.*row 2: .*unknown event.*\n.*row 4: .*no `end`"):
        read_events(rows)


def test_a_repeated_row_counts_and_is_pointed_out(tmp_path):
    (tmp_path / "events.csv").write_text(GOOD + "A,5,failure")
    with pytest.warns(SpareflowWarning, match="row 4: system 'A' has another failure at the same time"):
        assert len(read_events(tmp_path / "events.csv").failures) == 2
