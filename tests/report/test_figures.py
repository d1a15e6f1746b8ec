import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import spareflow
from tests.report.pages import ACCENTS, MATHS, METER, SCRIPT, quiet_run
from tests.scenarios import CONFIGS, WEIBULL, scenario, select

THROTTLES = str(CONFIGS / "data/throttles.csv")


def line(figure, label):
    (found,) = (each for each in figure.axes[0].lines if each.get_label() == label)
    return np.asarray(found.get_xydata()).T


def test_there_is_a_figure_for_all_that_the_run_holds(full):
    figures = spareflow.figures(full[0])
    assert {name.split("/")[0] for name in figures} == {
        *("demand", "period_demand", "cost", "budget", "policy", "intensity", "usage", "usage_profiles"),
        "mean_cumulative",
        *("backtest", "probability", "groups", "meters", "dendrogram"),
    }
    assert isinstance(figures[f"probability/{SCRIPT}"], Figure)
    assert "demand/d" in figures
    with pytest.raises(KeyError, match="Did you mean 'budget'"):
        figures["budgets"]
    with pytest.raises(spareflow.InputError, match="not dict"):
        spareflow.figures({})


def test_the_fan_chart_draws_the_tables(full):
    results = full[0]
    figure = spareflow.figures(results)[f"demand/{SCRIPT}"]
    demand, stock = (
        select(results["demand"], part=SCRIPT),
        select(results["stock"], part=SCRIPT, service_level=0.95),
    )
    assert list(line(figure, "Expected")[1]) == [0, *demand["cum_mean"]]
    assert list(line(figure, "Stock")[1]) == [0, *stock["cumulative"]]
    outer, inner = (
        {y for x, y in band.get_paths()[0].vertices if x == 3} for band in figure.axes[0].collections
    )
    assert outer == {demand["cum_lower"][-1], demand["cum_upper"][-1]}
    pmf = select(results["demand_pmf"], part=SCRIPT, period=3)
    paths = np.repeat(pmf["count"], np.rint(1000 * pmf["probability"]).astype(int))
    assert inner == {*np.quantile(paths, [0.25, 0.75], method="inverted_cdf")}


def test_each_service_is_labelled_with_its_efficiency(full):
    services = select(full[0]["pm_efficiency"])
    texts = spareflow.figures(full[0])[f"intensity/{ACCENTS}/U2"].axes[0].texts
    assert [text.get_position()[0] for text in texts] == list(services["time"])
    shown = [float(text.get_text().strip("<>%")) / 100 for text in texts]
    assert shown == pytest.approx(services["probability"], abs=0.01)


def test_the_dendrogram_joins_the_nearest_parts_first(full):
    axes = spareflow.figures(full[0])[f"dendrogram/{METER}"].axes[0]
    names = [label.get_text().split(" · ")[1] for label in axes.get_yticklabels()]
    assert names == [MATHS, "d", SCRIPT, ACCENTS]
    heights = sorted(each.get_xdata()[1] for each in axes.lines)
    assert heights == list(select(full[0]["category_tree"])["height"])


def test_a_numeric_sweep_is_a_curve_for_each_variant():
    ages, variants = [1500, 500, 1000], {"_hidden $a$": {}, MATHS: {"parts.engine.lifetime.scale": 900}}
    results = quiet_run(scenario(name="n", variants=variants, sweep={"parts.engine.replace_at": ages}))
    figures = spareflow.figures(results)
    figure = figures["sweep/demand/engine/parts.engine.replace_at"]
    means = select(results["demand"], period=4)["cum_mean"]
    assert line(figure, MATHS).T.tolist() == sorted(map(list, zip(ages, means[3:], strict=True)))
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == list(variants)
    assert f"demand/engine/{MATHS}/replace_at=500" in figures
    # As mathematics, this variant's name would not parse.
    figure.savefig(io.BytesIO(), format="png")


def test_figures_leave_pyplot_and_the_users_settings_alone(full, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with matplotlib.rc_context({"font.family": "serif"}):
        before = matplotlib.rcParams.copy()
        figure = spareflow.figures(full[0])[f"policy/{MATHS}"]
        figure.savefig(io.BytesIO(), format="pdf")
        assert matplotlib.rcParams.copy() == before
    assert figure.canvas.manager is None
    assert figure.axes[0].xaxis.label.get_fontfamily() == ["serif"]


def test_figures_are_drawn_only_when_asked_for(tmp_path, monkeypatch):
    quiet_run(scenario(), tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    figures = spareflow.figures(tmp_path)
    assert list(figures) == ["demand/engine", "period_demand/engine"]
    assert "demand/engine" in figures
    with pytest.raises(ImportError):
        figures["demand/engine"]


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
@pytest.mark.parametrize("family", ["weibull", "kernel"])
def test_the_reliability_table_and_its_plot_are_the_fits(family):
    results = quiet_run({"parts": {"throttle": {"lifetime": {"fit": THROTTLES, "family": family}}}})
    fit, table = spareflow.fit(THROTTLES, family=family), select(results["reliability"])
    assert table["estimate"] == pytest.approx(fit.law.sf(table["age"]))
    assert np.array([table["lower"], table["upper"]]) == pytest.approx(
        np.array(fit._band("sf", table["age"], 0.95))
    )
    stored, direct = spareflow.figures(results)["probability/throttle"], spareflow.probability_plot(fit)
    assert line(stored, "Records") == pytest.approx(line(direct, "Kaplan–Meier"))
    if family == "weibull":
        ages, heights = line(stored, "Fitted law")
        law = stats.weibull_min(fit.parameters["shape"], scale=fit.parameters["scale"])
        assert heights == pytest.approx(np.log(-law.logsf(ages)))


def test_only_estimated_laws_have_a_reliability_curve():
    parts = {"given": {"lifetime": WEIBULL}, "other": {"lifetime": WEIBULL | {"scale": 4000}}}
    assert "reliability" not in quiet_run({"parts": parts})
    results = quiet_run({"parts": parts | {"new": {"lifetime": {"like": list(parts)}}}})
    table = select(results["reliability"])
    assert {*table["part"]} == {"new"}
    for column, scale in (("lower", 2000), ("upper", 4000)):
        assert table[column] == pytest.approx(np.exp(-((table["age"] / scale) ** 2)))
    assert not any(
        each.get_label() == "Records" for each in spareflow.figures(results)["probability/new"].axes[0].lines
    )
