"""Changes to single individuals, which may found a type."""

from collections.abc import Sequence

from evoeco import checks
from evoeco.model.recipes import hooks
from evoeco.model.types import Type, TypeLike, as_mutant, founder_of
from evoeco.model.user_code.values import detached, is_equal, state_of
from evoeco.simulation.replicate.checkpoint import capture, restore
from evoeco.simulation.replicate.state import Replicate


def _stranger(replicate: Replicate, type_: TypeLike, relative: int) -> Type | None:
    """Return a type in its family, or None if it only names one that can have individuals."""
    if not isinstance(type_, Type):
        return None
    ancestry, founders = replicate.ancestry, replicate.network.types
    if type_.name in ancestry:
        like = replicate.types()[ancestry[type_.name]]
        bare = type(type_) is Type and type_.strategy == type_.name
        living = ancestry[type_.name] in replicate.run.census()[1]
        if bare or (living and is_equal(state_of(type_), state_of(like))):
            return None
    elif founder_of(type_) in replicate.network.names:
        like = founders[ancestry[founder_of(type_)]]
    elif relative >= 0 and replicate.run.tracker is not None:
        like = ancestry.in_seat(replicate.run.tracker.seat_of(relative))
    else:
        alike = [one for one in founders if type(one) is type(type_) is not Type]
        alike = [one for one in alike if one.strategy == type_.strategy] or alike
        if len(alike) != 1:
            raise ValueError(
                checks.unknown("type", type_.name, replicate.network.names)
                + "; a new type takes the name of the network's type that it counts towards"
            )
        (like,) = alike
    strategy = hooks.strategy_of(type_, like, replicate.compiled.tabulated.strategies)
    return as_mutant(detached(type_), type_.name, strategy, founder_of(like))


def ready_for(replicate: Replicate, type_: TypeLike, relative: int) -> Replicate:
    """Return the replicate, or a copy of it whose engine can hold a type that it could not."""
    stranger = _stranger(replicate, type_, relative)
    if stranger is None or (
        replicate.founding and replicate.compiled.recipes.shape_of(stranger) is not None
    ):
        return replicate
    network = replicate.network
    return restore(capture(replicate), network, observer=replicate.observer, others=[stranger])


def _seat_or_stranger(
    replicate: Replicate, type_: TypeLike, relative: int, what: str
) -> int | Type:
    stranger = _stranger(replicate, type_, relative)
    if stranger is None:
        return replicate.seat_of(type_, what)
    assert replicate.founding is not None
    seat = replicate.founding.equal_to(stranger)
    return stranger if seat is None else seat


def _found(replicate: Replicate, stranger: Type, relative: int) -> int:
    assert replicate.founding is not None
    tracker = replicate.run.tracker
    parent = -1 if tracker is None or relative < 0 else tracker.seat_of(relative)
    return replicate.founding.found_by_hand(stranger, stranger, parent)


def add(replicate: Replicate, type_: TypeLike, number: int, parent: int) -> None:
    """Add newborns. Their parent has an id, or is -1."""
    run, seat = replicate.run, _seat_or_stranger(replicate, type_, parent, "add")
    run.interrupt()
    for _ in range(number):
        if isinstance(seat, Type):
            seat = _found(replicate, seat, parent)
            run.follow_by_hand(seat, -1, parent)
        else:
            run.add_individual(seat, parent)
    run.mark()


def move(replicate: Replicate, ids: Sequence[int], type_: TypeLike | None) -> None:
    """Give living individuals another type, or remove them if that is None."""
    run, relative = replicate.run, ids[0] if ids else -1
    seat = -1 if type_ is None else _seat_or_stranger(replicate, type_, relative, "retype")
    run.interrupt()
    for id_ in ids:
        if isinstance(seat, Type):
            seat = _found(replicate, seat, id_)
            run.follow_by_hand(seat, id_, -1)
        else:
            run.move_individual(id_, seat)
    run.mark()
