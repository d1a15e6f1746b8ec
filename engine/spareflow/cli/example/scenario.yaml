# A spareflow scenario. Run it with `spareflow run scenario.yaml`; paths are relative to this file.
#
# The data: 304 locomotive power assemblies, of which 66 have failed, with their ages in months.
# From Ducros (2018), table 6.14, after Abernethy (2004).

name: example                     # the tables go to results/example
seed: 0                           # the same seed gives the same numbers

fleet:
  deliveries: [0, 20, 20]         # new vehicles at the start of periods 1, 2, 3
  usage:                          # per vehicle and period, in the unit of the lifetimes
    constant: {months: 12}        # or `values`, `profiles`, or `history` with records

parts:
  power_assembly:
    lifetime:
      fit: power_assemblies.csv   # columns: time, failed, and optionally count
      family: auto                # or weibull, mixture, competing, ...
    # Without data, give the law itself:
    # lifetime: {family: weibull, shape: 2.3, scale: 95}
    installed: survivors          # the file's unfailed units are in service, at their present ages
    # replace_at: 48              # preventive replacement at this age

forecast:
  periods: 5
  period: year                    # or quarter, month
  paths: 100000                   # simulated histories of the whole fleet
  service_levels: [0.9, 0.95, 0.99]

# A fleet's own records can take the place of the file above. Then use `lifetime: {fit: records}`,
# and the vehicles, their usage and the ages of their parts all come from these files:
# records:
#   vehicles: vehicles.csv            # vehicle, in_service
#   usage: usage.csv                  # vehicle, date, and one column per meter
#   replacements: replacements.csv    # vehicle, part, date
# `spareflow init DIR --from FILE...` writes such a scenario for your own files.

# What-ifs run side by side, on the same random numbers:
# variants:
#   as_is: {}
#   planned: {parts.power_assembly.replace_at: 48}
