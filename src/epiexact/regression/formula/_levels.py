"""Contrasts between the levels of a variable, as differences between rows of the design."""

from itertools import combinations, product
from typing import Any

import numpy as np

from epiexact._base.types import Floats
from epiexact.inputs._checks import listed

from ._frame import Frame

_MOST_LEVELS = 100


def _variable(frame: Frame, name: Any, argument: str) -> str:
    """Return the variable meant by its own name, or by that of a term such as C(age)."""
    design = frame.design
    if isinstance(name, str) and name in design.factors:
        return name
    if isinstance(name, str) and name in design.terms and len(design.terms[name].variables) == 1:
        return design.terms[name].variables[0]
    raise ValueError(
        f"{argument} must name a variable of the formula, one of {listed(design.factors, 20)}; got {name!r}"
    )


def _levels(frame: Frame, name: str) -> dict[str, int]:
    """Return the label of each value that a variable takes, in order, with a row that has it."""
    values = frame.variables[name]
    _, rows = np.unique(values if isinstance(values, np.ndarray) else values.codes, return_index=True)
    if len(rows) > _MOST_LEVELS:
        raise ValueError(f"{name} takes {len(rows)} values, too many to list: group it, or use fit.contrast")
    labels = [frame.codings[name][int(values[row])] if name in frame.codings else values[row] for row in rows]
    texts = [str(label).removesuffix(".0") if isinstance(label, float) else str(label).strip() for label in labels]
    return dict(zip(texts, rows.tolist(), strict=True))


def _design_rows(frame: Frame, sources: list[dict[str, int]], shifted: str = "", shift: float = 0) -> Floats:
    """Return rows of the design in which each variable has its value in a given row of the data, or else the first."""
    variables = {name: values[[source.get(name, 0) for source in sources]] for name, values in frame.variables.items()}
    if shifted:
        variables[shifted] = variables[shifted] + shift
    return frame.design.matrix(variables, len(sources))


def _settings(frame: Frame, name: str, within: Any) -> dict[str, dict[str, int]]:
    """Return each combination of the modifiers' levels, by its label."""
    given = [] if within is None else within if isinstance(within, list | tuple) else [within]
    modifiers = [_variable(frame, modifier, "within") for modifier in given]
    if name in modifiers:
        raise ValueError(f"within must name a variable other than {name!r}")
    partners = {other for term in frame.design.terms.values() if name in term.variables for other in term.variables}
    unfixed = sorted(partners - {name, *modifiers})
    if unfixed:
        raise ValueError(f"the effect of {name} depends on {', '.join(unfixed)}: pass within={[*modifiers, *unfixed]}")
    return {
        "".join(f", {modifier} = {label}" for modifier, (label, _) in zip(modifiers, levels, strict=True)): {
            modifier: row for modifier, (_, row) in zip(modifiers, levels, strict=True)
        }
        for levels in product(*(_levels(frame, modifier).items() for modifier in modifiers))
    }


def _difference(after: Floats, before: Floats) -> Floats:
    change = after - before
    return np.where(np.abs(change) <= 1e-14 * np.abs(before), 0.0, change)


def _per_unit(frame: Frame, name: str, settings: dict[str, dict[str, int]]) -> dict[str, Floats]:
    if any(name in term.variables and name not in label.split(":") for label, term in frame.design.terms.items()):
        raise ValueError(f"{name} is transformed in the formula, so has no one effect per unit: use fit.contrast")
    sources, origin = list(settings.values()), -frame.variables[name][0]
    change = _difference(_design_rows(frame, sources, name, origin + 1), _design_rows(frame, sources, name, origin))
    return {f"per unit{label}": row for label, row in zip(settings, change, strict=True)}


def level_contrasts(frame: Frame, variable: Any, within: Any, *, all_pairs: bool) -> tuple[str, dict[str, Floats]]:
    """Return the variable's name, and each contrast's weights by its label."""
    name = _variable(frame, variable, "variable")
    settings, values = _settings(frame, name, within), frame.variables[name]
    if not (all_pairs or frame.design.factors[name] or np.isin(values, (0, 1)).all()):
        return name, _per_unit(frame, name, settings)
    levels = _levels(frame, name)
    labels = list(levels)
    if len(labels) < 2:
        raise ValueError(f"{name} takes only one value, so there is nothing to contrast")
    sources = [setting | {name: row} for setting in settings.values() for row in levels.values()]
    rows = _design_rows(frame, sources).reshape(len(settings), len(labels), -1)
    main = [j for term in frame.design.terms.values() if term.variables == [name] for j in term.columns]
    reference = int(np.argmin(rows[0][:, main].any(axis=1)))
    against_reference = [(reference, k) for k in range(len(labels)) if k != reference]
    pairs = list(combinations(range(len(labels)), 2)) if all_pairs else against_reference
    return name, {
        f"{labels[k]} v {labels[j]}{setting}": _difference(block[k], block[j])
        for setting, block in zip(settings, rows, strict=True)
        for j, k in pairs
    }
