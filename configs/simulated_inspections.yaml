# Simulated inspections of a seal whose true mean life is 30,000 hours. Before 1992, half of the sound
# seals were scrapped as a precaution.
name: simulated_inspections

inspections:
  seals: {data: data/simulated_inspections.csv, change_date: 1992-01-01}
