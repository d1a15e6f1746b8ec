"""How a law describes its parameters to the estimators."""

from typing import Literal, NamedTuple


class Coordinate(NamedTuple):
    """A parameter, as an axis of the space that is searched and sampled. Its role sets its bounds and prior.

    A shape is held as its logarithm and a weight, between 0 and 1, as its log-odds. A scale is held as
    asinh ln(scale / oldest age): heavy censoring fixes only the product shape · ln(scale / oldest age),
    and this makes that ridge straight. A component's shape comes before its scale.
    """

    name: str
    role: Literal["shape", "scale", "weight"]
    component: int = 0
    form: Literal["plain", "inverse", "age"] = "plain"
    """`inverse` for a spread, whose inverse is the shape; `age` for that weight times the oldest age."""


TWO_WEIBULLS = (
    Coordinate("shape_1", "shape", 0),
    Coordinate("scale_1", "scale", 0),
    Coordinate("shape_2", "shape", 1),
    Coordinate("scale_2", "scale", 1),
)
