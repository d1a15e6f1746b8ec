"""Each law's reliability, written with SciPy and nothing of spareflow's."""

from scipy import stats


def _weibull(shape, scale, location=0):
    return stats.weibull_min(shape, location, scale).sf


LAWS = {
    "wear": ({"family": "weibull", "shape": 2.7, "scale": 200}, _weibull(2.7, 200)),
    "infant": ({"family": "weibull", "shape": 0.7, "scale": 300}, _weibull(0.7, 300)),
    "shifted": ({"family": "weibull", "shape": 1.5, "scale": 120, "location": 70}, _weibull(1.5, 120, 70)),
    "exponential": ({"family": "exponential", "scale": 250}, stats.expon(scale=250).sf),
    "lognormal": ({"family": "lognormal", "sigma": 0.8, "median": 150}, stats.lognorm(0.8, scale=150).sf),
    "weibull3": (
        {"family": "weibull3", "shape": 2.4, "scale": 150, "location": 45.5},
        _weibull(2.4, 150, 45.5),
    ),
    "gamma": ({"family": "gamma", "shape": 3.5, "scale": 50}, stats.gamma(3.5, scale=50).sf),
    "loglogistic": ({"family": "loglogistic", "shape": 2.5, "scale": 160}, stats.fisk(2.5, scale=160).sf),
    "mixture": (
        {"family": "mixture", "weights": [0.5, 0.3, 0.2], "shapes": [3, 1.5, 6], "scales": [300, 50, 140]},
        lambda t: 0.5 * _weibull(3, 300)(t) + 0.3 * _weibull(1.5, 50)(t) + 0.2 * _weibull(6, 140)(t),
    ),
    "delayed": (
        {"family": "delayed", "accident_scale": 900, "onset": 70, "shape": 1.6, "scale": 200},
        lambda t: stats.expon(scale=900).sf(t) * _weibull(1.6, 200, 70)(t),
    ),
    "competing": (
        {"family": "competing", "shapes": [3, 0.9], "scales": [200, 500]},
        lambda t: _weibull(3, 200)(t) * _weibull(0.9, 500)(t),
    ),
}

LIMITED = (
    {"family": "limited", "share": 0.6, "shape": 2, "scale": 120},
    lambda t: 0.4 + 0.6 * _weibull(2, 120)(t),
)
_PAIR = (
    {"family": "mixture", "weights": [0.3, 0.7], "shapes": [1.5, 3], "scales": [50, 200]},
    lambda t: 0.3 * _weibull(1.5, 50)(t) + 0.7 * _weibull(3, 200)(t),
)
BLENDABLE = [LAWS["wear"], LAWS["lognormal"], _PAIR, LAWS["competing"], LIMITED]
"""One law of each family that `auto` averages."""
