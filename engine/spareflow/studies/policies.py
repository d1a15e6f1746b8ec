"""The `policies` section: when to replace, and what a delay costs."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spareflow.errors import suggest
from spareflow.fleet.model import Life
from spareflow.laws import Law, stacks
from spareflow.maintenance import policy as tabulated
from spareflow.maintenance.policy import Outcomes, Policy, decide, outcomes
from spareflow.maintenance.postponement import Margin
from spareflow.maintenance.replacement import Cycle
from spareflow.maintenance.used import LEAST_RELIABILITY, Depths, Past, moved, overhaul_depths
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.policies import PartLaw, PolicyLifetime, PolicyOptimum, PolicySettings
from spareflow.studies.lives import ResolvedLife, resolve_life
from spareflow.studies.parts import ResolvedPart, parts_of
from spareflow.studies.study import Context, Job, ScenarioFailure, Task
from spareflow.studies.tables import Tables, from_columns, from_rows
from spareflow_kernels.streams import named_stream

_DRAWS, _BLOCK = 1000, 125
_BLOCK_SECONDS = 0.05
_DOUBTFUL = 0.05
"""A share of the draws that is worth a warning, if they say to run to failure."""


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
    _check_reference(scenario, part)
    found = next(each for each in policies_of(scenario, context) if each.name == setting.policy)
    if found.meter and part.meter and found.meter != part.meter:
        message = f"this policy's interval is in {found.meter}, and the part wears by {part.meter}."
        raise scenario.error(key, f"{message} Give the part a policy of its own.")
    if found.policy.interval == 0:
        message = "this policy replaces a new unit at once, without end. Give it a `preventive_cost` above 0."
        raise ScenarioFailure(str(scenario.error(key, message)))
    return found.policy.interval


def _check_reference(scenario: Scenario, part: ResolvedPart) -> None:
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
    new, past, depths = Cycle(life.life.law, settings.failure_cost, settings.preventive_cost), None, None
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


def _drawn(life: Life, seed: int) -> list[Law]:
    """Return blocks of draws. Laws that rest on the same evidence move together, and others freely."""
    if life.draws is None:
        return [life.law] * (_DRAWS // _BLOCK)
    order = np.random.default_rng(named_stream(seed, "policy", life.evidence)).permutation(
        stacks.size(life.draws)
    )
    return [stacks.take(life.draws, rows) for rows in np.resize(order, _DRAWS).reshape(-1, _BLOCK)]


def _outcomes(policy: Policy, new: Cycle, past: Past | None, _stop: object) -> Outcomes:
    return outcomes(policy, moved(new, past))


def _tasks(each: ResolvedPolicy, seed: int) -> list[Task]:
    if each.life.life.draws is None and each.before.life.draws is None:
        return []
    laws = _drawn(each.life.life, seed)
    befores = laws if each.before is each.life else _drawn(each.before.life, seed)
    costs = each.settings.failure_cost, each.settings.preventive_cost
    return [
        partial(_outcomes, each.policy, Cycle(law, *costs), each.past and replace(each.past, law=before))
        for law, before in zip(laws, befores, strict=True)
    ]


@dataclass(eq=False, kw_only=True)
class PoliciesJob(Job):
    policies: list[ResolvedPolicy]
    work: list[tuple[str, Task]]
    """Blocks of a fixed size, so that no result depends on the number of threads."""

    def tasks(self, pieces: int) -> list[Task]:
        return [task for _, task in self.work]

    def tables(self) -> Tables:
        blocks: dict[str, list[tabulated.Columns]] = {
            name: [] for name in ("policies", "policy_costs", "overhauls", "postponement")
        }
        for each in self.policies:
            done = [self.results[number] for number, (name, _) in enumerate(self.work) if name == each.name]
            draws = Outcomes(*map(np.vstack, zip(*done, strict=True))) if done else None
            found, label = (each.policy, outcomes(each.policy), draws), {"name": each.name}
            row: tabulated.Columns = label | {"meter": each.meter} | tabulated.policy_columns(*found)
            if each.past is not None and each.past.to_age is not None:
                row |= {"overhaul_to_age": each.past.to_age, "overhaul_cost": each.past.overhaul_cost}
            blocks["policies"].append(row)
            blocks["policy_costs"].append(label | tabulated.curve_columns(*found))
            if each.depths is not None:
                selected = each.depths.to_age == row["overhaul_to_age"]
                blocks["overhauls"].append(label | each.depths._asdict() | {"selected": selected})
            if len(each.policy.postponed_to):
                blocks["postponement"].append(label | tabulated.postponement_columns(*found))
            if (
                each.policy.interval < np.inf
                and (share := row["run_to_failure_probability"] or 0) > _DOUBTFUL
            ):
                self.warnings.append(
                    f"Policy '{each.name}': there is a {share:.0%} chance that running to failure is best."
                )
        return self.made | {name: from_columns(name, found) for name, found in blocks.items()}


def _doubts(each: ResolvedPolicy) -> list[str]:
    policy, settings, doubts = each.policy, each.settings, []
    if settings.failure_cost < settings.preventive_cost:
        doubts.append(
            f"Policy '{each.name}': a failure costs less than a preventive replacement, so none can pay. "
            "`failure_cost` is the whole cost of replacing on failure, not the extra."
        )
    # A decision to run to failure weighs every age, and most of all those up to the mean life.
    acts_at = (
        policy.interval if policy.interval < np.inf else each.life.life.law.mean_residual_life(policy.start)
    )
    oldest = policy.start + policy.postponed_to.max(initial=float(acts_at))
    if len(policy.postponed_to):
        oldest = max(oldest, Margin.of(each.life.life.law).critical_age)
    reached = [(each.life, oldest)]
    if each.past is not None and each.before is not each.life:
        reached.append((each.before, each.past.age))
    for life, age in reached:
        found = life.kernel_fit._tail_warnings(age) if life.kernel_fit else life.reach_warnings(age)
        doubts += [f"Policy '{each.name}': {doubt}" for doubt in found]
    if (grouping := each.life.grouping) is not None:
        doubts.append(
            f"Policy '{each.name}': the law is fitted by {grouping.column}, and the interval is that of a "
            "typical group. For one group's own, give its shape and scale as the `lifetime`."
        )
    return doubts


def prepare(scenario: Scenario, context: Context) -> Job | None:
    for part in parts_of(scenario, context):
        _check_reference(scenario, part)
    if not scenario.settings.policies:
        return None
    policies = policies_of(scenario, context)
    work = [(each.name, task) for each in policies for task in _tasks(each, scenario.settings.seed)]
    job = PoliciesJob(policies=policies, work=work, seconds=_BLOCK_SECONDS * len(work))
    fits, parameters = [], []
    for each in policies:
        for role, life in each.own_lives().items():
            labels = {"part": each.name, "role": role}
            job.warnings += life.warnings
            fits += [labels | row for row in life.fit_rows]
            parameters += [labels | row for row in life.parameter_rows]
        job.warnings += _doubts(each)
    job.notes.append(f"Policies: {', '.join(each.name for each in policies)}.")
    job.made = {"fits": from_rows("fits", fits), "parameters": from_rows("parameters", parameters)}
    return job
