# The simulation study of Ducros (2018), chapter 4: reliability at mid-life under one Weibull law.
# All data are simulated. docs/validation.md sets the results beside the published ones.
name: weibull_study

estimator_study:
  lifetime: {family: weibull, shape: 3, scale: 200}
  ages: [177]
  sizes: [600]
  censoring: [0.8]
  scheme: random                  # the thesis does not say; `fixed` stops watching all units at one age
  repeats: 500
  estimators:
    mle: {method: mle}
    sem: {method: sem}
    published: {method: brm, prior: published, refine: false}
    default: {method: brm}

variants:
  by_censoring: {estimator_study.censoring: [0.3, 0.7, 0.8, 0.9]}    # its table 4.8
  by_size: {estimator_study.sizes: [100, 200, 400]}                  # its table 4.9
