"""From a factor on the hazard, which is what is learnt, to a factor on wear, which is what is simulated.

If wear runs at c times the meter, a Weibull unit's hazard has the factor c · m^(shape − 1), m being the mean
of c over its life so far. So c is the hazard's factor for a life of many periods, and its root for a short
one. In between, c is found period by period, for a unit as old as those that failed.

Under a shape below 1 that root would be a power, and far too strong for the old units, on which a change of
pace tells in full. There c is the hazard's factor as it stands.
"""

import numpy as np

from spareflow.numerics.arrays import Floats

_LOG_LIMITS = -8.0, 3.5


def wear_factors(logs: Floats, shapes: Floats, lives: float) -> Floats:
    """Return c by draw and period, from ln of the hazard's factor. A period is `lives` mean lives long."""
    renewed = -np.expm1(-lives)
    recent = 1 - renewed / lives  # the share of a unit's life that falls in the period at hand
    shapes = np.maximum(shapes, 1.0)
    found, earlier = np.empty_like(logs), np.zeros(len(logs))
    for period, wanted in enumerate(logs.T):
        found[:, period] = (wanted - (shapes - 1) * (1 - recent) * earlier) / (1 + (shapes - 1) * recent)
        earlier += renewed * (found[:, period] - earlier)
    return np.asarray(np.exp(found.clip(*_LOG_LIMITS)))
