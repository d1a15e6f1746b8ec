"""The `parts` section: each part's meter and laws."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from spareflow.assembly.analogues import Lenders, borrow
from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.assembly.covariates import with_covariates
from spareflow.assembly.groups import grouped
from spareflow.assembly.lives import ResolvedLife, resolve_life
from spareflow.assembly.records import records_of
from spareflow.assembly.sheet import sheet_of, with_sheet
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import (
    PartLives,
    part_lives,
    recorded_failures,
    recorded_name,
    recorded_quantity,
    replaced_together,
)
from spareflow.data.records.usage import CALENDAR
from spareflow.errors import InputError, suggest
from spareflow.estimation.options import FitOptions
from spareflow.learning.ages import with_likely_ages
from spareflow.learning.meters import MeterChoice, choose_meter
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.analogues import Analogues, CategorySettings, LikeSettings
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.lifetime import Lifetime
from spareflow.scenario.sections.other_parts import OTHERS
from spareflow.scenario.sections.parts import PartSettings

AUTO = "auto"
_FEWEST_FAILURES = 3
"""For an unlisted part whose shape and scale are both unknown."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """A part that the scenario asks for."""

    name: str
    settings: PartSettings
    listed: bool
    """False for a recorded part that `"*"` stands for."""

    def key(self, *below: str) -> Key:
        return "parts", self.name if self.listed else OTHERS, *below


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedPart(Entry):
    meter: str | None
    """None only in a scenario that has no usage of any kind."""
    life: ResolvedLife
    spare: ResolvedLife
    lives: PartLives | None
    """What the records show of it."""
    choice: MeterChoice | None = None

    @property
    def is_new(self) -> bool:
        """Whether `installed: []` says that no recorded vehicle carries it, and the records agree."""
        return self.settings.installed == () and self.lives is not None and not self.lives.row.any()

    def roles(self) -> Iterator[tuple[str, ResolvedLife]]:
        yield "lifetime", self.life
        if self.spare is not self.life:
            yield "replacement", self.spare


@dataclass(frozen=True, eq=False, kw_only=True)
class SkippedPart(Entry):
    reason: str


@dataclass(frozen=True, eq=False)
class Catalogue:
    parts: list[ResolvedPart]
    skipped: list[SkippedPart]
    lenders: Lenders


class _Unusable(Exception):
    """An unlisted part's records give no law."""


def parts_of(scenario: Scenario, context: Context) -> list[ResolvedPart]:
    """Return the parts to forecast: those listed, in their order, and then the others by name."""
    return catalogue_of(scenario, context).parts


def catalogue_of(scenario: Scenario, context: Context) -> Catalogue:
    return context.shared(("parts", scenario), lambda: _Resolver(scenario, context).catalogue())


def fits_records(lifetime: Lifetime | None) -> bool:
    return isinstance(lifetime, FitSettings) and lifetime.fit == "records"


