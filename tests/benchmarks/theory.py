"""The ODE and the invasibility plot, against what a user would write by hand.

The first is set beside scipy's LSODA on a Python function, with the same tolerance and samples.
The second is set beside numpy on the grid, and an image of the signs.
"""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import integrate
from timing import costs

import evoeco as ee
from builders.trait_games import niches, snowdrift

PAYOFFS = np.array([[1, 0.75], [1.25, 0.5]])
GAME = ee.MatrixGame(PAYOFFS, ["X", "Y"])
X, Y = ee.count("X"), ee.count("Y")


def competition():
    harms = 1 / PAYOFFS / 2000
    reactions = [ee.Birth(0.6), ee.Death(0.1), ee.Competition(GAME, scale=2000)]
    return reactions, lambda _, n: n * (0.5 - harms @ n), [10, 90], 100


def replacement():
    def slope(_, n):
        shares = n / n.sum()
        parents = shares * (1 + PAYOFFS @ shares)
        return parents / parents.sum() - shares

    return [ee.Replacement(GAME)], slope, [10, 90], 10_000


def predation():
    def slope(_, n):
        eaten = 2 * n[0] * n[1] / (40 + n[0])
        return [n[0] * (1 - n[0] / 100) - eaten, eaten - n[1]]

    reactions = [
        ee.Birth({"X": 1, "Y": 0}),
        ee.Death({"X": 0, "Y": 1}),
        ee.Channel({"X": 2}, ["X"], 0.01),
        ee.Channel(["X", "Y"], ["Y", "Y"], propensity=2 * X * Y / (40 + X)),
    ]
    return reactions, slope, [50, 10], 100


def expression():
    made = [ee.Channel([], ["X"], 100), ee.Channel(["X"], ["X", "Y"], 2), ee.Death(1)]
    return made, lambda _, n: [100 - n[0], 2 * n[0] - n[1]], [0, 0], 30


def ode(model):
    reactions, slope, start, until = model()
    network, times = ee.Network(["X", "Y"], reactions), np.linspace(0, until, 1001)
    ends = {}

    def ours(_):
        ends["ours"] = ee.theory.ode(network, start, until=until).final_counts
        return 1

    def peer(_):
        solved = integrate.solve_ivp(
            slope, (0, until), start, "LSODA", times, rtol=1e-11, atol=1e-11
        )
        ends["peer"] = solved.y[:, -1]
        return 1

    seconds = costs({"ours": ours, "peer": peer}, rounds=15)
    np.testing.assert_allclose(ends["ours"], ends["peer"], rtol=1e-7)
    print(
        f"ODE of {model.__name__}: {1e3 * seconds['ours']:.1f} ms, which is "
        f"{seconds['ours'] / seconds['peer']:.2f} times LSODA's (target: at most 2)"
    )


def invasibility(name, network, fitness):
    def drawn(plot):
        canvas = FigureCanvasAgg(Figure(layout="constrained"))
        plot(canvas.figure.subplots())
        canvas.draw()
        return 1

    def by_hand(ax):
        grid = np.linspace(0, 1, 200)
        ax.imshow(fitness(grid, grid[:, None]) > 0, origin="lower", extent=(0, 1, 0, 1))

    seconds = costs(
        {
            "ours": lambda _: drawn(lambda ax: ee.plot.invasibility(network, "z", (0, 1), ax=ax)),
            "peer": lambda _: drawn(by_hand),
        },
        rounds=7,
    )
    print(
        f"invasibility of {name}: {1e3 * seconds['ours']:.0f} ms, which is "
        f"{seconds['ours'] / seconds['peer']:.1f} times numpy's (target: at most 20)"
    )


def main():
    for model in competition, replacement, predation, expression:
        ode(model)

    def earned(x, y):
        return 6 * (x + y) - 1.4 * (x + y) ** 2 - 4.56 * x + 1.6 * x**2

    def pressure(x, y):
        return (y**2 - x**2) / 2 - ((y - x) ** 2 + 0.2 * (y - x)) / (2 * 0.5**2)

    invasibility("niches", niches(0.5, shift=0.1), lambda x, y: 1 - np.exp(pressure(x, y)))
    for rule in "moran", "fermi":
        network = snowdrift(6, -1.4, 4.56, -1.6, selection=0.2, rule=rule)
        invasibility(f"the snowdrift ({rule})", network, lambda x, y: earned(y, x) - earned(x, x))


if __name__ == "__main__":
    main()
