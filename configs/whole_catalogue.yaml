# Every part in a workshop's log, with meters, usage profiles and analogues learnt from the records.
# The records are simulated; data/simulated_catalogue/README.md has the true laws.
name: whole_catalogue

records:
  vehicles: data/simulated_catalogue/vehicles.csv
  usage: data/simulated_catalogue/usage.csv
  replacements: data/simulated_catalogue/replacements.csv

fleet:
  deliveries: [20, 20]
  usage:
    history: {by: profile}
  usage_cap: {km: 30000}

parts:
  "*":                            # every recorded part that is not listed below
    meter: auto
    lifetime: {fit: records, family: weibull}
  winch_gearbox:                  # a new part, which only the vehicles to come will carry
    installed: []
    lifetime: {like: [gearbox, transfer_case]}
  clutch:                         # its spares are of a sturdier design
    meter: km
    lifetime: {fit: records}
    replacement: {category: 3}

forecast:
  periods: 5
  period: year
  paths: 20000

variants:
  as_recorded: {}
  more_intensive: {fleet.usage.history.shares.intensive: 0.5}
