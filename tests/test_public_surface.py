"""What a release made public must keep working. Run this file to pin additions."""

import argparse
import inspect
import json
import re
from pathlib import Path

import attrs
import pytest

import evoeco as ee
import evoeco_dilemmas
import evoeco_moran
import evoeco_mutants
import evoeco_pairwise
from evoeco.cli.arguments import make_parser

PINS = Path(__file__).with_name("data") / "public_surface.json"
PLUGINS = [evoeco_dilemmas, evoeco_moran, evoeco_mutants, evoeco_pairwise]
MODULES = {"ee": ee} | {plugin.__name__: plugin for plugin in PLUGINS}

# Users receive these and never make them, so their constructors are free to change.
RECEIVED = re.compile(
    r".*\.(Answer|Comparison|Continuum|Counterparts|Distribution|Ensemble|Entry|Equilibria"
    r"|Equilibrium|Estimate|Expression|FixedPoint|Individuals?|Path|Provenance|Ranking|Record|Row"
    r"|SingularPoint|Snapshot|Solution|ThetaThresholds|Trajectory|\w+Error|\w+Warning)"
)
OPERATORS = {"__getitem__", "__len__", "__float__", "__or__", "__ror__"}


def parameters(function):
    """Return "name", "name=default" and the markers "/" and "*", as in a signature."""
    bare = [
        one.replace(annotation=one.empty, default=shown(one.default))
        for one in inspect.signature(function).parameters.values()
    ]
    return [re.sub(r"='?(.*?)'?$", r"=\1", part) for part in split(bare)]


def shown(default):
    if default is inspect.Parameter.empty:
        return default
    plain = isinstance(default, str | int | float | tuple | None)
    return str(default).replace("'", "") if plain else "..."


def split(bare):
    for before, one in zip([None, *bare], bare, strict=False):
        if before and before.kind is before.POSITIONAL_ONLY and one.kind is not one.POSITIONAL_ONLY:
            yield "/"
        if one.kind is one.KEYWORD_ONLY and (not before or before.kind < before.VAR_POSITIONAL):
            yield "*"
        yield str(one)
    if bare and bare[-1].kind is bare[-1].POSITIONAL_ONLY:
        yield "/"


def members(name, item):
    """Yield the dotted name and the object of everything public at or below `item`."""
    yield name, item
    if inspect.ismodule(item):
        for inner in item.__all__:
            yield from members(f"{name}.{inner}", getattr(item, inner))
    elif inspect.isclass(item):
        own = [kind for kind in item.__mro__ if kind.__module__.startswith("evoeco")]
        fields = attrs.fields_dict(item) if attrs.has(item) else ()
        for inner in sorted({*fields, *(key for kind in own for key in vars(kind))}):
            if inner in OPERATORS or not inner.startswith("_"):
                yield f"{name}.{inner}", None if inner in fields else getattr(item, inner, None)


def everything():
    roots = MODULES | {key: item for one in PLUGINS for key, item in one.plugin.items.items()}
    roots["ee.Trajectory.Provenance"] = attrs.fields(ee.Trajectory).provenance.type
    return dict(pair for name, root in roots.items() for pair in members(name, root))


def surface():
    found = {
        name: ", ".join(parameters(item))
        if callable(item) and not RECEIVED.fullmatch(name)
        else None
        for name, item in everything().items()
    }
    parser = make_parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for command, inner in {"": parser, **commands}.items():
        for action in inner._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                found[f"evoeco {command} {flag}"] = (
                    f"required={action.required}, nargs={action.nargs}"
                )
    return found


def is_compatible(pinned, present):
    """Say whether every call that fitted the pinned parameters still means the same."""
    if pinned is None or pinned == present:
        return True
    if present is None:
        return False
    (old, old_keywords), (new, new_keywords) = map(halves, (pinned, present))
    added = [*new[len(old) :], *(new_keywords - old_keywords)]
    return new[: len(old)] == old and old_keywords <= new_keywords and all("=" in a for a in added)


def halves(signature):
    parts = re.split(r", (?![^()]*\))", signature) if signature else []
    star = parts.index("*") if "*" in parts else len(parts)
    return parts[:star], set(parts[star + 1 :])


def broken(pins, present):
    return [
        f"{name}({pinned})"
        for name, pinned in pins.items()
        if name not in present or not is_compatible(pinned, present[name])
    ]


def test_nothing_public_is_removed_or_changed_and_all_of_it_is_pinned():
    pins, present = json.loads(PINS.read_text()), surface()
    assert broken(pins, present) == []
    assert present == pins, "run this file as a script to pin what is new"


@pytest.mark.parametrize(
    ("present", "compatible"),
    [
        ("a, b=1, *, c=2, d=3", True),
        ("a, b=1, e=0, *, c=2", True),
        ("a, *, b=1, c=2", False),
        ("x, b=1, *, c=2", False),
        ("a, b=5, *, c=2", False),
        ("a, b=1", False),
        ("a, b=1, *, c=2, d", False),
    ],
)
def test_an_incompatible_signature_is_noticed(present, compatible):
    assert is_compatible("a, b=1, *, c=2", present) == compatible


def test_every_public_function_and_class_has_a_docstring():
    described = {
        name: item.__doc__
        for name, item in everything().items()
        if (callable(item) or isinstance(item, property)) and "__" not in name
    }
    assert [name for name, docstring in described.items() if not docstring] == []


if __name__ == "__main__":
    if PINS.exists() and (lost := broken(json.loads(PINS.read_text()), surface())):
        raise SystemExit(f"these would break released programs: {lost}")
    PINS.write_text(json.dumps(surface(), indent=0, sort_keys=True) + "\n")
