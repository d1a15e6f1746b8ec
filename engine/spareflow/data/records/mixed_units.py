"""Meters that are read in miles on some vehicles or rows, and in kilometres on others."""

from dataclasses import replace

import numpy as np

from spareflow.data.records.meters import Readings
from spareflow.data.records.problems import Problems
from spareflow.data.records.vehicles import Vehicles
from spareflow.data.tabular import units
from spareflow.data.tabular.units import KNOWN, NONE
from spareflow.data.vocabulary import unit_in
from spareflow.numerics.arrays import Floats


def in_common_units(
    usage: Readings | None, jobs: Readings | None, vehicles: Vehicles, problems: Problems
) -> tuple[list[Readings | None], dict[str, str], dict[str, Floats]]:
    """Convert the meters that mix units. Return both files, each meter's unit, and each vehicle's factor."""
    files, names, scales = [usage, jobs], {}, {}
    first = usage or jobs
    by_vehicle = np.full(len(vehicles.names), NONE, np.int8) if vehicles.units is None else vehicles.units
    for meter in first.meters if first else ():
        assert first is not None
        holders = [(at, file) for at, file in enumerate(files) if file and meter in file.meters]
        headed = [units.index_of(unit_in(file.columns[meter])) for _, file in holders]
        measures = first.measures(meter)
        if measures in (None, "other"):
            main = meter == next(iter(first.meters)) and "distance" not in map(first.measures, first.meters)
            measures = "other" if main else None
        own = units.fitting(by_vehicle, measures)
        for _, file in reversed(holders):
            if meter in file.units:
                stated = file.units[meter] > NONE
                own[file.vehicle[stated]] = file.units[meter][stated]
        if own.max(initial=NONE) == NONE and len(set(headed) - {NONE}) < 2:
            names[meter] = KNOWN[max(headed)].name if max(headed) > NONE else ""
            continue
        by_row = []
        for (_, file), header in zip(holders, headed, strict=True):
            # A header that names another unit than the first file's is about this file.
            fallback = (
                np.full_like(own, header)
                if header not in (NONE, headed[0])
                else np.where(own > NONE, own, header)
            )
            stated_units = file.units.get(meter, np.int8(NONE))
            by_row.append(np.where(stated_units > NONE, stated_units, fallback[file.vehicle]).astype(np.int8))
        found = units.present(by_row)
        target = KNOWN[headed[0]] if headed[0] > NONE and len(found) > 1 else found[0]
        names[meter] = target.name
        if len(found) < 2:
            continue
        scales[meter], mixed = units.factors(own, target), " and ".join(unit.name for unit in found)
        for (at, file), each in zip(holders, by_row, strict=True):
            read = ~np.isnan(file.meters[meter])
            foreign = np.array([*(unit.measures != target.measures for unit in KNOWN), True])[each]
            if (read & foreign).any():
                cause = (
                    f"has a reading of {meter} that is not known to be in {target.name}, and the file mixes "
                    f"{mixed}"
                )
                problems.stop(file.rows[read & foreign].error(cause, "Give its unit."))
            files[at] = replace(
                file, meters={**file.meters, meter: file.meters[meter] * units.factors(each, target)}
            )
        problems.note_file(
            first.rows.label, f"{meter} is in {mixed}", f"all of it is converted to {target.name}"
        )
    return files, names, scales
