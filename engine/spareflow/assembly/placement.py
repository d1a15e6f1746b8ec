"""Which law each unit of a model follows, where a part's law is fitted `by` a column or has covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.groups import column_name, named_group
from spareflow.assembly.installed import recorded_units
from spareflow.assembly.lives import Described, Grouping, ResolvedLife
from spareflow.assembly.parts import ResolvedPart
from spareflow.data.covariates import BLANK, ORIGINAL, Covariate
from spareflow.data.records.fleet import Records
from spareflow.data.tabular.cells import header_key
from spareflow.errors import InputError, listed, suggest
from spareflow.fleet.model import Life, Membership, Units
from spareflow.learning.drift.swings import DRAWS
from spareflow.numerics.arrays import Floats, Ints
from spareflow.numerics.clusters import clusters
from spareflow.scenario.loading import Scenario

if TYPE_CHECKING:
    from spareflow.estimation.regression.result import RegressionFit

_ALIKE = 0.03
"""Units share a law if their ln cumulative hazards differ by this, as a deviation over units and draws."""
_RECENT = 10
"""Unless the scenario says otherwise, future spares are like this many that were fitted last."""
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Placement:
    """A model's vehicles: `present` in service, which in the records are those of `order`, and then `new`."""

    scenario: Scenario
    context: Context
    records: Records | None
    order: Ints
    present: int
    new: int
    doubts: list[str] = field(default_factory=list)

    @property
    def _delivery_groups(self) -> dict[str, str]:
        return self.scenario.settings.fleet.delivery_groups if self.scenario.settings.fleet else {}

    def lives(self, part: ResolvedPart, units: Units, *, uncertain: bool) -> tuple[Life, Life]:
        """Return the law of the units in place and of those to be delivered, and that of their spares."""
        life, spare = self._placed(part, part.life, units, uncertain=uncertain)
        if part.spare is not part.life:
            spare = self._placed(part, part.spare, units, uncertain=uncertain)[1]
        return life, spare

    def _placed(
        self, part: ResolvedPart, law: ResolvedLife, units: Units, *, uncertain: bool
    ) -> tuple[Life, Life]:
        if law.regression is not None:
            return self._regressed(part, law, law.regression, units, uncertain=uncertain)
        life = law.life if law.grouping is None else self._grouped(part, law.life, law.grouping)
        life = life if uncertain else life.at_estimate()
        return life, life

    def _survivors(self, part: ResolvedPart) -> list[Covariate]:
        """Return what the lifetimes file says of the installed units, if they are its survivors."""
        if self.records is not None or part.settings.installed != "survivors" or not (data := part.life.data):
            return []
        rows = np.repeat(np.flatnonzero(~data.failed), data.count[~data.failed])
        return [each.take(rows[np.argsort(-data.lower[rows], kind="stable")]) for each in data.covariates]

    def _grouped(self, part: ResolvedPart, life: Life, grouping: Grouping) -> Life:
        unseen, column = len(grouping.names), grouping.column
        named = named_group(self._delivery_groups, column, grouping.names)
        groups = np.full(self.present + self.new, unseen if named is None else named)
        groups[: self.present] = grouping.of_vehicle[self.order] if self.records else unseen
        own = [each for each in self._survivors(part) if header_key(each.name) == header_key(column)]
        if own:
            groups[: len(own[0].codes)] = grouping.index(own[0])
        elif self.records is None and part.settings.installed:
            self.doubts.append(
                f"Part '{part.name}': the {column} of the installed units is not known, so they are taken as "
                "one group that has not been seen."
            )
        return replace(life, member_of=groups)

    def _installed(
        self, part: ResolvedPart, law: ResolvedLife, fit: "RegressionFit", count: int
    ) -> Described:
        if self.records is None or part.lives is None or law.described is None or part.is_new:
            return Described.of(fit, self._survivors(part), count)
        index = recorded_units(self.context, part.lives, part.life, self.records)[1]
        return replace(law.described, matrix=law.described.matrix[:, index])

    def _regressed(
        self, part: ResolvedPart, law: ResolvedLife, fit: "RegressionFit", units: Units, *, uncertain: bool
    ) -> tuple[Life, Life]:
        design, installed = fit._columns.design, self._installed(part, law, fit, len(units.age))
        doubts = [*installed.doubts]
        if len(units.age) and (
            unknown := [x for x in design.levels if x not in (*installed.known, *fit._values)]
        ):
            doubts.append(
                f"the {listed(unknown)} of the installed units is not known, so each is taken as typical of "
                "the data. Give a value under `spares`"
                + ", or add the column to the vehicles file" * bool(self.records)
                + "."
            )
        first = np.hstack([installed.matrix, self._delivered(part, fit, installed, doubts)])
        later = design.set(first, fit._values)
        if part.lives is not None and law.described is not None:
            self._like_recent(part, fit, law.described, later, doubts if law is part.spare else [])
        self.doubts.extend(f"Part '{part.name}': {doubt}" for doubt in doubts)
        if not first.size:
            return (law.life, law.life) if uncertain else (law.life.at_estimate(),) * 2

        both = np.hstack([first, later])
        member_of = clusters(fit._hazard_metric() @ both, _ALIKE, limits.GROUPS)
        sizes = np.bincount(member_of)
        members = []
        for column in np.array([np.bincount(member_of, row) / sizes for row in both]).T:
            own, stack = fit._laws_at(column, DRAWS)
            members.append(Life(own, stack if uncertain else None, law.life.evidence))
        shared = replace(law.life if uncertain else law.life.at_estimate(), members=tuple(members))
        vehicle = np.append(
            units.vehicle, np.repeat(self.present + np.arange(self.new), part.settings.quantity)
        )
        life, spare = (
            replace(
                shared,
                law=fit._laws_at(matrix.mean(axis=1), 1)[0],
                member_of=Membership.of(vehicle, own, self.present + self.new),
            )
            for matrix, own in zip((first, later), np.split(member_of, 2), strict=True)
        )
        return life, life if np.array_equal(first, later) else spare

    def _delivered(
        self, part: ResolvedPart, fit: "RegressionFit", installed: Described, doubts: list[str]
    ) -> Floats:
        """Return the units on new vehicles: a mix like those in service, but for what the scenario says."""
        design, matrix = fit._columns.design, installed.matrix
        if not self.new:
            return matrix[:, :0]
        matrix = (
            matrix
            if matrix.size
            else fit._matrix[:, _spread(fit._ratios(fit._matrix), self.new, fit._data.count)]
        )
        matrix = matrix[:, _spread(fit._ratios(matrix), self.new)]
        with self.scenario.at("fleet", "delivery_groups"):
            stated = design.checked({key: x for key, x in self._delivery_groups.items() if design.named(key)})
        originals = {name: ORIGINAL for name in installed.on_rows if ORIGINAL in design.levels[name]}
        values = {**fit._values, **originals, **stated}
        if unsaid := [name for name in design.levels if name not in values]:
            doubts.append(
                f"the {listed(unsaid)} of the delivered vehicles is not given, so they are a mix like the "
                "others. Give it under `fleet.delivery_groups`."
            )
        doubts += [
            x for name, at in stated.items() if not isinstance(at, str) for x in design.beyond(name, at, at)
        ]
        return np.repeat(design.set(matrix, values), part.settings.quantity, axis=1)

    def _like_recent(
        self, part: ResolvedPart, fit: "RegressionFit", lives: Described, later: Floats, doubts: list[str]
    ) -> None:
        """Where the replacement rows give a covariate and `spares` does not, copy it from the latest rows."""
        assert part.lives is not None
        spares = np.flatnonzero(part.lives.spare)
        spares = spares[np.argsort(part.lives.start[spares], kind="stable")]
        for name in (name for name in lives.on_rows if name not in fit._values and len(spares)):
            values, rows = lives.known[name], fit._columns.design.rows_of(name)
            blank = values.codes[spares] == (values.levels.index(BLANK) if BLANK in values.levels else -2)
            recent = (spares if blank.all() else spares[~blank])[-_RECENT:]
            later[rows] = lives.matrix[:, recent][rows][:, _spread(np.arange(len(recent)), later.shape[1])]
            kinds = list(
                dict.fromkeys(
                    f"{x:g}" if isinstance(x := values.value(at), float) else x for at in recent[::-1]
                )
            )
            doubts.append(
                f"future spares are taken to be like the last {len(recent)} fitted, whose {name} was "
                f"{listed(kinds)}. To say which they will be, write `spares: {{{name}: {kinds[0]}}}` beside "
                "`covariates`."
            )

    def check_delivery_groups(self, parts: Sequence[ResolvedPart]) -> None:
        """Refuse an unknown column, and doubt each group that the data have not seen."""
        laws = [law for part in parts for _, law in part.roles()]
        for column, name in self._delivery_groups.items():
            if any(law.regression and law.regression._columns.design.named(column) for law in laws):
                continue
            groupings = (law.grouping for law in laws if law.grouping)
            seen = [
                x for each in groupings if header_key(each.column) == header_key(column) for x in each.names
            ]
            with self.scenario.at("fleet", "delivery_groups", column):
                if not seen and self.records is None:
                    raise InputError(
                        "groups come from the vehicles file of `records`, or from a fit's `by` or "
                        "`covariates`. Add one of those, or remove this."
                    )
                if not seen and self.records is not None:
                    seen = list(self.records.attributes[column_name(self.records, column)])
            if name not in seen:
                hint = suggest(name, dict.fromkeys(seen))
                self.doubts.append(
                    f"No recorded vehicle has the {column} '{name}', so the deliveries are taken as a new "
                    "group." + (f" {hint}" if hint.startswith("Did") else "")
                )


def _spread(values: Floats | Ints, size: int, counts: Ints | None = None) -> Ints:
    """Return `size` indices at even quantiles of the values, of which any run is spread evenly too."""
    order = np.argsort(values, kind="stable")
    through = np.cumsum(np.ones(len(order)) if counts is None else counts[order])
    ranks = np.argsort(np.argsort((np.arange(size) + 0.5) * _GOLDEN % 1))
    return np.asarray(order[through.searchsorted((ranks + 0.5) / size * through[-1])])
