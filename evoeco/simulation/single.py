"""One run, from start to stop."""

from collections.abc import Sequence
from typing import Literal

from evoeco.model.network import Network, Start
from evoeco.model.stopping import Until
from evoeco.model.types import TypeLike
from evoeco.results.experiment import Experiment
from evoeco.results.provenance import Provenance
from evoeco.results.trajectory import Trajectory
from evoeco.simulation import arguments
from evoeco.simulation.arguments import Times
from evoeco.simulation.methods.exact import run_to
from evoeco.simulation.replicate.state import Population
from evoeco.simulation.snapshot import Observer


def simulate(
    network: Network,
    initial: Start,
    *,
    until: Until,
    seed: int | None = None,
    times: Times = None,
    method: Literal["exact", "sde"] = "exact",
    step: float | None = None,
    individuals: bool | Literal["ancestors"] = False,
    mutants: Sequence[TypeLike] = (),
    observer: Observer | None = None,
    max_size: int | None = None,
    progress: bool | None = None,
) -> Trajectory:
    """Run a network once. With a seed, this is replicate 0 of the `ensemble` with that seed.

    Args:
        network: The model.
        initial: A mapping from types to counts, in which a type left out has none, or a
            sequence in the order of `network.types`.
        until: A time, or stop conditions joined by `|`.
        seed: A whole number. Without it one is drawn, and kept in the result.
        times: When to sample: a list of times, or "events" for every change. By default there
            are 500 to 1,000 evenly spaced samples. A run that stops before the end of the list
            ends with the state at its stop, unless nothing can fire any more.
        method: "exact", or "sde" for the diffusion approximation.
        step: The time step of the method "sde"; by default it follows the model's rates.
        individuals: True follows every individual; "ancestors" keeps only the living and their
            ancestors. The counts are the same either way.
        mutants: Types that each have one new mutant at time zero.
        observer: Called with a `Snapshot` just before each new type is born. What it returns,
            other than None, is collected in the result's `observations`.
        max_size: A population beyond this is an error. By default it is the larger of 1e8 and
            100 times the start; the method "sde" has no such default.
        progress: Whether to show a bar; by default for long work on a terminal or in a notebook.

    Raises:
        SimulationError: If the population explodes or a rate turns invalid. Like Ctrl-C, it
            carries the run so far as `.partial`.
    """
    experiment = arguments.experiment_of(
        network, initial, until, times=None, mutants=mutants, max_size=max_size, method=method
    )
    provenance = arguments.provenance_of(network, experiment, seed, method, step)
    arguments.check_observer(observer)
    return run_one(experiment, provenance, 0, times, individuals, observer, progress)


def run_one(
    experiment: Experiment,
    provenance: Provenance,
    replicate: int,
    times: Times,
    individuals: bool | str,
    observer: Observer | None = None,
    progress: bool | None = None,
) -> Trajectory:
    """Run one replicate of an experiment."""
    assert provenance.network is not None
    sampling, following = (
        arguments.sampling(times),
        arguments.following(individuals, experiment.start),
    )
    if provenance.method == "sde":
        from evoeco.simulation.methods import diffusion

        if following:
            raise ValueError("method='sde' has no individuals; use the exact method")
        return diffusion.run_one(experiment, provenance, replicate, sampling, progress)
    population = Population(
        provenance.network,
        experiment.start,
        seed=provenance.seed,
        replicate=replicate,
        max_size=experiment.max_size,
        times=sampling,
        individuals=following,
        observer=observer,
    )
    return run_to(population, experiment.stop, progress, mutants=experiment.mutants)
