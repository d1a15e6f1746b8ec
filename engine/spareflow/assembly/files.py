"""The files of lifetimes, events and inspections, each read once for all the scenarios that use it."""

from functools import partial

from spareflow.assembly.context import Context
from spareflow.data.events import Events, read_histories
from spareflow.data.inspections import Inspections, read_inspections
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.inspections import InspectionSettings
from spareflow.scenario.sections.repairables import RepairableSettings


def lifetimes_in(context: Context, settings: FitSettings) -> Lifetimes:
    assert settings.fit != "records"
    source, rule = settings.source_of(settings.fit), settings.zero_failures
    identity = ("lifetimes", settings.fit, repr(settings.options()), rule, settings.asked, settings.by)
    return context.shared(identity, partial(read_lifetimes, source, rule, settings.asked))


def events_in(context: Context, settings: RepairableSettings) -> Events:
    identity = ("events", settings.events, repr(settings.options()), settings.systems)
    source = settings.source_of(settings.events)
    return context.shared(identity, partial(read_histories, source, settings.systems or ()))


def inspections_in(context: Context, settings: InspectionSettings) -> Inspections:
    identity = ("inspections", settings.data, repr(settings.options()))
    return context.shared(identity, partial(read_inspections, settings.source_of(settings.data)))
