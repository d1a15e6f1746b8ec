# Did the overhauls of two EDF generating units renew them? Data from Doyen (2009), table 1.
name: edf_units

repairables:
  u2: {events: data/edf_units.csv, systems: [U2]}
  both:
    events: data/edf_units.csv
    plan:                     # the next five service intervals; the costs are made up
      horizon: 7300
      interval: 1460
      periods: 20
      failure_cost: 10
      preventive_cost: 25