class _Resolver:
    """Resolves the parts with laws of their own, side by side, and then those that borrow from them."""

    def __init__(self, scenario: Scenario, context: Context) -> None:
        self.scenario, self.context, self.records = scenario, context, records_of(scenario, context)
        self.entries = {entry.name: entry for entry in self._entries()}
        self.found: dict[str, ResolvedPart | SkippedPart] = {}
        self.lenders = Lenders(context)

    def catalogue(self) -> Catalogue:
        own = [entry for entry in self.entries.values() if not isinstance(entry.settings.lifetime, Analogues)]
        for part in self.context.map(self._attempt, own, worth=0.8):
            self.found[part.name] = part
            if isinstance(part, ResolvedPart):
                self.lenders.by_meter.setdefault(part.meter, {})[part.name] = part.life.life
        parts = [self._part(name) for name in self.entries]
        return Catalogue(
            [self._with_borrowed_spare(part) for part in parts if isinstance(part, ResolvedPart)],
            [part for part in parts if isinstance(part, SkippedPart)],
            self.lenders,
        )

    def _entries(self) -> Iterator[Entry]:
        listed, records = dict(self.scenario.settings.parts), self.records
        others = listed.pop(OTHERS, None)
        sheet = partial(with_sheet, self.scenario, sheet_of(self.scenario, self.context))
        for name, settings in listed.items():
            settings = sheet(name, settings, own=True)
            unsaid = "quantity" not in settings.model_fields_set
            if records and unsaid and (others or replaced_together(records, name)):
                settings = settings.model_copy(update={"quantity": recorded_quantity(records, name)})
            yield Entry(name=name, settings=settings, listed=True)
        if others is None:
            return
        if records is None or not records.replacements.rows.label:
            message = "this stands for the parts in `records.replacements`. Add that file, or list the parts."
            raise self.scenario.error(("parts", OTHERS), message)
        taken = {recorded_name(records, name) for name in listed}
        for name in records.parts:
            if name not in taken:
                settings = others.model_copy(update={"quantity": recorded_quantity(records, name)})
                yield Entry(name=name, settings=sheet(name, settings, own=False), listed=False)

    def _part(self, name: str, waiting: tuple[str, ...] = ()) -> ResolvedPart | SkippedPart:
        """Return a part, which the `waiting` ones are like, each through the next."""
        if name not in self.found:
            if name in waiting:
                circle = " is like ".join(f"'{each}'" for each in (*waiting[waiting.index(name) :], name))
                message = f"{circle}. Give one of them a law of its own."
                raise self.scenario.error(self.entries[name].key("lifetime", "like"), message)
            if len(waiting) > 50:
                message = "this ends a chain of over 50 analogues. Name parts that have laws of their own."
                raise self.scenario.error(self.entries[name].key("lifetime", "like"), message)
            self.found[name] = self._attempt(self.entries[name], (*waiting, name))
        return self.found[name]

    def _attempt(self, entry: Entry, waiting: tuple[str, ...] = ()) -> ResolvedPart | SkippedPart:
        try:
            return self._resolve(entry, waiting)
        except _Unusable as problem:
            return SkippedPart(**vars(entry), reason=str(problem))

    def _resolve(self, entry: Entry, waiting: tuple[str, ...]) -> ResolvedPart:
        settings, choice = entry.settings, None
        if settings.installed == () and fits_records(settings.lifetime):
            message = (
                "a law fitted to the records needs units in them. Remove this, or give another `lifetime`."
            )
            raise self.scenario.error(entry.key("installed"), message)
        if isinstance(settings.lifetime, Analogues):
            meter, life = self._borrowed(entry, "lifetime", self._named_meter(entry), waiting)
            lives = self._lives(entry, meter)
        else:
            meter = self._named_meter(entry) or self._default_meter(entry)
            if meter == AUTO:
                choice = self._choose_meter(entry)
                meter = choice.meter
            lives = self._lives(entry, meter)
            if lives is not None and fits_records(settings.lifetime):
                lives = self.context.shared(("ages", lives), partial(with_likely_ages, lives))
            life = self._own(entry, "lifetime", lives)
        spare = life
        if not isinstance(settings.replacement, Analogues | None):
            spare = self._own(entry, "replacement", lives)
        return ResolvedPart(**vars(entry), meter=meter, life=life, spare=spare, lives=lives, choice=choice)

    @property
    def _meters(self) -> tuple[str, ...]:
        fleet = self.scenario.settings.fleet
        return self.records.meters if self.records else fleet.usage.meters if fleet and fleet.usage else ()

    def _named_meter(self, entry: Entry) -> str | None:
        name, known = entry.settings.meter, (*self._meters, CALENDAR)
        if name is None or name == AUTO:
            return None
        with self.scenario.at(*entry.key("meter")):
            if self.records is not None:
                return self.records.meter_name(name)
            if self._meters and name not in known:
                raise InputError(f"`fleet.usage` has no meter '{name}'. {suggest(name, known)}")
        return name

    def _default_meter(self, entry: Entry) -> str | None:
        meters, asked = self._meters, entry.settings.meter == AUTO
        can_choose = self.records is not None and fits_records(entry.settings.lifetime)
        found = not entry.listed or (self.records is not None and self.records.from_jobs)
        if can_choose and (asked or (len(meters) > 1 and found)):
            return AUTO
        if asked:
            message = (
                "`auto` needs `records` and `lifetime: {fit: records}`. Name the meter that the law is in."
            )
            raise self.scenario.error(entry.key("meter"), message)
        others = self.scenario.settings.parts.get(OTHERS)
        if others and entry.listed and (len(meters) > 1 or not (meters or can_choose)):
            # Its own would be missed, so it takes that of the other parts.
            if named := self._named_meter(Entry(name=entry.name, settings=others, listed=False)):
                return named
            if can_choose:
                return AUTO
        if len(meters) > 1:
            names = (*meters, CALENDAR, *([AUTO] if can_choose else []))
            raise self.scenario.error(
                entry.key("meter"), f"say which meter wears this part. {suggest('', names)}"
            )
        if self.records is not None and not meters and not can_choose:
            message = "the records have no usage file. Add one, or write `meter: days` if the law is in days."
            raise self.scenario.error(entry.key("meter"), message)
        return meters[0] if meters else CALENDAR if self.records else None

    def _choose_meter(self, entry: Entry) -> MeterChoice:
        lives, settings = self._lives(entry, CALENDAR), entry.settings.lifetime
        assert self.records is not None
        assert lives is not None
        assert isinstance(settings, FitSettings)
        _require_failures(entry, settings, int((lives.failed & lives.age_known).sum()), self.records)
        options = _parametric(settings)
        try:
            choose = partial(choose_meter, self.records, lives, options)
            return self.context.shared(("meter", lives, options.family, options.shape), choose)
        except InputError as error:
            if not entry.listed:
                raise _Unusable(error) from None
            raise ScenarioFailure(str(self.scenario.error(entry.key("meter"), str(error)))) from None

    def _lives(self, entry: Entry, meter: str | None) -> PartLives | None:
        if self.records is None or meter is None:
            return None
        arguments = (self.records, entry.name, meter, entry.settings.quantity)
        try:
            return self.context.shared(("lives", *arguments), partial(part_lives, *arguments))
        except InputError as error:
            raise error if entry.listed else _Unusable(error) from None

    def _own(self, entry: Entry, role: str, lives: PartLives | None) -> ResolvedLife:
        scenario, context, records = self.scenario, self.context, self.records
        key, settings = entry.key(role), getattr(entry.settings, role)
        if records is None or lives is None:
            return resolve_life(scenario, context, key, settings)

        def from_records() -> Lifetimes:
            try:
                data = context.shared(("lifetimes", lives), lives.lifetimes)
            except InputError as error:
                raise error if entry.listed else _Unusable(error) from None
            _require_failures(entry, settings, data.failures, records)
            return data

        try:
            life = resolve_life(scenario, context, key, settings, from_records)
        except ScenarioFailure as failure:
            hint = suggest(entry.name, records.parts)
            if fits_records(settings) and not recorded_name(records, entry.name) and hint.startswith("Did"):
                message = f"no part of this name was ever replaced, so there is nothing to fit. {hint}"
                raise scenario.error(entry.key(), message) from None
            if entry.listed or not fits_records(settings):
                raise
            raise _Unusable(str(failure).removeprefix(f"{scenario.error(key, '')}: ")) from None
        life = grouped(scenario, context, key, settings, life, lives, records)
        life = with_covariates(scenario, context, key, settings, life, lives, records)
        return life if entry.listed else _UnlistedLife(**vars(life))

    def _with_borrowed_spare(self, part: ResolvedPart) -> ResolvedPart:
        if not isinstance(part.settings.replacement, Analogues):
            return part
        return replace(part, spare=self._borrowed(part, "replacement", part.meter, ())[1])

    def _borrowed(
        self, entry: Entry, role: str, meter: str | None, waiting: tuple[str, ...]
    ) -> tuple[str | None, ResolvedLife]:
        """Return the meter, which by default is the analogues', and the law."""
        settings: LikeSettings | CategorySettings = getattr(entry.settings, role)
        doubts: tuple[str, ...] = ()
        if isinstance(settings, LikeSettings):
            key, names, category = entry.key(role, "like"), settings.like, None
        else:
            key, category = entry.key(role, "category"), settings.category
            meter = meter or self._meter_of_categories(entry)
            try:
                names, doubts = self.lenders.members(meter, category)
            except InputError as error:
                # How many categories there are depends on the records, and so on a backtest's cutoff.
                raise ScenarioFailure(str(self.scenario.error(key, str(error)))) from None
        analogues = [self._analogue(key, name, waiting) for name in names]
        meter = meter or analogues[0].meter
        for other in analogues:
            if other.meter != meter:
                message = (
                    f"'{other.name}' wears by {other.meter}, and this part by {meter}, so their lives do not "
                    "compare. Choose analogues on one meter."
                )
                raise self.scenario.error(key, message)
        lives = {other.name: other.life.life for other in analogues}
        identity = ("borrowed", entry.name, category, doubts, *lives.items())
        return meter, self.context.shared(identity, partial(borrow, entry.name, lives, category, doubts))

    def _meter_of_categories(self, entry: Entry) -> str | None:
        meters = [str(meter) for meter in self.lenders.categories]
        if len(meters) > 1:
            message = f"each meter has categories of its own, so name this part's. {suggest('', meters)}"
            raise self.scenario.error(entry.key("meter"), message)
        return next(iter(self.lenders.categories or self.lenders.by_meter), None)

    def _analogue(self, key: Key, name: str, waiting: tuple[str, ...]) -> ResolvedPart:
        spellings: Mapping[str, str] = {known.casefold(): known for known in self.entries}
        if (known := name if name in self.entries else spellings.get(name.casefold())) is None:
            hint = suggest(name, self.entries)
            if self.records and recorded_name(self.records, name):
                hint = f'It is in the records: list it under `parts`, or add `"{OTHERS}": {{}}` there.'
            error = self.scenario.error(key, f"there is no part '{name}'. {hint}")
            # At a backtest's cutoff, an unlisted part may not have come into the records yet.
            raise ScenarioFailure(str(error)) if OTHERS in self.scenario.settings.parts else error
        if isinstance(part := self._part(known, waiting), SkippedPart):
            message = f"'{known}' has no law to lend: {part.reason} Choose another analogue."
            raise ScenarioFailure(str(self.scenario.error(key, message)))
        return part


