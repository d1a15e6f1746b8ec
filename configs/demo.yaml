# Ten years of demand for the 238 power assemblies that are still running, from published field data.
name: demo

fleet:
  usage:
    constant: {months: 12}

parts:
  power_assembly:
    lifetime: {fit: data/power_assemblies.csv}
    installed: survivors

forecast:
  periods: 10
  paths: 100000
