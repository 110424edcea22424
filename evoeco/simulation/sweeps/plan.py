"""What a sweep does at each point."""

import functools
import json
from collections.abc import Callable
from typing import Any

import attrs

from evoeco import checks
from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.expressions import as_rows
from evoeco.model.network import Network, positions_of, start_values
from evoeco.model.stopping import Stop
from evoeco.results.ensemble import Ensemble
from evoeco.results.provenance import Provenance
from evoeco.results.saving import provenance_attributes, stop_attribute
from evoeco.simulation.api import ensemble
from evoeco.simulation.arguments import recording
from evoeco.simulation.parallel.transport import Task
from evoeco.simulation.sweeps.grid import Grid, Point
from evoeco.simulation.sweeps.summaries import every_replicate, summarised
from evoeco.storage.hashing import digest
from evoeco.storage.json_codec import to_json
from evoeco.storage.netcdf import Content
from evoeco.version import __version__


@attrs.frozen
class Case:
    """The arguments of `ensemble` that depend on the point."""

    network: Network
    initial: Any
    until: Any
    record: Any

    def texts(self) -> dict[str, str]:
        """Return the start, the stop and any records as texts that do not depend on the spelling.

        A function that draws the start is compared as code.
        """
        start: Any = "drawn"
        if not callable(self.initial):
            values = start_values(self.network, self.initial)
            start = [checks.real(n, "a count in initial") for n in values]
        stop = Stop.of(self.until, positions_of(self.network))
        record = {name: as_rows(one) for name, one in recording(self.network, self.record).items()}
        return {
            "initial": json.dumps(start),
            "until": stop_attribute(stop),
            "record_expressions": json.dumps(record, sort_keys=True),
        }


@attrs.frozen
class Plan:
    """A sweep's arguments. `options` go to every `ensemble` as they are."""

    grid: Grid
    build: Callable[..., Network]
    initial: Any
    until: Any
    record: Any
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
        given = self.initial, self.until, self.record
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
            **case.texts(),
        }


def _run(
    case: Case, seed: int, summary: Callable[[Ensemble], Any] | None, options: dict[str, Any]
) -> Content:
    own = {"until": case.until, "record": case.record, "seed": seed, "progress": False}
    runs = ensemble(case.network, case.initial, **own, **options)
    return every_replicate(runs) if summary is None else summarised(summary(runs))
