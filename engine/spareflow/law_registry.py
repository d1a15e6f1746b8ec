"""The laws that have parameters. The list stands apart, so that the command can show it without NumPy."""

LAWS = {
    "weibull": "Weibull",
    "weibull3": "Weibull3",
    "exponential": "Exponential",
    "lognormal": "Lognormal",
    "loglogistic": "Loglogistic",
    "gamma": "Gamma",
    "mixture": "Mixture",
    "competing": "CompetingRisks",
    "delayed": "Delayed",
    "limited": "Limited",
}
"""Each family's class, which is in the module of `spareflow.laws` that has the family's name."""
