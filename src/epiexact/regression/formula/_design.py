"""From a formula and its variables to a design matrix. Sums of plain numeric columns never load formulaic."""

import ast
import inspect
import keyword
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epiexact._base.types import Floats

_NAME = r"`[^`]+`|[^\W\d]\w*"
_SUM = re.compile(rf"\s*(?:{_NAME}|1)\s*(?:\+\s*(?:{_NAME})\s*)*")
_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_R_HABITS = {
    "Surv": 'write "event ~ terms", and name the columns of times with time= and entry=',
    "strata": "name the column with strata=",
    "offset": "name a column with offset=, or for person-time with time=",
    "cbind": 'write "cases ~ terms", and name the column of cases plus non-cases with total=',
    "factor": "write C()",
}
INTERCEPT = "Intercept"


class Side(NamedTuple):
    """One side of a formula, with the columns that it reads."""

    text: str
    bare: list[str]  # Columns that stand as they are.
    computed: list[str]  # Columns inside an expression, such as log(dose) or C(age).
    is_sum: bool  # Whether it is just the bare columns, added up.
    unanchored: tuple[str, ...] = ()  # Bare columns in a term without its margin, as in 0 + a, or a:b alone.
    multiplied: tuple[str, ...] = ()  # Columns inside an expression with a product or a power.

    def declares_factor(self, name: str) -> bool:
        """Say whether a column stands in C()."""
        return bool(re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", self.text))


def _caller_namespace() -> dict[str, Any]:
    """Return the names that the caller can see, except those that would hide formulaic's own.

    Frames and Series are left out too: their rows would be matched to the wrong rows of the model.
    """
    from formulaic.transforms import TRANSFORMS

    frame: Any = inspect.currentframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "epiexact":
        frame = frame.f_back
    seen = {**frame.f_globals, **frame.f_locals}.items()
    return {name: value for name, value in seen if name not in TRANSFORMS and not hasattr(type(value), "iloc")}


@contextmanager
def _explained(text: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n\n")[0]
        raise ValueError(f"formula: cannot evaluate {text.strip()!r}. {reason}") from error


def _with_backticks(formula: str, columns: Sequence[str]) -> str:
    """Quote column names that have spaces, where nothing else could be meant."""
    spaced = [name for name in columns if name in formula and re.search(r"\w\s+[\w(]", name) and "`" not in name]
    if not spaced:
        return formula
    names = "|".join(map(re.escape, sorted(spaced, key=len, reverse=True)))
    return re.sub(rf"{_QUOTED}|(?<![\w.])({names})(?!\w)", lambda m: f"`{m[1]}`" if m[1] else m[0], formula)


def _names_in(expression: str) -> list[str]:
    """Return the names that a Python expression reads as values."""
    quoted = dict(enumerate(re.findall(r"`([^`]*)`", expression)))
    numbers = iter(quoted)
    tree = ast.parse(re.sub(r"`[^`]*`", lambda _: f"_quoted_{next(numbers)}", expression).strip(), mode="eval")
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    names = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in functions]
    by_q = [call.args[0] for call in calls if getattr(call.func, "id", "") == "Q" and call.args]
    spelt = {f"_quoted_{i}": name for i, name in quoted.items()}
    return [spelt.get(name, name) for name in names] + [str(arg.value) for arg in by_q if isinstance(arg, ast.Constant)]


def _is_bare(factor: Any) -> bool:
    return bool(factor.eval_method.value == "lookup")


def _columns_of(factor: Any, columns: Sequence[str]) -> list[str]:
    if _is_bare(factor):
        return [factor.expr]
    return [name for name in _names_in(factor.expr) if name in columns] if factor.eval_method.value == "python" else []


def _terms(text: str) -> list[Any]:
    from formulaic import Formula

    formula = Formula(text)
    if type(formula).__name__ != "SimpleFormula":
        raise ValueError("It must have one response and one list of terms")
    return list(formula)


def _side(text: str, columns: Sequence[str]) -> Side:
    if _SUM.fullmatch(text):
        return Side(text, list(dict.fromkeys(name.strip("`") for name in re.findall(_NAME, text))), [], True)
    with _explained(text):
        terms = _terms(text)
        factors = [factor for term in terms for factor in term.factors]
        bare = [factor.expr for factor in factors if _is_bare(factor)]
        computed = [name for factor in factors if not _is_bare(factor) for name in _columns_of(factor, columns)]
        multiplied = tuple(name for factor in factors if "*" in factor.expr for name in _columns_of(factor, columns))
    sets = {frozenset(factor.expr for factor in term.factors) - {"1"} for term in terms}
    unanchored = tuple(name for name in bare if any(name in term and term - {name} not in sets for term in sets))
    return Side(text, list(dict.fromkeys(bare)), list(dict.fromkeys(computed)), False, unanchored, multiplied)


def _refuse_habits(text: str, columns: Sequence[str]) -> None:
    """Explain spellings that would otherwise fail obscurely."""
    for called in re.findall(rf"{_QUOTED}|(?<![\w.])(\w+)\(", text):
        if called in _R_HABITS:
            raise ValueError(f"formula cannot use {called}(): {_R_HABITS[called]}")
        if called in columns and re.search(rf"(?<![\w.]){called}\b(?!\()", text):
            raise ValueError(f"formula uses {called} as both a column and a function: rename the column")
    # Inside a function ^ is Python's exclusive or; outside, a name to a power is just that name.
    unquoted = re.sub(_QUOTED, "q", text)
    if re.search(r"\w\s*\^\s*[-(]?\d|\bI\((?:[^()]|\([^()]*\))*\^\s*[-(]?\d", unquoted):
        raise ValueError("formula cannot use ^ for a power: write I(x**2)")
    for name in re.findall(r"\w\([^()]*?`(\w+)`", text):
        if keyword.iskeyword(name):
            raise ValueError(f"formula cannot pass `{name}`, a Python keyword, to a function: write Q({name!r})")


def _sum_of(names: Sequence[str]) -> str:
    """Quote columns as a sum. A name that could end its quotation would be run as code, so it is refused."""
    for name in names:
        if "`" in name or "\\" in name or not name:
            raise ValueError(f"formula: a dot cannot stand for the column {name!r}; rename or drop it")
    return f"({' + '.join(f'`{name}`' for name in names) or 1})"


def parse(formula: Any, columns: Sequence[str], reserved: Sequence[Any]) -> tuple[Side, Side]:
    """Return the two sides. A dot stands for every column that is neither the response nor reserved."""
    text = _with_backticks(formula, columns) if isinstance(formula, str) else ""
    tildes = [match.start() for match in re.finditer(rf"{_QUOTED}|\([^()]*\)|(~)", text) if match[1]]
    if len(tildes) != 1 or not text[: tildes[0]].strip() or not text[tildes[0] + 1 :].strip():
        raise ValueError(f'formula must be a string of the form "response ~ terms"; got {formula!r}')
    _refuse_habits(text, columns)
    response = text[: tildes[0]].strip()
    # The response is one Python expression, so that `status == 2` and `after - before` mean what they say.
    if response in columns and "`" not in response:
        left = _side(f"`{response}`", columns)
    else:
        left = _side(response if re.fullmatch(rf"{_NAME}|\{{.*\}}", response) else f"I({response})", columns)
    others = [name for name in columns if name not in [*left.bare, *left.computed, *reserved]]
    dot = rf"{_QUOTED}|(?<![\w.)\]`])(\.)(?![\w.])"
    right = re.sub(dot, lambda match: _sum_of(others) if match[1] else match[0], text[tildes[0] + 1 :])
    return left, _side(right, columns)


class Term(NamedTuple):
    """The columns of the design that one term of the formula gives, and the variables that it reads."""

    columns: list[int]
    variables: list[str]


@dataclass(frozen=True)
class Design:
    """How to turn variables into the columns of a model."""

    names: list[str]
    terms: dict[str, Term]
    intercept: bool
    factors: dict[str, bool]  # For each variable, whether some term treats it as a factor.
    spec: Any = None  # formulaic's, or None for a sum of numeric columns.
    skip: int = 0  # 1 if the spec gives an intercept that the model does without.

    def matrix(self, variables: Mapping[str, Any], rows: int) -> Floats:
        """Return the design for new values of the variables."""
        if self.spec is None:
            x = np.empty((rows, len(self.names)), order="F")
            for j, name in enumerate(self.names):
                x[:, j] = 1.0 if self.intercept and j == 0 else variables[name]
            return x
        from formulaic.errors import DataMismatchWarning

        with _explained(" + ".join(self.terms)), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self.spec.get_model_matrix(_table(variables, rows), context=_caller_namespace())
            except DataMismatchWarning as warning:
                levels = "".join(re.findall(r": \{.*\}", str(warning)))
                raise ValueError(f"The data have a level that the fit has not seen{levels}") from None
        return _floats(matrix, self.skip)


def _table(variables: Mapping[str, Any], rows: int) -> Any:
    import pandas as pd

    return pd.DataFrame(dict(variables), index=pd.RangeIndex(rows))


def _floats(matrix: Any, skip: int) -> Floats:
    return np.array(np.asarray(matrix)[:, skip:], dtype=np.float64, order="F")


def evaluate(side: Side, variables: Mapping[str, Any], rows: int) -> Any:
    """Return the values of a response that is an expression."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    names = LayeredMapping(dict(_table(variables, rows).items()), TRANSFORMS, _caller_namespace())
    with _explained(side.text):
        values = stateful_eval(_terms(side.text)[-1].factors[0].expr, names, {}, {}, None)
    if np.shape(values) != (rows,):
        raise ValueError(f"formula: the response {side.text!r} must give one value a row")
    return values


def build(side: Side, variables: Mapping[str, Any], rows: int, *, conditional: bool) -> tuple[Design, Floats]:
    """Return the design and its matrix. A conditional model's factors are coded as if it had an intercept."""
    if side.is_sum and all(isinstance(variables[name], np.ndarray) for name in side.bare):
        names = [INTERCEPT] * (not conditional) + side.bare
        terms = {name: Term([j], [name] if conditional or j else []) for j, name in enumerate(names)}
        design = Design(names, terms, not conditional, dict.fromkeys(side.bare, False))
        return design, design.matrix(variables, rows)
    from formulaic import ModelSpec

    with _explained(side.text):
        spec = ModelSpec.from_spec(side.text + " + 1" * conditional, na_action="ignore", output="numpy")
        matrix = spec.get_model_matrix(_table(variables, rows), context=_caller_namespace())
    spec, skip, known = matrix.model_spec, int(conditional), list(variables)
    terms, factors = {}, dict.fromkeys([*side.bare, *side.computed], False)
    for term, indices in spec.term_indices.items():
        if term.degree or not conditional:
            read = [name for factor in term.factors for name in _columns_of(factor, known)]
            label = ":".join(factor.expr for factor in term.factors) if term.degree else INTERCEPT
            terms[label] = Term([j - skip for j in indices], list(dict.fromkeys(read)))
        for factor in term.factors:
            if factor.expr in spec.encoder_state and spec.encoder_state[factor.expr][0].value == "categorical":
                factors.update(dict.fromkeys(_columns_of(factor, known), True))
    names = [str(name) for name in spec.column_names[skip:]]
    return Design(names, terms, INTERCEPT in terms, factors, spec, skip), _floats(matrix, skip)
