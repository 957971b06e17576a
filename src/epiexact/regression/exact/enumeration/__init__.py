"""Exact conditional regression: the distribution of some terms' totals, given the totals of all the others.

The rows become cells (_counts, _cells, _steps), are recoded and put in a cheap order as stages (_stages, _recode,
_order), and are shifted in one by one (_network), dropping the partial totals that cannot reach the observed ones
(_prune). A Poisson intercept's total has an unbounded part too (_open).
"""

from ._joint import ordering_note
from ._problem import ExactProblem

__all__ = ["ExactProblem", "ordering_note"]
