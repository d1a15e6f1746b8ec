"""Renaming, adding or reshaping columns either keeps the answer or is reported."""

import numpy as np
import pandas as pd
import pytest

from spareflow.data import vocabulary
from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.data.tabular.contents import TESTS
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from tests.data.exports import answer, irrelevant, read, steady_fleet

USUAL = {
    "vehicle": [
        "Asset No.",
        "ASSETNUM",
        "Unit #",
        "N° de parc",
        "equipmentId",
        "Fahrzeug",
        "Immatriculation",
    ],
    "in_service": ["Date in service", "INSTALLDATE", "Date de mise en service", "Commissioned"],
    "retired": ["Date of Disposal", "SOLD_DT", "Date de réforme", "Out of service date"],
    "part": ["Part No", "ITEMNUM", "Réf. pièce", "Material", "P/N"],
    "position": ["Side", "Côté", "Wheel position", "L/R"],
    "reason": ["Work Type", "WORKTYPE", "Type d'intervention", "Reason for repair"],
    "quantity": ["Qty", "Qté", "Quantity issued", "Menge"],
    "km": ["Odometer", "Compteur (km)", "Meter reading", "Kilométrage"],
}
CODES = {
    "reason": [
        ("CM", "PM"),
        ("Unscheduled", "Scheduled"),
        ("Curatif", "Préventif"),
        ("PM01 - Repair", "PM02 - Service"),
    ],
    "position": [("Left", "Right"), ("G", "D"), ("LH", "RH")],
}
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%Y %I:%M:%S %p EST",
    "%d-%b-%y 02.05.00.000000 PM",
    "%Y-%m-%d-14.05.00.000000",
]


