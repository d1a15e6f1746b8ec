# The comparison of bandwidth selectors in Sidibé (2014), figures III.3 to III.14. All data are simulated.
name: bandwidth_study

bandwidth_study:
  lifetime: {family: weibull, shape: 2.3, scale: 15}
  sizes: [100, 500, 1000]
  repeats: 30
  boundary: none                  # as in the thesis; a fit's default is log

variants:
  weibull: {}
  three_shapes:
    bandwidth_study.lifetime: {family: mixture, weights: [0.35, 0.55, 0.10], shapes: [1.5, 2.3, 4.5], scales: [15, 15, 15]}
  three_scales:
    bandwidth_study.lifetime: {family: mixture, weights: [0.35, 0.55, 0.10], shapes: [2.5, 2.5, 2.5], scales: [15, 150, 1500]}
  competing:
    bandwidth_study.lifetime: {family: competing, shapes: [1.5, 2.3], scales: [15, 15]}
