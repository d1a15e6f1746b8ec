# Simulated hoses that fail only by accident until they begin to age, on day 300. When should they be changed?
name: simulated_ageing

parts:
  hose:
    meter: days
    lifetime: {fit: data/simulated_ageing.csv, family: delayed}
    installed: survivors

policies:
  hose: {lifetime: {part: hose}, failure_cost: 10, preventive_cost: 1}

forecast: {period: quarter, periods: 8, paths: 20000}
