"""Find coefficients by the names that users give them, and explain those without a finite estimate."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._coding import listed
from .._types import Floats
from ._formula import Design


def _spelling(name: str) -> str:
    return "".join(name.replace("`", "").replace('"', "'").split())


def _columns(design: Design, names: list[str], wanted: Any) -> list[int]:
    if not isinstance(wanted, str):
        raise ValueError(f"a term must be given by its name; got {wanted!r}")
    if wanted in names:
        return [names.index(wanted)]
    known = {name: term.columns for name, term in design.terms.items()} | {name: [j] for j, name in enumerate(names)}
    for name, columns in known.items():
        if sorted(_spelling(name).split(":")) == sorted(_spelling(wanted).split(":")):
            return columns
    alone = [j for term in design.terms.values() if term.variables == [wanted] for j in term.columns]
    if not alone:
        raise UnknownTerm(f"{wanted!r} is not a term of this model; its terms are {listed(known, 20)}")
    return alone


class UnknownTerm(KeyError, ValueError):
    """A name that is not in the model: a bad key to ``fit[...]``, and a bad argument elsewhere."""

    def __str__(self) -> str:
        return str(self.args[0])


def columns_named(design: Design, names: list[str], wanted: str | Iterable[str]) -> list[int]:
    """Return the coefficients meant by names of coefficients, of whole terms, or of variables' main effects."""
    several = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    return list(dict.fromkeys(j for name in several for j in _columns(design, names, name)))


def alias_reasons(names: list[str], kept: list[int], aliases: Floats, conditional: bool) -> dict[str, str]:
    """Say why each coefficient that was left out cannot be estimated."""
    reasons = {}
    for j, change in zip(sorted(set(range(len(names))) - set(kept)), aliases.T, strict=True):
        others = [names[k] for k in np.flatnonzero(change) if k != j]
        if others == ["Intercept"]:
            reasons[names[j]] = "constant, so aliased with the intercept"
        elif others:
            reasons[names[j]] = f"aliased with {', '.join(others)}{' within strata' * conditional}"
        else:
            reasons[names[j]] = "constant within strata" if conditional else "aliased, being 0 in every informative row"
    return reasons
