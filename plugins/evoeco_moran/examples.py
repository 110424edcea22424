"""The parameters of the paper's Figs. 2 to 5."""

import attrs
import numpy as np

from evoeco import checks
from evoeco_moran.mapping import Counterparts, to_moran
from evoeco_moran.networks import moran, weak_slvc


def _with_printed_game(pair: Counterparts, payoffs: object) -> Counterparts:
    # The printed games differ from Phi - gamma by a constant in each column. That changes nothing
    # at first order, but it does change the exact Moran process.
    game = np.array(payoffs, dtype=np.float64)
    return attrs.evolve(pair, moran=moran(game, selection=pair.selection))


def example(figure: int) -> Counterparts:
    """Return the two models of one figure."""
    if figure == 2:
        # The paper prints d0 = 1, but only d0 = 2 fits its N = 200.
        return to_moran(weak_slvc(3, 2, 0.1, 20, birth_effects=np.zeros(5)))
    if figure == 3:
        rho = [1, 1, 1, 0, 0, 0]
        network = weak_slvc(
            2, 1, 0.1, 10,
            epsilon=0.04,
            birth_effects=[1, 2, 0.5, -1, 1, 0],
            death_effects=[0, 2, -1, -2, 2, 0],
            competition_effects=np.add.outer(rho, [-1, 0.4, 0.2, 0, 0, 0]),
        )  # fmt: skip
        return _with_printed_game(to_moran(network), rho)
    if figure == 4:
        block = np.ones((2, 2))
        network = weak_slvc(
            2, 1, 0.1, 20,
            epsilon=0.03,
            birth_effects=[1, 1, 0, 0],
            death_effects=[0, 0, 1, 1],
            competition_effects=np.kron([[4, -1], [-4, 1]], block),
        )  # fmt: skip
        return _with_printed_game(to_moran(network), np.kron([[-6, 3], [-1, -2]], block))
    if figure == 5:
        gamma = np.array([[1, 0, 0, -1], [0, -0.5, -1, 1], [0.5, 1, 0, 1], [1, 0.5, -1, 0]])
        network = weak_slvc(
            2, 1, 0.1, 10,
            epsilon=0.02,
            birth_effects=[1, -1, 0, 3],
            death_effects=[0, -2, 0, 1],
            competition_effects=gamma,
        )  # fmt: skip
        game = [[1, 0.75, 0, 3], [0, -0.75, -1, -1], [-0.5, -2.25, -2, -1], [4, 3.25, 4, 5]]
        return _with_printed_game(to_moran(network), game)
    raise ValueError(f"figure must be 2, 3, 4 or 5, got {figure!r}")


def example_frequencies(figure: int, kappa: float) -> list[float]:
    """Return one figure's start z, in which the first few types together have the share kappa."""
    if not 0 < checks.real(kappa, "kappa") < 1:
        raise ValueError(f"kappa must lie between 0 and 1, got {kappa}")
    weights = {2: ([2, 1], [3, 2, 1]), 3: ([1, 2, 3], [1, 2, 3])}.get(figure, ([2, 1], [1, 2]))
    parts = zip((kappa, 1 - kappa), weights, strict=True)
    return [share * weight / sum(part) for share, part in parts for weight in part]