def dressed(random, folder):
    """Write the fleet in a random style that must be understood."""

    def pick(choices):
        return choices[random.integers(len(choices))]

    tables, paths = steady_fleet(), {}
    jobs = tables["replacements"]
    for name, ours in (("reason", ("failure", "preventive")), ("position", ("L", "R"))):
        jobs[name] = jobs[name].replace(dict(zip(ours, pick(CODES[name]), strict=True)))
    if random.random() < 0.3:
        jobs["vehicle"] = jobs["vehicle"].str.lstrip("0")
    if random.random() < 0.3:
        usage = tables["usage"]
        usage["date"] = usage["date"].dt.strftime(pick(["%b-%y", "%Y-%m", "%d/%m/%Y"]))
        tables["usage"] = usage.pivot_table("km", "vehicle", "date", sort=False).reset_index()
    elif random.random() < 0.3:
        tables["usage"]["km"] = tables["usage"]["km"].map("{:,} km".format)
    for name, table in tables.items():
        for column in table.select_dtypes("datetime"):
            table[column] = table[column].dt.strftime(pick(DATES))
        table = table.rename(columns={ours: pick([ours, *theirs]) for ours, theirs in USUAL.items()})
        if random.random() < 0.7:
            table = table.join(irrelevant(len(table), random))
        lines = table.to_csv(index=False, sep=pick(",;\t")).splitlines()
        if random.random() < 0.3:
            lines.insert(len(lines) // 2, lines[0])
        lines = [
            *pick([[], ["Fleet report", ""]]),
            *lines,
            *pick([[], ["Grand Total"], [f"{len(table)} rows selected."]]),
        ]
        paths[name] = folder / f"{name}.csv"
        paths[name].write_text("\n".join(lines), encoding=pick(["utf-8", "cp1252"]))
    return paths


@pytest.mark.parametrize("seed", range(25))
def test_usual_exports_keep_the_answer_and_raise_no_doubt(seed, tmp_path):
    records = read(dressed(np.random.default_rng(seed), tmp_path))
    assert answer(records) == answer(read(steady_fleet()))
    assert [warning for warning in records.warnings if "column" in warning] == []


def outcome(compute, header):
    """Return the answer, or None if the column is named in a warning or a refusal."""
    try:
        found, warnings = compute()
    except InputError as error:
        found, warnings = None, [str(error)]
    return None if any(f"'{header}'" in warning for warning in warnings) else found


@pytest.mark.parametrize("header", ["Zq7", "Feld 12", "UDF_03"])
@pytest.mark.parametrize(
    ("file", "column"), [(name, column) for name, table in steady_fleet().items() for column in table]
)
def test_a_column_of_records_under_a_strange_name(file, column, header):
    tables = steady_fleet()
    tables[file] = tables[file].rename(columns={column: header})

    def compute():
        records = read(tables)
        return None if any(f"'{header}'" in text for text in records.warnings) else answer(
            records
        ), records.warnings

    assert outcome(compute, header) in (None, answer(read(steady_fleet())))


@pytest.mark.parametrize(
    ("file", "column", "header"),
    [
        ("replacements", "reason", "Category"),
        ("replacements", "position", "Location"),
        ("replacements", "quantity", "Amount"),
        ("vehicles", "retired", "Lease end"),
        ("vehicles", "retired", "Date returned to supplier"),
        ("replacements", "quantity", "Qté facturée"),
        ("replacements", "reason", "Work type description"),
        ("replacements", "reason", "Notes"),
        ("replacements", "position", "Libellé position"),
    ],
)
def test_telling_cells_under_a_header_that_usually_means_something_else(file, column, header):
    tables = steady_fleet()
    tables[file] = tables[file].replace({"L": "Left", "R": "Right"}).rename(columns={column: header})
    (warning,) = read(tables).warnings
    assert f"`columns: {{{column}: {header}}}`" in warning


@pytest.mark.parametrize(
    ("file", "header", "values", "role"),
    [
        ("replacements", "Type", ("Breakdown", "Service"), "reason"),
        ("replacements", "Category", ("ZM01", "ZM02"), "reason"),
        ("replacements", "Category", ("Accident", "PM"), "reason"),
        ("replacements", "Location", ("1L", "1R"), "position"),
        ("replacements", "Location", ("Côté gauche", "Côté droit"), "position"),
        ("replacements", "Movement", ("Sortie", "Entrée"), "movement"),
        ("replacements", "Type", ("Facture", "Avoir"), "movement"),
        ("replacements", "Return", ("N", "Y"), "movement"),
        ("vehicles", "Commentaire", ("", "Vendu en juin"), "status"),
        ("vehicles", "Disposal method", ("", "Auction"), "status"),
        ("usage", "Notes", ("km", "miles"), "unit"),
        ("replacements", "Payment", ("Cash", "Credit"), None),
        ("replacements", "Priority", ("High", "Routine"), None),
        ("replacements", "Problem", ("Noise", "Leak"), None),
        ("replacements", "Min Qty", (1, 2), None),
        ("replacements", "Immobilisation (j)", (1, 2), None),
        ("vehicles", "Comments", ("", "New tyres"), None),
    ],
)
def test_what_an_added_column_is_suspected_of(file, header, values, role):
    tables = steady_fleet()
    for name, table in tables.items():
        tables[name] = table.filter(["vehicle", "in_service", "part", "date", "km"])
    tables["vehicles"]["retired"] = steady_fleet()["vehicles"]["retired"]
    if file == "vehicles":
        del tables[file]["retired"]
    tables[file][header] = np.where(np.arange(len(tables[file])) % 5 == 4, values[1], values[0])
    doubts = [text for text in read(tables).warnings if f"'{header}'" in text]
    assert [f"If it is '{role}'" in text for text in doubts] == [True] * bool(role)


@pytest.mark.parametrize("order", [["vehicle", "date"], ["date"]])
def test_a_document_number_is_no_meter(order):
    tables = steady_fleet()
    usage = tables["usage"].sort_values(order)
    tables["usage"] = usage.assign(Bon=500 + 3 * np.arange(len(usage)), starts=usage["km"] // 20).sort_index()
    assert read(tables).meters == ("km", "starts")


def test_the_marks_that_keep_a_number_as_text_make_no_new_part():
    tables = steady_fleet()
    part = tables["replacements"]["part"]
    tables["replacements"]["part"] = part.mask((part == "004711") & (part.index % 2 == 0), "'004711")
    assert answer(read(tables)) == answer(read(steady_fleet()))


@pytest.mark.parametrize("seed", range(30))
def test_a_column_of_lifetimes_under_a_strange_name(seed):
    random = np.random.default_rng(seed)
    rows = int(random.choice([6, 20, 200]))
    time, failed = random.uniform(100, 900, rows).round(), np.arange(rows) % 3 == 0
    words = [("1", "0"), ("F", "S"), ("Failed", "Running"), ("kaputt", "heil")][seed % 4]
    table = pd.DataFrame(
        {"time": time, "failed": failed, "count": np.where(failed, 1, random.integers(2, 60, rows))}
    )
    table["entry"] = (time * random.uniform(0, 0.9, rows)).round()

    def compute(frame):
        lives = read_lifetimes(Source(frame))
        return [
            each.tolist() for each in (lives.lower, lives.upper, lives.entry, lives.count)
        ], lives.warnings

    right, warnings = compute(table.join(irrelevant(rows, random).drop(columns="Days Open")))
    assert (right, warnings) == compute(table)
    for column in table:
        strange = table.assign(failed=np.where(failed, *words) if column == "failed" else failed)
        strange = strange.rename(columns={column: "Zq7"})
        assert outcome(lambda: compute(strange), "Zq7") in (None, right)  # noqa: B023


@pytest.mark.parametrize("name", ["lifetimes", "events", "inspections", "vehicles", "usage", "replacements"])
def test_the_vocabulary_refers_only_to_what_exists(name):
    roles = vocabulary.kind(name).roles
    for role in roles.values():
        assert role.content in TESTS
        assert {*role.unless, *role.flags} <= roles.keys()
        assert role.codes is None or vocabulary.meanings(role.codes)


@pytest.mark.parametrize("table", vocabulary._DATA["codes"])
def test_no_code_has_two_meanings(table):
    keys = [
        key for phrases in vocabulary._DATA["codes"][table].values() for key in vocabulary._index(phrases)
    ]
    assert {key for key in keys if keys.count(key) > 1} == set()
