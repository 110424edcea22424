"""Take a replicate on by one event, and say what that did."""

from collections import Counter

import attrs

from evoeco.model.stopping import Stop
from evoeco.results.individuals import ALIVE
from evoeco.simulation.replicate.recording import as_individuals
from evoeco.simulation.replicate.state import Replicate
from evoeco.simulation.snapshot import Event


def next_event(replicate: Replicate, stop: Stop) -> Event | None:
    """Return the next event, or None at the stop."""
    run = replicate.run
    replicate.aim(stop, wait=True)
    events = run.events
    while run.events == events:
        # Without any work, the run only carries out the interventions that are due.
        reason = replicate.advance(0)
        before, first_id = run.census(), run.tracker.listen() if run.tracker else 0
        try:
            reason = reason or (replicate.advance(1, single=True) if run.events == events else None)
        finally:
            touched = run.tracker.heard() if run.tracker else None
        if reason is not None:
            replicate.reason = reason
            return None
    change, types = Counter[int](), replicate.types()
    for sign, (_, ids, counts) in ((-1, before), (1, run.census())):
        change.update(dict(zip(ids.tolist(), (sign * counts).tolist(), strict=True)))
    event = Event(
        time=run.time,
        reaction=replicate.network.reactions[run.source()],
        change={types[id_].name: step for id_, step in change.items() if step},
    )
    if touched is None:
        return event
    everyone, alive = (
        as_individuals(touched, replicate.network, types, run.time),
        touched["killer"] == ALIVE,
    )
    new = touched["id"] >= first_id
    born, died, changed = (tuple(everyone[mask]) for mask in (new, ~alive, alive & ~new))
    return attrs.evolve(event, born=born, died=died, changed=changed)
