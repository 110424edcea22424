"""What a sweep does at each point, and which points a store already has."""

import functools
import json
import warnings
from collections.abc import Callable
from typing import Any

import attrs

from evoeco import checks
from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.network import Network, positions_of, start_values
from evoeco.model.stopping import Stop
from evoeco.results.ensemble import Ensemble
from evoeco.results.provenance import Provenance
from evoeco.results.saving import provenance_attributes, stop_attribute
from evoeco.simulation.api import ensemble
from evoeco.simulation.parallel.executors import Failure, Task, attempt
from evoeco.simulation.sweeps.grid import Grid, Point
from evoeco.simulation.sweeps.store import Store
from evoeco.simulation.sweeps.summaries import every_replicate, summarised
from evoeco.storage.hashing import classes_in, digest
from evoeco.storage.json_codec import to_json
from evoeco.storage.netcdf import Content
from evoeco.version import __version__


@attrs.frozen
class Case:
    """The arguments of `ensemble` that depend on the point."""

    network: Network
    initial: Any
    until: Any

    def start_and_stop(self) -> dict[str, str]:
        """Return both as texts that do not depend on how they were spelled."""
        start = [
            checks.real(n, "a count in initial") for n in start_values(self.network, self.initial)
        ]
        stop = Stop.of(self.until, positions_of(self.network))
        return {"initial": json.dumps(start), "until": stop_attribute(stop)}


@attrs.frozen
class Plan:
    """A sweep's arguments. `options` go to every `ensemble` as they are."""

    grid: Grid
    build: Callable[..., Network]
    initial: Any
    until: Any
    seed: int
    summary: Callable[[Ensemble], Any] | None
    options: dict[str, Any]

    def case(self, values: dict[str, Any]) -> Case:
        """Build the model at a point."""
        network = self.build(**values)
        if isinstance(getattr(network, "network", None), Network):
            raise TypeError(
                f"build returns a {type(network).__name__}; return its .network, as in "
                "lambda **point: model(**point).network, and pass initial= and until= to sweep"
            )
        checks.instance(network, Network, "what build returns")
        given = self.initial, self.until
        return Case(network, *(one(**values) if callable(one) else one for one in given))

    def task(self, point: Point, case: Case) -> Task:
        """Return the work of one point. Its tables are made here, so every worker has the same."""
        return functools.partial(_run, case, point.seed(self.seed), self.summary, self.options)

    def attributes(self) -> dict[str, Any]:
        """Return what the dataset says about its origin."""
        return {
            "evoeco_version": __version__,
            "engine_version": ENGINE_VERSION,
            "method": self.options["method"],
            "replicates": self.options["replicates"],
        }

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """All else that a stored point's numbers depend on, in the forms of JSON."""
        options, times = self.options, self.options["times"]
        return {
            "parameters": sorted(self.grid.axes),
            **{name: options[name] for name in ("replicates", "method", "step")},
            "mutants": list(options["mutants"]),
            "times": None if times is None else f"{len(times)} times with digest {digest(times)}",
        }

    def label(self, point: Point, case: Case) -> dict[str, Any]:
        """Return the attributes of a point's file."""
        method, step = self.options["method"], self.options["step"]
        origin = Provenance(seed=self.seed, network=case.network, method=method, step=step)
        return provenance_attributes(origin) | {
            "point": to_json(point.values),
            "point_seed": point.seed(self.seed),
            "settings": json.dumps(self.settings),
            **case.start_and_stop(),
        }

    def resume(self, store: Store) -> dict[int, Content | Failure]:
        """Return the stored points, or refuse the store."""
        found: dict[int, Content | Failure] = {}
        compared = outdated = 0
        for point in (point for point in self.grid.points if point.key in store.files):
            stored = store.read(point.key)
            failure = self._compare(store, stored, point)
            compared += failure is None
            if failure or store.has(point.key):
                found[point.index] = failure or stored
            else:
                outdated += 1
        if store.files and not compared:
            self._compare_any(store)
        if outdated:
            warnings.warn(
                f"{outdated:,} points in {store.folder} have another summary or observer, so they "
                "are run again; the old files stay",
                stacklevel=3,
            )
        return found

    def _compare(self, store: Store, stored: Content, point: Point) -> Failure | None:
        store.check_settings(stored, self.seed, self.settings)
        case = attempt(lambda: self.case(point.values))
        own = case if isinstance(case, Failure) else attempt(case.start_and_stop)
        if isinstance(own, Failure):
            return own
        store.check_model(stored, case.network, own, str(point))
        return None

    def _compare_any(self, store: Store) -> None:
        """The grid shares no point with the store, so build the model at one of the store's."""
        key = next(iter(store.files))
        point = Point(-1, store.values(key, classes_in(self.grid.axes)), key)
        failure = self._compare(store, store.read(key), point)
        if failure:
            what = f"a model that this call cannot build at {point} ({failure.error})"
            raise store.refusal(what) from failure.error


def _run(
    case: Case, seed: int, summary: Callable[[Ensemble], Any] | None, options: dict[str, Any]
) -> Content:
    runs = ensemble(
        case.network, case.initial, until=case.until, seed=seed, progress=False, **options
    )
    return every_replicate(runs) if summary is None else summarised(summary(runs))
