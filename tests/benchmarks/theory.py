"""The ODE against scipy's LSODA on a Python function, at the same tolerance and samples."""

import numpy as np
from scipy import integrate
from timing import costs

import evoeco as ee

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


def main():
    for model in competition, replacement, predation, expression:
        ode(model)


if __name__ == "__main__":
    main()
