# A 20-year maintenance contract, after Ducros (2018), chapters 8 and 9.
#
# The usage profiles and the laws are the published ones (sections 8.4, 9.2 and 9.3). The thesis gives no
# delivery schedule, cap, prices or lead times, so those here are made up, and the totals differ from its table 9.2.
name: contract

fleet:
  deliveries: [20, 40, 60, 70, 70, 60, 50, 30]
  usage:
    profiles:
      nominal: {share: 0.965, mean: {hours: 84}, cv: {hours: 1.0}}
      intensive: {share: 0.035, mean: {hours: 426}, cv: {hours: 0.6}}
  usage_cap: {hours: 100}

parts:
  mechanical_unit:
    lifetime: {family: mixture, weights: [0.1, 0.9], shapes: [1.6, 2.7], scales: [300, 1700]}
    unit_cost: 2400
    lead_time: 2
  electronic_unit:
    lifetime: {family: weibull, shape: 1.4, scale: 1300}
    unit_cost: 900
    lead_time: 1

forecast:
  periods: 20
  paths: 100000
  budget: 1_150_000
