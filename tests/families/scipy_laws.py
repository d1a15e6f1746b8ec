"""The one-component families, their samples and their likelihood, with SciPy and nothing of spareflow's."""

import numpy as np
from scipy import optimize, stats

TRUE = {
    "weibull": {"shape": 1.8, "scale": 200},
    "exponential": {"scale": 200},
    "lognormal": {"sigma": 0.7, "median": 160},
    "loglogistic": {"shape": 2.5, "scale": 160},
    "gamma": {"shape": 3.0, "scale": 60},
    "weibull3": {"shape": 2.2, "scale": 140, "location": 60},
    "limited": {"share": 0.6, "shape": 2.5, "scale": 90},
}
_LAWS = {
    "weibull": lambda shape, scale: (stats.weibull_min, (shape, 0, scale)),
    "exponential": lambda scale: (stats.expon, (0, scale)),
    "lognormal": lambda sigma, median: (stats.lognorm, (sigma, 0, median)),
    "loglogistic": lambda shape, scale: (stats.fisk, (shape, 0, scale)),
    "gamma": lambda shape, scale: (stats.gamma, (shape, 0, scale)),
    "weibull3": lambda shape, scale, location: (stats.weibull_min, (shape, location, scale)),
    "limited": lambda share, shape, scale: (stats.weibull_min, (shape, 0, scale)),
}


def _split(family, parameters):
    """Return the law, its arguments, the share that can fail, and the effects."""
    effects = {name: x for name, x in parameters.items() if name.startswith("effect_")}
    own = {name: x for name, x in parameters.items() if name not in effects}
    return *_LAWS[family](**own), own.get("share", 1.0), effects


def _ratios(effects, data):
    """Return each row's life over that at the baseline. An effect is of a number, or of COLUMN_VALUE."""
    total = 0.0
    for name, effect in effects.items():
        column, _, value = name.removeprefix("effect_").partition("_")
        total = total + effect * (data[column] == value if value else data[column])
    return np.exp(total)


def reliability(family, parameters, ages):
    law, arguments, share, _ = _split(family, parameters)
    return 1 - share + share * law.sf(ages, *arguments)


def simulate(family, parameters, size, rng, *, reach=400.0, every_form=False, columns=()):
    """Return `lower, upper, entry, count` and the columns. With `every_form`, some of each censoring."""
    law, arguments, share, effects = _split(family, parameters)
    data = dict(columns)
    lives = np.where(rng.random(size) < share, law.rvs(*arguments, size=size, random_state=rng), np.inf)
    lives = lives * _ratios(effects, data)
    entry = rng.uniform(0, reach / 4, size) * (rng.random(size) < 0.3 * every_form)
    watched = entry + rng.uniform(0, reach, size)
    lower, upper = np.minimum(lives, watched), np.where(lives < watched, lives, np.inf)
    if every_form:
        # Some units are only looked at: every so often, or once.
        look = rng.choice([0, 1, 2], size, p=[0.6, 0.25, 0.15])
        step = np.where(look == 1, (watched - entry) / 4, watched - entry)
        before = entry + step * np.floor((lower - entry) / step)
        loose = (look > 0) & (upper < np.inf)
        lower, upper = np.where(loose, before, lower), np.where(loose, before + step, upper)
    data |= {"lower": lower, "upper": upper, "entry": entry, "count": np.ones(size, int)}
    return {name: np.asarray(values)[lives > entry] for name, values in data.items()}


def log_likelihood(family, parameters, data):
    law, arguments, share, effects = _split(family, parameters)
    ratios, exact = _ratios(effects, data), data["lower"] == data["upper"]
    ages = np.array([data["lower"], data["upper"], data["entry"]]) / ratios
    with np.errstate(all="ignore"):
        lower, upper, entry = 1 - share + share * law.sf(ages, *arguments)
        density = share * law.pdf(ages[0], *arguments) / ratios
        chances = np.where(exact, density, lower - np.where(data["upper"] < np.inf, upper, 0.0))
        return float(data["count"] @ np.log(chances / entry))


def maximum(family, start, data):
    """Return the parameters and the log-likelihood that SciPy climbs to."""
    logged = np.array([not name.startswith("effect_") for name in start])

    def parameters(point):
        return dict(zip(start, np.where(logged, np.exp(point), point).tolist(), strict=True))

    def cost(point):
        value = log_likelihood(family, parameters(point), data)
        return -value if np.isfinite(value) else 1e9

    first = [np.log(x) if each else x for x, each in zip(start.values(), logged, strict=True)]
    found = optimize.minimize(cost, first, method="BFGS", jac="3-point", options={"gtol": 1e-4})
    return parameters(found.x), -found.fun


def in_unit(data, factor):
    return data | {name: data[name] * factor for name in ("lower", "upper", "entry")}
