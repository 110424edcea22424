"""A run's own tables, where the engine cannot see to a new row by itself."""

from collections.abc import Callable

import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.engine.compiled import Compiled
from evoeco.engine.run._run import Run
from evoeco.model.games import HeritableGame
from evoeco.model.tabulation.payoffs import Heredity
from evoeco.model.tabulation.tabulated import Tabulated
from evoeco.model.types import Type, founder_of


class OwnRows:
    """Widens the tables, or asks a user's code for a row.

    A row that Python has filled in goes by the first type that had it.
    """

    def __init__(
        self, run: Run, flat: Compiled, tabulated: Tabulated, rng: Callable[[], np.random.Generator]
    ) -> None:
        self._run, self._flat, self.tabulated, self._rng = run, flat, tabulated, rng
        self._terms = tabulated.terms

    def widen(self) -> None:
        """Make room for rows that the engine fills in."""
        self.tabulated.grow()
        self.retable(self._run.tables.used, same_rates=True)

    def retable(self, used: int = 0, *, same_rates: bool = False) -> None:
        """Let the run go on with the terms as they are now."""
        self._run.retable(self._flat.own_tables(self.tabulated, used), same_rates)
        self._terms = self.tabulated.terms

    def release(self) -> None:
        """Forget the rows that have lost their last type."""
        slots = list(self.tabulated.slots.positions.values())[len(self._flat.names) :]
        self.tabulated.release(self._run.empty_rows(slots))

    def give(self, seat: int, type_: Type, parent: int) -> None:
        """Find a type a row. Inherited payoffs come from the slot `parent`."""
        tabulated, run = self.tabulated, self._run
        self.release()
        slot = self._alike(type_)
        if slot is None:
            founders = range(len(self._flat.names) * any(one.heritable for one in tabulated.tables))
            absent = tuple(at for at in founders if not run.clone(at)[3])
            slot = tabulated.admit(type_, parent, Heredity(self._inherit, absent))
            if tabulated.terms is self._terms:
                run.tables.admit(slot, max(tabulated.slots.positions.values()) + 1)
            else:
                self.retable()
        run.give_row(seat, slot)

    def _alike(self, type_: Type) -> int | None:
        """Return a slot of the same family and strategy, if rates depend on nothing else."""
        recipes, slots = self._flat.recipes, self.tabulated.slots
        for slot in slots.positions.values() if recipes.blind and not recipes.shares else ():
            private = slot < len(recipes.private) and recipes.private[slot]
            other = slots[slot]
            if not private and (founder_of(other), other.strategy) == (
                founder_of(type_),
                type_.strategy,
            ):
                return slot
        return None

    def _inherit(self, game: HeritableGame, maternal: Floats) -> Floats:
        payoffs = game.inherit(maternal, self._rng())
        what = f"what {type(game).__name__}.inherit returns"
        payoffs = checks.array(payoffs, what, 1)
        if payoffs.shape != maternal.shape:
            raise ValueError(f"{what} has {len(payoffs)} payoffs, but it was given {len(maternal)}")
        return payoffs
