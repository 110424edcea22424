"""Values of the master equation that were worked out independently."""

import attrs
import numpy as np
import pytest

import evoeco as ee
from builders import paper_networks as papers
from builders.paper_networks import competing, lotka_volterra, replacing

FIXATION, EXTINCTION = ee.Fixation(), ee.Extinction()


@attrs.frozen
class Case:
    """`wins` and `losses` hold a probability for each of the first types."""

    name: str
    network: ee.Network
    start: list[int]
    until: object
    wins: tuple[float, ...] = ()
    losses: tuple[float, ...] = ()
    extinction: float | None = None
    time: float | None = None
    costly: bool = False

    def check(self):
        solved = ee.theory.exact(self.network, self.start, until=self.until)
        names = self.network.names
        pairs = [
            (solved.fixation_probability(x), p) for x, p in zip(names, self.wins, strict=False)
        ]
        pairs += [(solved.loss_probability(x), p) for x, p in zip(names, self.losses, strict=False)]
        if self.extinction is not None:
            pairs.append((solved.extinction_probability(), self.extinction))
        if self.time is not None:
            pairs.append((solved.mean_time(), self.time))
        assert pairs
        for answer, expected in pairs:
            assert answer.value == pytest.approx(expected, rel=2e-7)
            assert answer.error < 1e-6 * expected


