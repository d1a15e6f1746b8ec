# The what-ifs of Ducros (2018), section 8.5: a weak sub-population at 10, 20 and 30% or removed, with and
# without the intensive usage profile. The delivery schedule and the cap are made up.
name: what_ifs

fleet:
  deliveries: [20, 40, 60, 70, 70, 60, 50, 30]
  usage:
    profiles:
      nominal: {share: 0.965, mean: {hours: 84}, cv: {hours: 1.0}}
      intensive: {share: 0.035, mean: {hours: 426}, cv: {hours: 0.6}}
  usage_cap: {hours: 100}

parts:
  unit:
    lifetime: {family: mixture, weights: [0.1, 0.9], shapes: [4, 2], scales: [1000, 2000]}

forecast:
  periods: 20
  paths: 20000

variants:
  mixed_usage: {}
  nominal_only:
    fleet.usage.profiles.nominal.share: 1
    fleet.usage.profiles.intensive.share: 0

sweep:
  parts.unit.lifetime.weights: [[0, 1], [0.1, 0.9], [0.2, 0.8], [0.3, 0.7]]
