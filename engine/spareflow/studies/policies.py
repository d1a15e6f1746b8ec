"""The `policies` section: when to replace, and what a delay costs."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.parts import parts_of
from spareflow.assembly.policies import ResolvedPolicy, check_reference, policies_of
from spareflow.fleet.model import Life
from spareflow.laws import Law, stacks
from spareflow.maintenance import policy as tabulated
from spareflow.maintenance.policy import Outcomes, Policy, outcomes
from spareflow.maintenance.postponement import Margin
from spareflow.maintenance.replacement import Cycle
from spareflow.maintenance.used import Past, moved
from spareflow.scenario.loading import Scenario
from spareflow.studies import part_tables
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables
from spareflow_kernels.streams import named_stream

TABLES = Schemas(
    policies=(
        "name:text equivalent_age interval cost_rate run_to_failure_cost_rate decision:text saving "
        "failure_probability interval_lower interval_upper cost_rate_lower cost_rate_upper saving_lower "
        "saving_upper run_to_failure_probability overhaul_to_age overhaul_cost meter:text "
        "discount_rate present_value"
    ),
    policy_costs="name:text interval cost_rate lower upper failure_probability",
    overhauls="name:text to_age cost equivalent_age interval cost_rate selected:bool",
    postponement=(
        "name:text planned_at postpone_to critical_age zeta zeta_0 survival_potential verdict:text "
        "failure_probability failure_probability_lower failure_probability_upper cost_rate cost_rate_rise "
        "cost_rate_rise_lower cost_rate_rise_upper advice:text"
    ),
)

_DRAWS, _BLOCK = 1000, 125
_BLOCK_SECONDS = 0.05
_LEAST_KEPT = 0.05
_DOUBTFUL = 0.05
"""A share of the draws that is worth a warning, if they say to run to failure."""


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
    new = partial(Cycle, discount_rate=each.settings.discount_rate)
    return [
        partial(_outcomes, each.policy, new(law, *costs), each.past and replace(each.past, law=before))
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
        blocks: dict[str, list[tabulated.Columns]] = {name: [] for name in TABLES}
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
        return self.made | {name: TABLES.from_columns(name, found) for name, found in blocks.items()}


def _doubts(each: ResolvedPolicy) -> list[str]:
    policy, settings, doubts = each.policy, each.settings, []
    if settings.failure_cost < settings.preventive_cost:
        doubts.append(
            f"Policy '{each.name}': a failure costs less than a preventive replacement, so none can pay. "
            "`failure_cost` is the whole cost of replacing on failure, not the extra."
        )
    early = each.life.life.law.ppf(0.1) if settings.discount_rate else np.inf
    if early < np.inf and (kept := np.exp(-settings.discount_rate * early)) < _LEAST_KEPT:
        unit = each.meter or "unit of usage"
        doubts.append(
            f"Policy '{each.name}': at this `discount_rate`, money keeps {kept:.0%} of its value by the time "
            f"that a tenth of the units fail. The rate is per {unit}: divide a yearly one by a year's usage."
        )
    # A decision to run to failure weighs every age, and most of all those up to the mean life.
    acts_at = (
        policy.interval if policy.interval < np.inf else each.life.life.law.mean_residual_life(policy.start)
    )
    acts_at = acts_at if acts_at < np.inf else policy.intervals[-1]
    oldest = policy.start + policy.postponed_to.max(initial=float(acts_at))
    if len(policy.postponed_to) and (critical := Margin.of(each.life.life.law).critical_age) < np.inf:
        oldest = max(oldest, critical)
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
    if (fit := each.life.regression) and (
        unsaid := [x for x in fit._columns.design.levels if x not in fit._values]
    ):
        doubts.append(
            f"Policy '{each.name}': the interval is for a unit whose {', '.join(unsaid)} is typical of the "
            "data. For one kind of unit, give its values as `spares`, beside `covariates`."
        )
    return doubts


def prepare(scenario: Scenario, context: Context) -> Job | None:
    for part in parts_of(scenario, context):
        check_reference(scenario, part)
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
    job.made = {
        "fits": part_tables.TABLES.from_rows("fits", fits),
        "parameters": part_tables.TABLES.from_rows("parameters", parameters),
    }
    return job
