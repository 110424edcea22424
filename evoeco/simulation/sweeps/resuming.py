"""Which points of a store belong to a sweep.

Another seed, setting or network is certainly another sweep, and is refused. Code and the data that
it reads may differ without changing a number, so there the points are run again, beside the old.
"""

import functools
import json
from collections.abc import Iterator
from typing import Any

import attrs

from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model import expressions, interventions, stopping
from evoeco.model.encounters.encounter import Encounter
from evoeco.model.network import tabulated_of
from evoeco.simulation.parallel.transport import Failure, attempt
from evoeco.simulation.progress import pulse
from evoeco.simulation.sweeps.grid import Point
from evoeco.simulation.sweeps.plan import Case, Plan
from evoeco.simulation.sweeps.store import Store
from evoeco.storage.code_hashing import Survey, release_1
from evoeco.storage.fingerprint import check_network
from evoeco.storage.hashing import classes_in, digest
from evoeco.storage.json_codec import from_json
from evoeco.storage.netcdf import Content, blaming
from evoeco.warning import warn

_NO_CODE = Survey(())
# A stored parameter may hold any of these, though no value of the present grid does.
_OUR_CLASSES = {
    name: kind
    for module in (expressions, stopping, interventions)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and attrs.has(kind)
}


@attrs.define(auto_exc=True)
class AnotherSeedError(Exception):
    """The sweep drew its own seed for an empty store, but another job wrote to it first."""

    seed: int


@attrs.frozen
class _Verdict:
    """How the code of a stored point compares: what differs, or else what cannot be compared."""

    edit: str | None = None
    doubt: str | None = None
    of_model: bool = False


