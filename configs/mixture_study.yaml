# The simulation study of Ducros (2018), chapter 6: reliability at mid-life under a Weibull mixture.
# All data are simulated. docs/validation.md sets the results beside the published ones.
name: mixture_study

estimator_study:
  lifetime: {family: mixture, weights: [0.3, 0.7], shapes: [1.5, 3], scales: [50, 200]}
  sizes: [600]
  censoring: [0.7]
  scheme: random                  # the thesis does not say; `fixed` stops watching all units at one age
  repeats: 500
  estimators:
    sem: {method: sem}
    published: {method: brm, prior: published, refine: false}
    default: {method: brm}

variants:
  by_censoring: {estimator_study.censoring: [0.1, 0.3, 0.7, 0.8, 0.9]}    # its tables 6.7 and 6.9
  by_size: {estimator_study.sizes: [100, 200]}                            # its table 6.6
