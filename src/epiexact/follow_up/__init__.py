"""From follow-up records to curves, person-time and samples. Internal."""

from ._curve import Curve, Curves
from ._curves import cumulative_incidence, kaplan_meier, nelson_aalen
from ._dates import years_between
from ._expected import expected_cases
from ._lexis import plot_lexis
from ._life_table import life_table
from ._log_rank import log_rank, log_rank_groups
from ._person_time import person_time, split_follow_up
from ._power import case_control_power, cohort_power, matched_power, smr_power
from ._power_result import Power, StudyPower
from ._sampling import nested_case_control
from ._scales import TimeScale
from ._standardize import cumulative_rate, standardized_rate, standardized_rate_ratio

__all__ = [
    "Curve",
    "Curves",
    "Power",
    "StudyPower",
    "TimeScale",
    "case_control_power",
    "cohort_power",
    "cumulative_incidence",
    "cumulative_rate",
    "expected_cases",
    "kaplan_meier",
    "life_table",
    "log_rank",
    "log_rank_groups",
    "matched_power",
    "nelson_aalen",
    "nested_case_control",
    "person_time",
    "plot_lexis",
    "smr_power",
    "split_follow_up",
    "standardized_rate",
    "standardized_rate_ratio",
    "years_between",
]
