"""The area under a curve up to a chosen time, and its differences and ratios between groups."""

from typing import Any

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats, Values
from epiexact.inference import IDENTITY, RATIO, Comparison, Scale, Settings, Wald
from epiexact.inputs import _checks
from epiexact.inputs._comparisons import matching

from . import _estimators
from ._trace import RATE, SURVIVAL, Trace

_FEW_EVENTS = 10


class _Area(Wald):
    """An estimate that stands even where it has no standard error."""

    def __init__(self, settings: Settings, estimate: Floats, se: Floats) -> None:
        super().__init__(settings, settings.scale.beta(estimate), se)
        self._area = estimate

    def _estimate(self) -> Values:
        return self._area

    def remark(self) -> str | None:
        return "There are no limits: too few events come before this time." if np.isnan(self.se).any() else None


def _area(curve: Trace, horizon: float, where: str) -> tuple[float, float, float]:
    """Return the area up to the horizon, its variance, and the events on which it rests."""
    if curve.quantity == RATE or not curve.steps:
        raise UnavailableError("a restricted mean needs a curve from kaplan_meier or cumulative_incidence")
    if horizon <= curve.start:
        raise ValueError(f"time must be after the start of the curve{where}, which is {curve.start:g}; got {horizon:g}")
    if curve.runs_out_before(np.array(horizon)):
        raise ValueError(
            f"time is {horizon:g}, but follow-up{where} ends at {curve.time[-1]:.15g}: choose a time no later than that"
        )
    used = curve.time < horizon
    at_risk, events = curve.columns["at_risk"][used], curve.columns["events"][used]
    competing = curve.columns.get("competing", np.zeros(len(used)))[used]
    steps = _estimators.multinomial_steps(at_risk, events, competing)
    lost, variance = _estimators.restricted_mean(steps, horizon - curve.time[used])
    return (horizon - curve.start - lost if curve.quantity == SURVIVAL else lost), variance, events.sum()


def restricted_mean(curves: dict[Any, Trace], time: Any, measure: str, reference: Any) -> Comparison:
    """Return each curve's area, or compare the others' with the reference's. A lone curve has the label None."""
    _checks.one_of(measure, "measure", ("mean", "difference", "ratio"))
    horizon, labels, first = _checks.finite(time, "time"), list(curves), next(iter(curves.values()))
    if horizon.ndim:
        raise ValueError(f"time must be one time; its shape is {horizon.shape}")
    if len(starts := {curve.start for curve in curves.values()}) > 1:
        raise ValueError(
            f"the groups' curves begin at different times, from {min(starts):g} to {max(starts):g}: "
            "pass start= when making them, so that the means cover one period"
        )
    mean, variance, events = np.transpose(
        [
            _area(curve, float(horizon), "" if label is None else f" of group {label!r}")
            for label, curve in curves.items()
        ]
    )
    title = "restricted mean " + ("survival time" if first.quantity == SURVIVAL else "time lost to the cause")
    title += f", from {first.start:g} to {horizon:g}"
    scale: Scale = RATIO if measure == "ratio" else IDENTITY
    if measure == "mean":
        if reference is not None:
            raise ValueError("reference applies only with measure='difference' or 'ratio'")
        title, estimate, null = title.capitalize(), mean, None
    else:
        reference = labels[0] if reference is None else reference
        found = np.flatnonzero(matching(labels, reference))
        if len(labels) < 2 or len(found) != 1:
            raise ValueError(
                f"reference must be one of two or more groups ({_checks.listed(labels)}); got {reference!r}"
            )
        base = int(found[0])
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate, variance = (
                (mean / mean[base], variance / mean**2) if scale == RATIO else (mean - mean[base], variance)
            )
        estimate, variance, null = (
            np.delete(estimate, base),
            np.delete(variance + variance[base], base),
            scale.value(0.0),
        )
        reference = labels.pop(base)
        title = f"{measure.capitalize()} of {title}, {labels[0] if len(labels) == 1 else 'each group'} v {reference}"
    settings, index = Settings.checked(first.level, null=null, scale=scale), None
    if len(labels) == 1:
        estimate, variance = estimate[0], variance[0]
    else:
        import pandas as pd

        index = pd.Index(labels, name="group", tupleize_cols=False)
    notes = ["Events are few, so these large-sample limits may be too narrow."] if events.min() < _FEW_EVENTS else []
    return Comparison(
        title, settings, {"wald": _Area(settings, estimate, np.sqrt(variance))}, notes=notes, labels=index
    )
