"""A fit with covariates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from spareflow import errors
from spareflow.estimation.averaging import Member
from spareflow.estimation.fitted import central
from spareflow.estimation.regression.design import Design, Value
from spareflow.estimation.regression.model import Regression
from spareflow.estimation.result import Average, Fit
from spareflow.estimation.sample import Sample, prepare
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.regression import SLOPE

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True, eq=False)
class Columns:
    """A design, and how its matrix was standardised."""

    design: Design
    centre: Floats
    spread: Floats

    def standardised(self, matrix: Floats) -> Floats:
        return np.asarray(((matrix.T - self.centre) / self.spread).T)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionFit(Fit):
    """The fit of a family whose ln scale is linear in covariates.

    `parameters` has the effects, and the law where every number is 0 and every category is its first.
    `law`, `mtbf`, `b10` and all bounds are those of a typical unit, whose ln scale is the mean of the data's,
    or of the unit that `at` was given.

    Examples
    --------
    >>> fit = spareflow.fit("configs/data/simulated_pumps.csv", covariates=["supplier", "load"])
    >>> list(fit.parameters)
    ['shape', 'scale', 'effect_supplier_Borel', 'effect_supplier_Corte', 'effect_load']
    >>> [round(ratio, 1) for ratio in fit.effects["life_ratio"].to_pylist()]
    [1.5, 0.7, 0.9]
    """

    _model: Regression
    _columns: Columns
    _values: Mapping[str, Value]
    """What `at` was given."""

    def _equivalent_sample(self) -> Sample:
        """Return the data as `law` would have had them, for plots and for the test of fit."""
        if "sample" not in self._made:
            data, ratios = self._data, self._ratios(self._matrix)
            ages: dict[str, Any] = {
                name: getattr(data, name) / ratios for name in ("lower", "upper", "entry")
            }
            self._made["sample"] = prepare(replace(data, **ages), causes=False)
        return cast(Sample, self._made["sample"])

    _sample: Sample = field(init=False, default=cast(Sample, property(_equivalent_sample)))

    def at(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> "RegressionFit":
        """Return the same fit, with `law` and the bounds for a unit of given covariates.

        Parameters
        ----------
        values : dict, optional
            A number or a category for some covariates. They may be given by keyword too. The rest stay as
            they were, which at first is their mean.

        Returns
        -------
        Fit
            As a scenario's `lifetime`, it is the law of the spares, and of units of unknown covariates.

        Examples
        --------
        >>> fit = spareflow.fit("configs/data/simulated_pumps.csv", covariates=["supplier", "load"])
        >>> lower, upper = fit.at(supplier="Borel", load=3).intervals()["b10"]
        >>> print(lower > fit.b10)
        True
        """
        found, doubts = self._moved({**(values or {}), **named})
        errors.warn(doubts)
        return found

    def _moved(self, given: Mapping[str, Any]) -> tuple["RegressionFit", list[str]]:
        design = self._columns.design
        new = design.checked(given)
        doubts = [
            x
            for name, value in new.items()
            if not isinstance(value, str)
            for x in design.beyond(name, value, value)
        ]
        doubts = [f"{self._data.label}: {doubt}" for doubt in doubts]
        kept = {"draws": self._draws, "doubts": list(self._made.get("doubts", ()))}
        found = replace(self, _values={**self._values, **new}, _made=kept, warnings=(*self.warnings, *doubts))
        law = self._model.laws(self._estimate.point, self._columns.standardised(found._position))
        return replace(found, law=law), doubts

    @property
    def _unit(self) -> str:
        """The unit that `law` is for, in words."""
        given = [f"{name} {x if isinstance(x, str) else format(x, 'g')}" for name, x in self._values.items()]
        unit = "a typical unit" if len(given) < len(self._columns.design.levels) else "a unit"
        return f"{unit} with {' and '.join(given)}" if given else unit

    @property
    def _matrix(self) -> Floats:
        return np.asarray((self._model.columns.T * self._columns.spread + self._columns.centre).T)

    @property
    def _position(self) -> Floats:
        """The column of the design's matrix that `law` is for."""
        return self._columns.design.set(self._columns.centre[:, np.newaxis], self._values)[:, 0]

    def _effects(self, points: Floats) -> Floats:
        return np.asarray((self._model.effects(points).T / self._columns.spread).T)

    def _ratios(self, matrix: Floats) -> Floats:
        """Return the life of each unit of a matrix, over that under `law`."""
        effects = self._effects(self._estimate.point)
        return np.asarray(np.exp(np.clip(effects @ matrix - effects @ self._position, -200, 200)))

    def _laws_at(self, column: Floats, draws: int) -> tuple[Law, Law]:
        """Return the law of a unit, and the stack of its first draws."""
        own = self._columns.standardised(column)
        return self._model.laws(self._estimate.point, own), self._model.laws(
            self._draws.points[:, :draws], own
        )

    def _hazard_metric(self) -> Floats:
        """Return a map of the design's matrix under which distances are deviations of ln H."""
        points = self._draws.points
        effects = self._effects(points) * np.exp(points[SLOPE]) / math.sqrt(points.shape[1])
        return np.asarray(np.linalg.qr(effects.T, mode="r"))

    def _named(self, points: Floats) -> dict[str, Floats]:
        columns = self._columns
        baseline = self._model.parameters(points, columns.standardised(np.zeros_like(columns.centre)))
        names = (term.parameter for term in columns.design.terms)
        return baseline | dict(zip(names, self._effects(points), strict=True))

    @property
    def parameters(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._named(self._estimate.point).items()}

    @property
    def _parameter_draws(self) -> dict[str, Floats]:
        return self._named(self._draws.points)

    def _make_average(self) -> tuple[str, ...]:
        stack = self._model.laws(self._draws.points, self._columns.standardised(self._position))
        self._made["average"] = Average((Member.alone(self.law, stack),))
        return ()

    @property
    def effects(self) -> "pa.Table":
        """A row for each effect, as a `life_ratio` with its 95% interval."""
        import pyarrow as pa

        text, count, number = pa.string(), pa.int64(), pa.float64()
        columns = {
            "column": text,
            "value": text,
            "against": text,
            "step": number,
            "units": count,
            "failures": count,
        }
        columns |= dict.fromkeys(["life_ratio", "lower", "upper"], number)
        return pa.Table.from_pylist(self._effect_rows(0.95), pa.schema(columns))

    def _effect_rows(self, level: float) -> list[dict[str, Any]]:
        """A category's ratio is against another, and a number's is for a rise of `step`."""
        rows, data, columns = [], self._data, self._columns
        estimates, draws = self._effects(self._estimate.point), self._effects(self._draws.points)
        for row, (term, spread) in enumerate(zip(columns.design.terms, columns.spread, strict=True)):
            own, step = data.count, 1.0
            if term.level is not None:
                own = data.count * (self._model.columns[row] > 0)
            elif not 0.1 <= spread < 30:  # the ratio for one unit would be hard to read
                step = 10.0 ** round(math.log10(spread))
            ratios = np.exp(np.clip(step * np.append(estimates[row], central(draws[row], level)), -700, 700))
            against = term.against or (None if term.level is None else "the mean")
            rows.append(
                {"column": term.covariate, "value": term.level, "against": against}
                | {"step": step if term.level is None else None}
                | {"units": int(own.sum()), "failures": int(own @ data.failed)}
                | dict(zip(("life_ratio", "lower", "upper"), ratios.tolist(), strict=True))
            )
        return rows