def _parametric(settings: FitSettings) -> FitOptions:
    """Return the fit's options, or the usual ones for a kernel law."""
    options = settings.chosen_options()
    return options if isinstance(options, FitOptions) else FitOptions()


def _require_failures(entry: Entry, settings: FitSettings, failures: int, records: Records) -> None:
    """Skip an unlisted part that has too few failures. A listed one is fitted as well as it can be."""
    options = _parametric(settings)
    known_shape = options.shape is not None or options.family == "exponential"
    needed = 0 if options.prior.scale else 1 if known_shape else _FEWEST_FAILURES
    if not entry.listed and failures < needed:
        usable = "" if failures == recorded_failures(records, entry.name) else " that a fit can use"
        raise _Unusable(f"too few failures: it has {failures}{usable}, and needs {needed}.")


class _UnlistedLife(ResolvedLife):
    """Its warning names no part, so that hundreds of them raise it only once."""

    def reach_warnings(self, age: float, unit: str = "") -> tuple[str, ...]:
        warning = (
            f'The forecast takes some of the parts under "{OTHERS}" far past the oldest age observed '
            "(`oldest_age` in the `recorded_parts` table), where results rest on the form of the law and not "
            "on data. Refit as the parts age."
        )
        return (warning,) if super().reach_warnings(age) else ()
