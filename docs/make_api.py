"""Write docs/api.md from the docstrings: ``python docs/make_api.py``. A test fails if it is out of date."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path
from typing import Any

import epiexact as ee

INTRODUCTION = """# API reference

Every public name. Anything else, including every module with a leading underscore and the subpackages, is internal.
Result classes are returned by the analyses and are not built by hand. `help(name)` shows the same text with examples.

This page is written by `docs/make_api.py` from the docstrings.
"""
AREAS = {
    "designs": "Tables, strata and trend",
    "inference": "Results",
    "regression": "Regression",
    "follow_up": "Follow-up and study size",
}
BUILT_BY_USERS = (ee.CustomRatio, ee.PowerRatio, ee.TimeScale)


def signature(thing: Any) -> str:
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
    return str(inspect.Signature([p for p in parameters if p.name != "self"]))


def listed(section: str) -> str:
    """Turn numpydoc's indented definitions into a Markdown list."""
    items = []
    for entry in re.split(r"\n(?=\S)", section.strip()):
        head, _, body = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        items.append(f"- `{name}`{f' ({kind})' if kind else ''}{': ' if body else ''}{' '.join(body.split())}")
    return "\n".join(items)


def described(thing: Any) -> str:
    text, *rest = re.split(r"\n\n(\w[\w ]*)\n-{4,}\n", inspect.getdoc(thing) or "")
    parts = [text]
    for title, section in zip(rest[::2], rest[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns", "Raises"):
            parts.append(f"{title}:\n\n{listed(section)}")
        elif title != "Examples":
            parts.append(section.strip())
    return "\n\n".join(parts).replace("``", "`")


def members(kind: type) -> list[str]:
    """Describe the public members that a class does not inherit from another public class."""
    found = {}
    for base in reversed(kind.__mro__):
        if base is kind or (base.__module__.startswith("epiexact") and base.__name__ not in ee.__all__):
            found |= {
                name: each for name, each in vars(base).items() if not name.startswith("_") or name == "__getitem__"
            }
    lines = []
    for name, member in found.items():
        if inspect.isfunction(member) or isinstance(member, property | cached_property):
            call = signature(member) if inspect.isfunction(member) else ""
            lines.append(f"- **`{name}{call}`**: {textwrap.indent(described(member), '  ').strip()}")
    return lines


def entry(name: str, thing: Any) -> str:
    is_class = inspect.isclass(thing)
    call = f"`{name}{signature(thing)}`" if not is_class or thing in BUILT_BY_USERS else ""
    return "\n\n".join(
        filter(None, [f"### {name}", call, described(thing), "\n".join(members(thing)) if is_class else ""])
    )


def reference() -> str:
    sections: dict[str, list[str]] = {title: [] for title in [*AREAS.values(), "Files, settings and errors"]}
    for name in ee.__all__:
        thing = getattr(ee, name)
        if inspect.ismodule(thing):
            inner = [entry(f"{name}.{each}", getattr(thing, each)) for each in thing.__all__]
            sections[f"epiexact.{name}"] = [described(thing), *inner]
        else:
            sections[AREAS.get(thing.__module__.split(".")[1], "Files, settings and errors")].append(entry(name, thing))
    return "\n".join(
        [INTRODUCTION, *(f"## {title}\n\n" + "\n\n".join(parts) + "\n" for title, parts in sections.items())]
    )


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference(), encoding="utf-8")
