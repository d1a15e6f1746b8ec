# Used equipment that moves between a harsh environment and a gentle one (Sidibé, 2014, ch. IV).
# The laws are those of the thesis's table IV.1. The costs of overhauls and repairs are made up.
name: environments

policies:
  new_in_gentle:
    lifetime: &gentle {family: mixture, weights: [0.90, 0.05, 0.05], shapes: [2.5, 4, 4.5], scales: [15, 15, 15]}
    failure_cost: 100
    preventive_cost: 10
    postpone_to: [6, 8, 16]
  new_in_harsh:
    lifetime: &harsh {family: mixture, weights: [0.35, 0.55, 0.10], shapes: [1.5, 2, 4.5], scales: [10, 10, 10]}
    failure_cost: 100
    preventive_cost: 10
  harsh_to_gentle:
    lifetime: *gentle
    previous: {lifetime: *harsh, age: 5}
    failure_cost: 100
    preventive_cost: 10
    postpone_to: 5
  gentle_to_harsh:
    lifetime: *harsh
    previous: {lifetime: *gentle, age: 5}
    failure_cost: 100
    preventive_cost: 10
  overhauled:
    lifetime: *gentle
    previous: {lifetime: *harsh, age: 5, overhaul: {to_age: 2, cost: 15}}
    failure_cost: 100
    preventive_cost: 10
  best_overhaul:
    lifetime: *gentle
    previous:
      lifetime: *harsh
      age: 5
      overhaul: {to_age: [0.5, 1, 2, 3, 4], cost: [60, 32, 15, 9, 6]}
    failure_cost: 100
    preventive_cost: 10
  repaired_until_2:
    lifetime: *gentle
    previous: {lifetime: *harsh, age: 2, minimal_repair_cost: 20}
    failure_cost: 100
    preventive_cost: 10
  repaired_until_5:
    lifetime: *gentle
    previous: {lifetime: *harsh, age: 5, minimal_repair_cost: 20}
    failure_cost: 100
    preventive_cost: 10
