"""Exact conditional regression: the distribution of some terms' totals, given the totals of all the others.

The rows become cells (_cells), are recoded and put in a cheap order as stages (_stages, _recode, _order), and are
shifted in one by one (_network), dropping the partial totals that cannot reach the observed ones (_prune).
"""

from ._problem import ExactProblem

__all__ = ["ExactProblem"]