def huang(powers):
    """Yield the cases of Huang et al. (2015), counted with n (n - 1) or with n^2."""

    def case(name, payoffs, scale, death, start, until, costly=True, **values):
        network = competing(payoffs, scale, death=death, self_interaction=powers)
        chosen = {key: (v[powers],) if key == "wins" else v[powers] for key, v in values.items()}
        return Case(name + ", powers" * powers, network, start, until, costly=costly, **chosen)

    yield case("one type", [[1]], 20, 0.1, [10], EXTINCTION, False, time=(2862.84916, 615.277946))
    large, small = ((papers.DOMINANCE, scale, 0.5, [1, 9]) for scale in (1000, 100))
    wins, time = (0.139906480, 0.141534204), (8.25609034, 8.01790213)
    yield case("2A, fixation", *large, FIXATION, wins=wins, time=time)
    yield case("2A, by 100", *large, 100, extinction=(0.509694856, 0.542736587))
    yield case("2A, extinction", *large, EXTINCTION, time=(6024.50556, 5142.84743))
    yield case("2A small, extinction", *small, EXTINCTION, False, time=(18.2484532, 15.6514774))
    yield case("2A small, by 20", *small, 20, False, extinction=(0.706326196, 0.778390029))
    wins, time = (0.69001796, 0.69167989), (135.81417, 131.72514)
    yield case("3", papers.COEXISTENCE, 2000, 0.5, [10, 10], FIXATION, wins=wins, time=time)
    for scale, wins in [
        (40, (0.398081549, 0.423004116)),
        (200, (0.412468568, 0.415468718)),
        (800, (0.415633596, 0.416341140)),
    ]:
        setting = papers.DOMINANCE, scale, 0.1, [1, scale // 8], FIXATION, scale > 40
        yield case(f"invasion at {scale}", *setting, wins=wins)
    setting = papers.SNOWDRIFT, 2000, 0.1, [964, 18], FIXATION
    yield case("snowdrift", *setting, wins=(1, 1), time=(166.175282, 132.774936))


def czuppon():
    """Yield the cases of Czuppon & Gokhale (2018)."""

    def case(name, game, selection, count, wins, **more):
        network, start = competing(game, 100, selection=selection), [count, 200 - count]
        return Case(f"{name} from {count}", network, start, FIXATION, (wins,), costly=True, **more)

    small = competing(papers.BENCHMARK, 10, selection=1)
    yield Case("small benchmark", small, [3, 7], FIXATION, (0.3010704494,), time=10.16893978)
    three = competing(papers.ThreeWay(), 10, selection=0.5)
    wins = 0.2342499659, 0.4666477803, 0.2991022538
    yield Case("three types", three, [2, 3, 5], FIXATION, wins, time=11.57093478)
    yield case("benchmark", papers.BENCHMARK, 0.1, 20, 0.1155113392, time=45.26473248)
    yield case("benchmark", papers.BENCHMARK, 0.1, 60, 0.2990292874)
    yield case("benchmark", papers.BENCHMARK, 0.1, 100, 0.4842340304)
    bistable = ee.TableGame({"X": [0.5, 0.75, 1], "Y": [1, 0.75, 0.5]})
    yield case("bistable", bistable, 0.1, 20, 0.0664458447)
    yield case("bistable", bistable, 0.1, 60, 0.2557362983)
    dominance = ee.TableGame({"X": [1, 1, 1], "Y": [0.9, 0.9, 0.9]})
    yield case("dominance", dominance, 0.1, 20, 0.1284428688)
    yield case("dominance", dominance, 0.1, 100, 0.5728518325)
    fifth = {1: 0.2602625324, 5: 0.3772436611, 10: 0.5457065042, 15: 0.4634222061, 20: 0.3551949133}
    for threshold, wins in fifth.items():
        game = papers.threshold_snowdrift(threshold)
        yield case(f"threshold {threshold}", game, 10**-0.5, 100, wins)
    game = papers.threshold_snowdrift(10)
    yield case("selection 10^0.1", game, 10**0.1, 100, 0.5264387450, time=99.53189120)
    for exponent, count, wins in [
        (-1, 100, 0.5178941304),
        (-0.1, 100, 0.5586904809),
        (0.5, 100, 0.1667482936),
        (-1, 132, 0.6657894197),
        (0.1, 142, 0.7156094092),
        (0.5, 147, 0.5505747451),
    ]:
        yield case(f"selection 10^{exponent}", game, 10**exponent, count, wins)


def constable():
    """Yield the cases of Constable & McKane (2017). Equivalent types are merged into one."""
    uneven = lotka_volterra([2, 1.5], [1, 0.5], [[1, 0.6], [1.4, 0.9]], 10)
    yield Case("Lotka-Volterra", uneven, [3, 7], FIXATION, (0.4307811742,), time=2.669028183)
    even = lotka_volterra([2, 2], [1, 1], np.full((2, 2), 0.1), 10)
    yield Case("neutral", even, [30, 70], FIXATION, (0.3,), time=29.36794322, costly=True)
    two, four = replacing(np.ones((2, 2))), replacing(np.ones((4, 4)))
    yield Case("neutral Moran", two, [30, 70], FIXATION, (0.3,), time=6058.956480)
    first = 0.5511904762, 0.2412698413, 0.1297619048, 0.0777777778
    yield Case("first loss", four, [1, 2, 3, 4], ee.Loss(), losses=first, time=9.194444444)
    yield Case("last loss", four, [1, 2, 3, 4], FIXATION, (0.1, 0.2, 0.3, 0.4), time=78.15476190)
    constant = replacing([[1, 1], [0, 0]], selection=0.02)
    yield Case("Fig. 3, Moran", constant, [40, 60], FIXATION, (0.6347221692,))
    harm = 0.1 * (1 + 0.03 * np.array([[4, -1], [-4, 1]]))
    blocks = lotka_volterra([2.06, 2], [1, 1.03], harm, 20)
    yield Case(
        "Fig. 4", blocks, [60, 140], FIXATION, (0.4598102448,), time=295.6326721, costly=True
    )
    for name, game, wins, time in [
        ("printed", [[-6, 3], [-1, -2]], 0.4420266840, 141380.2107),
        ("mapped", [[-2, 3], [3, -2]], 0.4634533979, 132512.6397),
    ]:
        moran = replacing(game, selection=0.015)
        yield Case(f"Fig. 4, Moran, {name}", moran, [60, 140], FIXATION, (wins,), time=time)
    fermi = replacing([[3, 1], [2, 1.5]], selection=0.02, rule="fermi")
    yield Case("Fermi", fermi, [1, 199], FIXATION, (0.004680409936,), time=2006.241210)


def cases(*, costly):
    every = [*huang(False), *huang(True), *czuppon(), *constable()]
    return [pytest.param(case, id=case.name) for case in every if case.costly == costly]
