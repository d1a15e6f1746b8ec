# From a fleet's own records to stock. The records are simulated; data/simulated_fleet/README.md has the true laws.
name: simulated_fleet

records:
  vehicles: data/simulated_fleet/vehicles.csv
  usage: data/simulated_fleet/usage.csv
  replacements: data/simulated_fleet/replacements.csv

fleet:
  deliveries: [0, 10, 10]
  retirements: [0, 0, 5, 5, 5]
  usage_cap: {km: 25000}

parts:
  gearbox:
    meter: km
    lifetime: {fit: records}
    unit_cost: 5200
    lead_time: 2
  hydraulic_pump:
    meter: hours
    unit_cost: 1350
    lifetime: {fit: records}
  shock_absorber:
    meter: km
    quantity: 2
    unit_cost: 240
    lifetime: {fit: records}

forecast:
  periods: 10
  paths: 100000
  budget: 850_000

backtest:
  cutoffs: [2021-12-31, 2022-12-31, 2023-12-31]
