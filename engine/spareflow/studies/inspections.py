"""The `inspections` section: mean life, freed from the bias of precautionary scrapping."""

from functools import partial

from spareflow.assembly.context import Context
from spareflow.assembly.files import inspections_in
from spareflow.scenario.loading import Scenario
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    inspection_fits=(
        "name:text estimator:text mean_life precautionary_share lower upper share_lower share_upper q "
        "selected:bool"
    ),
)


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if not scenario.settings.inspections:
        return None
    from spareflow.maintenance.scrapping import DEFAULT, fit_scrapping

    job, rows = Job(), []
    for name, settings in scenario.settings.inspections.items():
        data = inspections_in(context, settings)
        job.warnings += data.warnings
        fit = context.shared((data, settings.change_date), partial(fit_scrapping, data, settings.change_date))
        rows += [
            {"name": name, "estimator": estimator, "selected": estimator == DEFAULT, **estimate._asdict()}
            for estimator, estimate in fit.estimates.items()
        ]
        early = data.before(settings.change_date)
        job.notes.append(
            f"Inspections '{name}': {data.scrapped[early].sum():,} of {early.sum():,} scrapped before "
            f"{settings.change_date}, and {data.scrapped[~early].sum():,} of {(~early).sum():,} since."
        )
        job.warnings += [f"Inspections '{name}': {warning}" for warning in fit.warnings]
    job.made = {"inspection_fits": TABLES.from_rows("inspection_fits", rows)}
    return job
