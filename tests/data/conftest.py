import re

import pytest

from spareflow.data.records.fleet import RecordRules, read_records
from spareflow.data.tabular.source import Source

VEHICLES = "vehicle,in_service\nA,2020-01-01\nB,2020-01-01\n"
# A runs 10 km a day and B 20, so that any age can be worked out by hand.
USAGE = (
    "vehicle,date,km\nA,2020-04-10,1000\nA,2020-07-19,2000\nA,2020-10-27,3000\n"
    "B,2020-04-10,2000\nB,2020-07-19,4000\nB,2020-10-27,6000\n"
)


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and return the Source."""

    def save(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Source(path, **options)

    return save


@pytest.fixture
def fleet(saved):
    """Read records from CSV text. Text that starts with + is added to a small clean fleet's."""

    def read(vehicles="+", usage="+", replacements=None, as_of=None, columns=None, options=None, **rules):
        texts = {
            "vehicles.csv": vehicles and re.sub(r"^\+", VEHICLES, vehicles),
            "usage.csv": usage and re.sub(r"^\+", USAGE, usage),
            "replacements.csv": replacements and re.sub(r"^\+", "vehicle,part,date,km\n", replacements),
        }
        sources = [
            text and saved(text, name, columns=columns or {}, **options or {}) for name, text in texts.items()
        ]
        return read_records(*sources, as_of=as_of, rules=RecordRules(**rules))

    return read
