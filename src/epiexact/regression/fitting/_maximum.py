"""Choose and set up the maximisation that a form calls for."""

import numpy as np

from epiexact._base.types import Floats
from epiexact.regression.formula._forms import CustomRatio, Form, PowerRatio
from epiexact.regression.formula._frame import Frame
from epiexact.regression.formula._term_names import columns_named
from epiexact.regression.models._independent import GaussianModel, RiskModel
from epiexact.regression.models._model import IndependentModel, Model
from epiexact.regression.models._problem import Problem

from ._basis import Basis, standardise, without_aliases
from ._chart import starting_point
from ._least_squares import GaussianSolution
from ._multiplicative import LogLinearSolution
from ._risks import RiskSolution
from ._solution import Solution
from .forms._barrier import Surface
from .forms._maxima import CurvedSolution
from .forms._ratios import AdditiveRate, PowerOfSum, Ratio, UsersRatio


def coefficient_names(frame: Frame) -> list[str]:
    """Return the names of the design's columns, then of any parameters of the user's own ratio."""
    own = list(frame.form.start) if isinstance(frame.form, CustomRatio) else []
    for name in own:
        if name in frame.design.names:
            raise ValueError(f"form: the parameter {name!r} has the name of a term of the formula; rename it")
    return frame.design.names + own


def curved_columns(frame: Frame, form: Form) -> list[int]:
    """Return the coefficients that are not logarithms of ratios."""
    size, first = len(frame.design.names), int(frame.design.intercept)
    if isinstance(form, CustomRatio):
        return list(range(size, size + len(form.start)))
    if not isinstance(form, PowerRatio):
        return list(range(size)) if form == "additive" else []
    chosen = range(first, size) if form.terms is None else columns_named(frame.design, frame.design.names, form.terms)
    if first and 0 in chosen:
        raise ValueError("terms cannot include the intercept; for additive rates use form='additive'")
    return sorted(chosen) if form.rho else []


def _basis(model: Model, frame: Frame, columns: list[int], centre: bool = True) -> Basis:
    intercept = frame.design.intercept and 0 in columns
    centre = centre and (intercept or not isinstance(model, IndependentModel))
    return standardise(np.asfortranarray(frame.x[:, columns]), intercept=intercept, centre=centre)


def _curved_solution(model: Model, frame: Frame, linear: list[int], inside: list[int], ratio: Ratio) -> CurvedSolution:
    """Fit a ratio beside the linear columns. ``inside`` lists its coefficients, aliased or not."""
    basis, size = _basis(model, frame, linear), len(coefficient_names(frame))
    offset = np.zeros(frame.size) if frame.offset is None else frame.offset
    transform = np.zeros((size, len(linear) + len(ratio.start)))
    transform[linear, : len(linear)], transform[inside, len(linear) :] = basis.transform, ratio.transform
    with np.errstate(all="ignore"):
        known = np.nan_to_num(ratio.log_ratio(ratio.start, ratio.base(ratio.start)), posinf=0.0, neginf=0.0)
    start = starting_point(model, basis.z, offset + known, frame.design.intercept and 0 in linear)
    surface = Surface(model, basis.z, offset, ratio, np.eye(transform.shape[1]))
    cases = float(frame.response.sum() if frame.weights is None else frame.response @ frame.weights)
    return CurvedSolution(surface, np.append(start, ratio.start), transform, inside, cases)


def _users_solution(model: Model, frame: Frame, form: CustomRatio, linear: list[int]) -> CurvedSolution:
    inside, start = curved_columns(frame, form), np.array(list(form.start.values()))
    ratio = UsersRatio(form, frame.variables, frame.size, start)
    base = ratio.base(ratio.start)
    frame.refuse_values(
        ~((base > 0) & np.isfinite(base)), base, "form: the ratio", "be positive at the starting values"
    )
    solution = _curved_solution(model, frame, linear, inside, ratio)
    found: Floats = solution.estimates(np.eye(inside[-1] + 1)[inside])
    if solution.boundary_rows or not np.isfinite(found).all():
        return solution
    # The numerical derivatives are only as good as the units, which the starting values may have misjudged.
    return _curved_solution(model, frame, linear, inside, UsersRatio(form, frame.variables, frame.size, found))


def solve(problem: Problem, form: Form | None = None) -> Solution:
    """Maximise a problem's likelihood, in its own form or another."""
    frame, model, _, firth = problem
    if isinstance(model, GaussianModel):
        return GaussianSolution(frame)
    form = frame.form if form is None else form
    if isinstance(model, RiskModel):
        if firth or form != "multiplicative":
            raise ValueError(f"link={model.link!r} cannot be combined with {'firth=True' if firth else f'{form=}'}")
        return RiskSolution(model, frame.x, frame.offset, intercept=frame.design.intercept)
    inside = curved_columns(frame, form)
    if not inside:
        return LogLinearSolution(model, frame.x, frame.offset, intercept=frame.design.intercept, firth=firth)
    if firth:
        raise ValueError("firth=True needs form='multiplicative'")
    whole = without_aliases(model, _basis(model, frame, list(range(frame.x.shape[1]))))
    linear = [j for j in whole.kept if j not in inside]
    if isinstance(form, CustomRatio):
        solution = _users_solution(model, frame, form, linear)
        solution.kept = whole.kept + inside
        solution.aliases = np.vstack([whole.aliases, np.zeros((len(inside), whole.aliases.shape[1]))])
        return solution
    ratio: Ratio
    if isinstance(form, PowerRatio):
        part = _basis(model, frame, [j for j in inside if j in whole.kept], centre=False)
        transform = np.eye(len(inside))[:, [j in whole.kept for j in inside]] @ part.transform
        ratio = PowerOfSum(part.z, transform, form.rho)
    else:
        assert isinstance(model, IndependentModel)
        ratio = AdditiveRate(whole.z, whole.transform, model.level(frame.offset))
    solution = _curved_solution(model, frame, linear, inside, ratio)
    solution.kept, solution.aliases = whole.kept, whole.aliases
    return solution
