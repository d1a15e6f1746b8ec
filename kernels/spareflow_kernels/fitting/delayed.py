"""The delayed-ageing log-likelihood and the sums of its E step, for many laws at once, one to a lane.

With W(t) = ((t − onset)/scale)^shape after the onset and 0 before it, the hazard is h = rate + W′, and

    ln L = Σ over failures ln h(t) − Σ over all units (rate · t + W(t))

A failure is due to ageing with probability W′/h. See Celeux, Situations de maintenance à structure de données
incomplètes, §3.
"""

from spareflow_kernels.vectors.compiler import Floats, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal
from spareflow_kernels.vectors.intrinsics import any_of, fma, load, maximum, select, spread, store

RATE, ONSET, SHAPE, LOG_SCALE, FIELDS = range(5)
"""The vectors of a block of laws. RATE is that of the accidents."""

LOG_RATES, WEAR, WEAR_LOG, WEAR_LOG_SQUARE, AGED, AGED_LOG, SUMS = range(7)
"""The vectors of a block of sums. With z = ln((age − onset)/scale), they are: Σ ln h over the failures;
Σ e^(shape·z) times 1, z and z² over all units; and Σ P(due to ageing) times 1 and z over the failures."""


@kernel
def sums(ages: Floats, counts: Floats, failures: Floats, laws: Floats, out: Floats) -> None:
    """Fill `out`, by block, sum and lane, from `laws`, by block, field and lane.

    Of the `counts` units last seen at each age, `failures` failed then.
    """
    for block in range(len(laws)):
        rate, onset = load(laws, block * FIELDS + RATE), load(laws, block * FIELDS + ONSET)
        shape, log_scale = load(laws, block * FIELDS + SHAPE), load(laws, block * FIELDS + LOG_SCALE)
        logs, wear, first, second = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        aged, aged_log, accidents = spread(0.0), spread(0.0), 0.0
        for row in range(len(ages)):
            past = onset < ages[row]
            if not any_of(past):
                accidents += failures[row]
                continue
            worn = maximum(ages[row] - onset, 1e-30)
            z = log_normal(worn) - log_scale
            hazard = select(past, exp_bounded(select(shape * z < 500.0, shape * z, 500.0)), 0.0)
            term = hazard * counts[row]
            wear, first, second = wear + term, fma(term, z, first), fma(term * z, z, second)
            if failures[row]:
                ageing = shape * hazard / worn
                share = ageing / (ageing + rate) * failures[row]
                logs = fma(log_normal(ageing + rate), failures[row], logs)
                aged, aged_log = aged + share, fma(share, z, aged_log)
        store(out, block * SUMS + LOG_RATES, fma(log_normal(rate), accidents, logs))
        store(out, block * SUMS + WEAR, wear)
        store(out, block * SUMS + WEAR_LOG, first)
        store(out, block * SUMS + WEAR_LOG_SQUARE, second)
        store(out, block * SUMS + AGED, aged)
        store(out, block * SUMS + AGED_LOG, aged_log)
