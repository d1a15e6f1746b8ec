# The cheapest stock, at a depot and three bases, that keeps 95% of a fleet available in each of five years.
# The records are simulated, and the prices and times are made up.
name: availability

records:
  vehicles: data/simulated_catalogue/vehicles_at_bases.csv
  usage: data/simulated_catalogue/usage.csv
  replacements: data/simulated_catalogue/replacements.csv

fleet:
  deliveries: [0, 10]
  delivery_groups: {base: coast}

parts:
  "*": {meter: km}                # the small parts, which are taken to be always at hand
  gearbox:
    meter: km
    lifetime: {fit: records}
    unit_cost: 14000
    repair: {time: 3 months, scrap: 0.1, channels: 6, cost: 3500}
    lead_time: 9 months           # to buy one in place of each that is scrapped
    fitting_time: 3 days
  differential:
    meter: km
    lifetime: {fit: records}
    unit_cost: 7500
    repair: {time: 10 weeks, scrap: 0.15, cost: 1800}
    lead_time: 6 months
    fitting_time: 2 days
  transfer_case:                  # out of production, so this is a last-time buy
    meter: km
    lifetime: {fit: records}
    unit_cost: 2600
    fitting_time: 2 days
  hydraulic_pump:
    meter: hours
    lifetime: {fit: records}
    unit_cost: 3200
    repair:
      time: {family: lognormal, median: 0.2, sigma: 0.6}   # in periods, which are years here
      local: {share: 0.3, time: 5 days}                    # the base mends some itself
      cost: 700
    fitting_time: 1 day
  alternator: {meter: hours, lifetime: {fit: records}, unit_cost: 900, lead_time: 8 weeks}
  starter: {meter: starts, lifetime: {fit: records}, unit_cost: 600, lead_time: 8 weeks}
  clutch: {meter: km, lifetime: {fit: records}, unit_cost: 1500, lead_time: 3 months, fitting_time: 1 day}

forecast:
  periods: 5
  paths: 20000

supply:
  target: 0.95
  sites: {by: base, shipping: 10 days}
