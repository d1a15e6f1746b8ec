"""The most that a run may ask for. Each is far above real use, and is checked before the work begins."""

SCENARIO_FILE_BYTES = 1_000_000
YAML_DEPTH = 32
YAML_VALUES = 1_000_000
"""With every alias expanded."""
PATH_STEPS = 100
"""In the dotted path of a variant or a sweep."""
SCENARIOS = 20_000
PATHS = 1_000_000_000
"""Histograms count paths in 32 bits."""
SAMPLE_PATHS = 100_000
SAMPLE_ROWS = 20_000_000
"""Sample paths × parts × periods."""
VEHICLES = 1_000_000
POSITIONS = 20_000_000
"""Part positions over the whole fleet."""
PERIODS = 1_200
HISTOGRAM_CELLS = 100_000_000
"""Over all parts and periods of a scenario."""
RENEWALS_PER_PERIOD = 10_000
"""Of one position, on average."""
DRAWS = 10**15
"""Lives and usages in one scenario."""
DEMAND_PER_PERIOD = 1_000_000_000
"""Of one part over the fleet, on average. The kernel counts it in 32 bits."""
GROUPS = 200
"""Of vehicles, in a fit by group."""
EFFECTS = 40
"""Of covariates, in one fit: one for a number, and one for each category but the first."""
CUTOFFS = 500
STUDY_SAMPLE = 10_000_000
"""Lifetimes in one simulated sample of an estimator study."""
STUDY_FITS = 10_000_000
SITES = 200
SUPPLY_CELLS = 500_000
"""Stocked parts × sites × periods."""
SUPPLY_POSITIONS = 5_000_000
"""Vehicles × the most positions that a stocked part has on one, summed over those parts."""
SUPPLY_EVENTS = 4 * 10**9
"""Positions and removals of one part, over all the paths. Waiting is summed in 64 bits."""
SUPPLY_QUEUES = 100_000_000
"""Units in all the pipelines and queues of one path."""
SPARES = 1_000_000_000
"""On hand, of one part at one site."""
SPARES_ON_ORDER = 100_000
