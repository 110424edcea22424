"""Reading the Lotka-Volterra rates out of any network, however it was put together."""

import collections
from typing import NoReturn

import numpy as np

import evoeco as ee
from evoeco_moran._checks import Floats

# The coefficient of each product of counts, keyed by the sorted names of its factors.
Polynomial = dict[tuple[str, ...], float]


def _refuse(why: str) -> NoReturn:
    raise ValueError(
        f"network has no Moran counterpart: {why}. The mapping needs the model of Eq. 1: births "
        "and deaths at constant rates per individual, and deaths in meetings of two"
    )


def read_rates(network: ee.Network) -> tuple[Floats, Floats, Floats]:
    """Return b, d and c / V.

    A mass-action n (n - 1) is read as n^2, as in the ODE: the two differ at order 1 / N, which
    the mapping drops anyway.
    """
    if network.interventions:
        _refuse("it has interventions")
    positions = {name: index for index, name in enumerate(network.names)}
    number = len(positions)
    birth, death, harm = np.zeros(number), np.zeros(number), np.zeros((number, number))
    for channel in network.channels():
        if channel.mutation is not None:
            _refuse("it has mutation")
        steps = collections.Counter(channel.products)
        steps.subtract(channel.reactants)
        change = [(name, step) for name, step in steps.items() if step]
        if not change or channel.rate == 0:
            continue
        (name, step), *more = change
        if more or abs(step) != 1:
            _refuse(f"`{_sides(channel)}` is not one birth or one death")
        for factors, value in _rate(channel).items():
            others = list(factors)
            if name not in others or len(others) > (1 if step > 0 else 2):
                _refuse(f"`{_sides(channel)}` has another kind of rate")
            others.remove(name)
            if others:
                harm[positions[name], positions[others[0]]] += value
            else:
                (birth if step > 0 else death)[positions[name]] += value
    if min(birth.min(), harm.min()) < 0:
        _refuse("a birth rate or a competition coefficient is negative")
    return birth, death, harm


def _sides(channel: ee.Channel) -> str:
    return str(channel).rpartition(" at ")[0]


def _rate(channel: ee.Channel) -> Polynomial:
    if isinstance(channel.rate, float):
        return {tuple(collections.Counter(channel.reactants).elements()): channel.rate}
    if channel.propensity is None or (polynomial := channel.propensity.polynomial()) is None:
        _refuse(f"`{_sides(channel)}` has another kind of rate")
    return {factors: float(value) for factors, value in polynomial.items()}