class Resumption:
    """A sweep's dealings with its store."""

    def __init__(self, plan: Plan, store: Store, *, drawn_seed: bool) -> None:
        self._plan, self._store, self._drawn_seed = plan, store, drawn_seed
        self._reducers = [plan.summary, plan.options["observer"]]
        self._summary_code = Survey.of("the function that is given", self._reducers)
        self._used: set[tuple[int, str]] = set()
        self._doubt: str | None = None
        self._adding = False

    def stored(self) -> Iterator[tuple[Point, Content | Failure]]:
        """Yield the points that need not be run, or refuse the store."""
        grid, files = self._plan.grid, self._store.files
        shared = (grid[at] for at, key in enumerate(grid.keys() if files else ()) if key in files)
        doubtful: list[tuple[Point, Content]] = []
        edit, model_edit, compared, outdated = None, None, 0, 0
        for point in shared:
            pulse()
            versions = [self._store.read(name) for name in files[point.key]]
            case = self._check(point, *versions)
            if isinstance(case, Failure):
                yield point, case
                continue
            compared += 1
            code = _model_code(case)
            judged = {self._judge(one, code): one for one in versions}
            model_edit = next((one.edit for one in judged if one.of_model), model_edit)
            if _Verdict() in judged:
                yield point, self._use(judged[_Verdict()])
            elif verdict := next((one for one in judged if not one.edit), None):
                doubtful.append((point, judged[verdict]))
                self._doubt = verdict.doubt
            else:
                edit, outdated = next(iter(judged)).edit, outdated + 1
        if not compared and (stranger := self._store.any_point()) is not None:
            point = self._point_of(stranger)
            if isinstance(failure := self._check(point, stranger), Failure):
                what = f"a model that this call cannot build at {point} ({failure.error})"
                raise self._store.refusal(what) from failure.error
        if model_edit and doubtful:  # then the benefit of the doubt is gone
            edit, outdated, doubtful, self._doubt = model_edit, outdated + len(doubtful), [], None
        yield from ((point, self._use(stored)) for point, stored in doubtful)
        if outdated:
            warn(
                f"{outdated:,} points in {self._store.folder} have {edit}, so they are run again; "
                "the old files stay, and are used again if you undo the change"
            )

    def prepare_to_add(self) -> None:
        """Say what the stored points may not share with those that are about to be run."""
        folder = self._store.folder
        if self._doubt:
            warn(
                f"new points join those in {folder}, whose code cannot be compared with today's: "
                f"{self._doubt}. If you have edited it since, give another store"
            )
        if others := {engine for engine, _ in self._used} - {ENGINE_VERSION}:
            warn(
                f"points of engine version {ENGINE_VERSION} join those of version {min(others)} in "
                f"{folder}, which their point_seed no longer repeats; for a sweep that can be "
                "repeated bit for bit, give another store"
            )
        self._store.open_for_writing()
        self._adding = True

    def versions(self) -> dict[str, Any]:
        """Return the versions that made the points, where those are not just today's."""
        engines = sorted(
            {engine for engine, _ in self._used} | ({ENGINE_VERSION} if self._adding else set())
        )
        found = {"engine_version": engines if len(engines) > 1 else engines[0]} if engines else {}
        if self._used and not self._adding:
            return found | {"evoeco_version": max(self._used)[1]}
        return found

    def label(self, point: Point, case: Case) -> dict[str, Any]:
        """Return the attributes of a point's file."""
        code = {"summary_code": self._summary_code, "model_code": _model_code(case)}
        texts = {name: survey.to_json() for name, survey in code.items()}
        own = {"key": point.key, "code_digest": digest(texts)}
        return self._plan.label(point, case) | texts | own

    def keep(self, content: Content) -> None:
        """Store a finished point, unless another job has meanwhile made the store its own."""
        self._store.add(content, self._agree_with)

    def _agree_with(self, stored: Content) -> None:
        if self._drawn_seed and stored.attributes["seed"] != self._plan.seed:
            raise AnotherSeedError(stored.attributes["seed"])
        self._check(self._point_of(stored), stored)

    def _use(self, stored: Content) -> Content:
        self._used.add((stored.attributes["engine_version"], stored.attributes["evoeco_version"]))
        return stored

    def _point_of(self, stored: Content) -> Point:
        grid, key = self._plan.grid, stored.attributes["key"]
        if (index := grid.find(key)) is not None:
            return grid[index]
        with blaming(f"a file in {self._store.folder}"):
            classes = _OUR_CLASSES | classes_in(grid.axes)
            values = dict(from_json(stored.attributes["point"], classes))
        return Point(-1, values, key)

    def _check(self, point: Point, *versions: Content) -> Case | Failure:
        """Refuse points that another sweep made, and return this sweep's model there."""
        saved = [one.attributes for one in versions]
        for one in saved:
            theirs = json.loads(one["settings"]) | {"seed": one["seed"]}
            for name, value in ({"seed": self._plan.seed} | self._plan.settings).items():
                if theirs.get(name) != value:
                    what = f"{name}={theirs.get(name)!r:.200}, not {value!r:.200}"
                    raise self._store.refusal(what)
        case: Case | Failure = attempt(self._plan.case, point.values)
        if isinstance(case, Failure):
            return case
        if isinstance(own := attempt(case.texts), Failure):
            return own
        for one in saved:
            where = f"the store {self._store.folder}, at {point},"
            check_network(case.network, one["model_fingerprint"], one["model"], where)
            for name, value in own.items():
                if one[name] != value:
                    argument = name.removesuffix("_expressions")
                    what = f"another {argument} at {point}: {one[name]:.200}, not {value:.200}"
                    raise self._store.refusal(what)
        return case

    def _judge(self, stored: Content, model_code: Survey) -> _Verdict:
        saved = stored.attributes
        if "summary_code" not in saved:
            if saved["code_digest"] != self._digest_of_release_1:
                return _Verdict(edit="another summary or observer, or another version of Python")
            return _Verdict(doubt="evoeco 1.0 did not record it" if model_code.entries else None)
        with blaming(f"a file in {self._store.folder}"):
            model, summary = (
                Survey.from_json(saved[f"{one}_code"]) for one in ("model", "summary")
            )
        if label := model_code.edited_since(model):
            return _Verdict(edit=f"another model ({label} has changed)", of_model=True)
        if label := self._summary_code.edited_since(summary):
            return _Verdict(edit=f"another summary or observer ({label} has changed)")
        for new, old in (model_code, model), (self._summary_code, summary):
            if label := new.in_doubt_since(old):
                return _Verdict(doubt=f"{label} has no source file, and ran under {old.python}")
        return _Verdict()

    @functools.cached_property
    def _digest_of_release_1(self) -> str:
        return release_1.digest(self._reducers)


def _model_code(case: Case) -> Survey:
    """Survey the code for mutants, outcomes and drawn starts. The fingerprint has the rest."""
    network, tabulated = case.network, tabulated_of(case.network)
    meets = any(isinstance(leaf, Encounter) for leaves in tabulated.leaves for leaf in leaves)
    parts = [network.types, network.reactions] if tabulated.mutations or meets else []
    if callable(case.initial):
        return Survey.of("the start or a field of its objects", [*parts, case.initial])
    survey = Survey.of("a field of its objects", parts) if parts else _NO_CODE
    return survey if len(survey.entries) > 1 else _NO_CODE
