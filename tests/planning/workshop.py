"""A workshop's workbook, made of the simulated catalogue.

`python -m tests.planning.workshop` writes configs/data/simulated_workshop.xlsx, and the copy that
`spareflow init` hands out.
"""

import datetime
import shutil

import pandas as pd

from tests.scenarios import CONFIGS, ROOT

SAMPLE = CONFIGS / "data/simulated_workshop.xlsx"
HEADERS = ("Part", "Description", "Unit price (EUR)", "Lead time (weeks)", "On hand", "On order")
PARTS = [
    ("brake_pads", "Brake pads, axle set", 86.5, 4, 6, 0),
    ("drive_belt", "Auxiliary drive belt", 42, 2, 12, 0),
    ("wiper_motor", "Wiper motor, 24 V", 135, 6, 2, 2),
    ("track_rod", "Track rod", 210, 8, 4, 0),
    ("clutch", "Clutch kit", 1500, 10, 2, 1),
    ("wheel_bearing", "Wheel bearing, hub unit", 320, 6, 3, 0),
    ("drive_shaft", "Drive shaft", 980, 12, 3, 0),
    ("steering_box", "Steering box", 2150, 16, 2, 2),
    ("gearbox", "Gearbox, 6-speed", 14000, 26, 2, 1),
    ("differential", "Rear differential", 7500, 26, 1, 0),
    ("transfer_case", "Transfer case", 2600, 20, 9, 0),
    ("hydraulic_pump", "Hydraulic pump", 3200, 14, 3, 0),
    ("alternator", "Alternator, 110 A", 900, 4, 8, 0),
    ("starter", "Starter motor", 600, 4, 1, 0),
    ("axle_housing", "Rear axle housing", 5400, 40, 1, 0),
]


def write(path):
    folder = CONFIGS / "data/simulated_catalogue"
    sheets = {
        "Vehicles": pd.read_csv(folder / "vehicles.csv", parse_dates=["in_service"]),
        "Meter readings": pd.read_csv(folder / "usage.csv", parse_dates=["date"]),
        "Work orders": pd.read_csv(folder / "replacements.csv", parse_dates=["date"]),
        "Parts": pd.DataFrame(PARTS, columns=HEADERS),
    }
    with pd.ExcelWriter(path, engine="xlsxwriter", datetime_format="yyyy-mm-dd") as writer:
        properties = {
            "title": "Simulated records and made-up prices",
            "created": datetime.datetime(2025, 1, 1),
        }
        writer.book.set_properties(properties)
        for name, table in sheets.items():
            table.columns = [header[0].upper() + header[1:].replace("_", " ") for header in table.columns]
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, freeze_panes=(3, 0))
            writer.sheets[name].write_string(0, 0, "Simulated data: no real fleet or supplier is behind it.")
            writer.sheets[name].set_column(0, len(table.columns), 22 if name == "Parts" else 15)


if __name__ == "__main__":
    write(SAMPLE)
    shutil.copy(SAMPLE, ROOT / "engine/spareflow/cli/example")
