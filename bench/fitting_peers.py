"""Other libraries' fits. Each returns its estimate under spareflow's names, for one likelihood to judge."""


def relife_weibull(times, failed):
    from relife.lifetime_models import Weibull

    shape, rate = Weibull().fit(times, failed).get_params()
    return {"shape": shape, "scale": 1 / rate}


def _reliability(fitter, times, failed):
    from reliability import Fitters

    fit = getattr(Fitters, fitter)(
        failures=times[failed],
        right_censored=times[~failed],
        show_probability_plot=False,
        print_results=False,
    )
    return fit, {"shapes": [fit.beta_1, fit.beta_2], "scales": [fit.alpha_1, fit.alpha_2]}


def reliability_mixture(times, failed):
    fit, components = _reliability("Fit_Weibull_Mixture", times, failed)
    return {"weights": [fit.proportion_1, fit.proportion_2], **components}


def reliability_competing(times, failed):
    return _reliability("Fit_Weibull_CR", times, failed)[1]


def surpyval_mixture(times, failed):
    import surpyval

    model = surpyval.MixtureModel(surpyval.Weibull, 2)
    model.fit(times, (~failed).astype(int))
    return {"weights": model.w, "shapes": model.params[:, 1], "scales": model.params[:, 0]}


# SurPyval's competing risks need every cause to be known.
PEERS = {
    "weibull": {"relife": relife_weibull},
    "mixture": {"reliability": reliability_mixture, "surpyval": surpyval_mixture},
    "competing": {"reliability": reliability_competing},
}
