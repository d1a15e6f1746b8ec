# Does preventive replacement pay, and what does it do to demand? Published field data, with made-up costs.
name: preventive

fleet:
  usage:
    constant: {months: 12}

parts:
  power_assembly:
    lifetime: {fit: data/power_assemblies.csv}
    installed: survivors

policies:
  planned:
    lifetime: {part: power_assembly}
    failure_cost: 8000
    preventive_cost: 1000

forecast:
  periods: 10
  paths: 20000

variants:
  run_to_failure: {}
  best_age: {parts.power_assembly.replace_at: {policy: planned}}
