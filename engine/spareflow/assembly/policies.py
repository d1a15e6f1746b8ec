"""Each policy's law and optimum, which a part's `replace_at` may refer to."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.assembly.lives import ResolvedLife, resolve_life
from spareflow.assembly.parts import ResolvedPart, parts_of
from spareflow.errors import suggest
from spareflow.laws import Law
from spareflow.maintenance.policy import Policy, decide
from spareflow.maintenance.replacement import Cycle
from spareflow.maintenance.used import LEAST_RELIABILITY, Depths, Past, moved, overhaul_depths
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.policies import PartLaw, PolicyLifetime, PolicyOptimum, PolicySettings

_MOST_DISCOUNT = 30.0


@dataclass(frozen=True, eq=False)
class ResolvedPolicy:
    name: str
    settings: PolicySettings
    life: ResolvedLife
    before: ResolvedLife
    """The law of the first environment; `life` itself, if there is no other."""
    meter: str | None
    past: Past | None
    depths: Depths | None
    policy: Policy

    def own_lives(self) -> dict[str, ResolvedLife]:
        """Return the laws that belong to no part, by their role in the tables."""
        previous = self.settings.previous
        roles = {
            "policy": (self.settings.lifetime, self.life),
            "previous": (previous and previous.lifetime, self.before),
        }
        return {
            role: life for role, (given, life) in roles.items() if given and not isinstance(given, PartLaw)
        }


def policies_of(scenario: Scenario, context: Context) -> list[ResolvedPolicy]:
    parts = {part.name: part for part in parts_of(scenario, context)}
    resolve = partial(_resolve, scenario, context, parts)
    return context.shared(("policies", scenario), lambda: context.map(resolve, scenario.settings.policies))


def replacement_age(scenario: Scenario, context: Context, part: ResolvedPart) -> float:
    """Return the age at which a part is replaced if it has not failed; inf, if never."""
    setting, key = part.settings.replace_at, ("parts", part.name, "replace_at", "policy")
    if not isinstance(setting, PolicyOptimum):
        return setting or np.inf
    check_reference(scenario, part)
    found = next(each for each in policies_of(scenario, context) if each.name == setting.policy)
    if found.meter and part.meter and found.meter != part.meter:
        message = f"this policy's interval is in {found.meter}, and the part wears by {part.meter}."
        raise scenario.error(key, f"{message} Give the part a policy of its own.")
    if found.policy.interval == 0:
        message = "this policy replaces a new unit at once, without end. Give it a `preventive_cost` above 0."
        raise ScenarioFailure(str(scenario.error(key, message)))
    return found.policy.interval


def check_reference(scenario: Scenario, part: ResolvedPart) -> None:
    setting, known = part.settings.replace_at, scenario.settings.policies
    if not isinstance(setting, PolicyOptimum):
        return
    key = ("parts", part.name, "replace_at", "policy")
    if setting.policy not in known:
        hint = suggest(setting.policy, known) if known else "Add it under `policies`."
        raise scenario.error(key, f"there is no policy '{setting.policy}'. {hint}")
    if known[setting.policy].previous is not None:
        message = "this policy is for a used unit, and spares are new. Name a policy without `previous`."
        raise scenario.error(key, message)


def _life(
    scenario: Scenario, context: Context, parts: dict[str, ResolvedPart], key: Key, given: PolicyLifetime
) -> ResolvedLife:
    if isinstance(given, PartLaw):
        if given.part not in parts:
            hint = suggest(given.part, parts) if parts else "Add it under `parts`."
            raise scenario.error((*key, "part"), f"there is no part '{given.part}'. {hint}")
        return parts[given.part].life
    if isinstance(given, FitSettings) and given.fit == "records":
        message = "the records hold many parts. Fit one under `parts`, and write {part: NAME} here."
        raise scenario.error((*key, "fit"), message)
    return resolve_life(scenario, context, key, given)


def _meter(parts: dict[str, ResolvedPart], given: PolicyLifetime | None) -> str | None:
    return parts[given.part].meter if isinstance(given, PartLaw) else None


def _check_reach(scenario: Scenario, key: Key, law: Law, age: float) -> None:
    if law.sf(age) < LEAST_RELIABILITY:
        message = (
            f"no unit lives to age {age:,.6g} under this law, by which 99.9% have failed at "
            f"{law.ppf(0.999):,.4g}. Check that the age and the lifetime are in the same unit."
        )
        raise scenario.error(key, message)


def _resolve(
    scenario: Scenario, context: Context, parts: dict[str, ResolvedPart], name: str
) -> ResolvedPolicy:
    settings, key = scenario.settings.policies[name], ("policies", name)
    life = before = _life(scenario, context, parts, (*key, "lifetime"), settings.lifetime)
    prices = settings.failure_cost, settings.preventive_cost
    new = Cycle(life.life.law, *prices, discount_rate=settings.discount_rate)
    past, depths = None, None
    meter = _meter(parts, settings.lifetime)
    if (previous := settings.previous) is not None:
        if previous.lifetime is not None:
            before = _life(scenario, context, parts, (*key, "previous", "lifetime"), previous.lifetime)
        first = _meter(parts, previous.lifetime)
        if previous.minimal_repair_cost is not None and first and meter and first != meter:
            message = (
                f"the usage before the move, in {first}, cannot be added to that after it, in {meter}. "
                "Give both laws on one meter."
            )
            raise scenario.error((*key, "previous", "minimal_repair_cost"), message)
        _check_reach(scenario, (*key, "previous", "age"), before.life.law, previous.age)
        if (
            previous.minimal_repair_cost is not None
            and settings.discount_rate * previous.age > _MOST_DISCOUNT
        ):
            message = (
                "at this rate, money is worth nothing by the time of the move. The rate is per unit of "
                "usage: divide a yearly one by a year's usage."
            )
            raise scenario.error((*key, "discount_rate"), message)
        past = Past(before.life.law, previous.age, previous.minimal_repair_cost)
        if previous.overhaul is not None:
            ages, costs = np.array(
                sorted(zip(previous.overhaul.to_age, previous.overhaul.cost, strict=True))
            ).T
            if len(ages) > 1:
                depths = overhaul_depths(new, past, ages, costs)
                ages, costs = (column[[depths.cost_rate.argmin()]] for column in (depths.to_age, depths.cost))
            past = replace(past, to_age=float(ages[0]), overhaul_cost=float(costs[0]))
    cycle = moved(new, past)
    for setting, value in (("planned_at", settings.planned_at), ("postpone_to", settings.postpone_to)):
        if value is not None:
            _check_reach(scenario, (*key, setting), cycle.law, float(np.max(cycle.start) + np.max(value)))
    policy = decide(cycle, settings.planned_at, tuple(sorted({*(settings.postpone_to or ())})))
    return ResolvedPolicy(name, settings, life, before, meter, past, depths, policy)
