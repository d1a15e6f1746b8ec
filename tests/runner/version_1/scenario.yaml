# The folders beside this file are its results in format version 1. Never write them again: they stand for
# what users have stored. The lifetimes are made up.
name: stored
fleet:
  deliveries: [3, 2]
  usage: {values: {km: [800, 1500]}}
  usage_cap: {km: 1200}
parts:
  engine:
    lifetime: {family: weibull, shape: 2, scale: 2000}
    lead_time: 2
    installed: [500, 1200]
    unit_cost: 900
  pump:
    lifetime:
      fit: {time: [900, 1700, 2100, 2600, 3300, 3900], failed: [1, 1, 0, 1, 1, 0]}
      family: weibull
      method: mle
    installed: survivors
    unit_cost: 150
forecast: {periods: 2, paths: 1000, parameter_uncertainty: false, budget: 6000}
variants:
  as_is: {}
  planned: {parts.engine.replace_at: 1500}
