"""Small Markov chains in decimal arithmetic of 60 digits, with all but unlimited exponents.

A chain is a function from a state to a mapping from next states to rates.
"""

import decimal
from decimal import Decimal

CONTEXT = decimal.Context(prec=60, Emin=-(10**9), Emax=10**9)


def fermi(payoffs, selection, mutation=0):
    """Return the chain of the Fermi rule with uniform mutation."""
    types = range(len(payoffs))

    def moves(state):
        size, rates = sum(state), {}
        gains = [
            Decimal(selection) * sum(Decimal(row[j]) * (state[j] - (i == j)) for j in types)
            for i, row in enumerate(payoffs)
        ]
        for parent in types:
            for victim in types:
                pairs = Decimal(state[parent] * (state[victim] - (parent == victim)))
                odds = 1 + ((gains[victim] - gains[parent]) / (size - 1)).exp()
                for child in types:
                    heir = Decimal(mutation) / (len(types) - 1)
                    heir = 1 - Decimal(mutation) if child == parent else heir
                    after = tuple(n + (k == child) - (k == victim) for k, n in enumerate(state))
                    rates[after] = rates.get(after, 0) + heir * pairs / odds / (size * (size - 1))
        return rates

    return moves


def _explore(moves, start, stopped):
    rows, waiting = {}, [tuple(start)]
    while waiting:
        if (state := waiting.pop()) not in rows:
            found = {} if stopped(state) else moves(state)
            rows[state] = {to: Decimal(r) for to, r in found.items() if r > 0 and to != state}
            waiting += rows[state]
    return rows


def _times(rows, source):
    """Return the time spent in each state that has a row, and what arrives in the others."""
    rows = {state: dict(row) for state, row in rows.items()} | {"source": dict(source)}
    steps = []
    for state in sorted(one for one, row in rows.items() if row and one != "source"):
        row = rows.pop(state)
        row.pop(state, None)
        total = sum(row.values())
        entering = {one: other.pop(state) for one, other in rows.items() if state in other}
        for one, rate in entering.items():
            for to, onward in row.items():
                rows[one][to] = rows[one].get(to, 0) + rate * onward / total
        steps.append((state, total, entering))
    times = {"source": 1}
    for state, total, entering in reversed(steps):
        times[state] = sum(times[one] * rate for one, rate in entering.items()) / total
    del times["source"]
    return times, rows["source"]


def absorption(moves, start, stopped=lambda state: False):
    """Return the probability of each final state, and the mean time."""
    with decimal.localcontext(CONTEXT):
        times, ends = _times(_explore(moves, start, stopped), {tuple(start): 1})
        return {state: float(chance) for state, chance in ends.items()}, float(sum(times.values()))


def stationary(moves, start):
    """Return the stationary probabilities of a chain that always comes back to its start."""
    with decimal.localcontext(CONTEXT):
        rows, home = _explore(moves, start, lambda state: False), tuple(start)
        times = _times(rows | {home: {}}, rows[home])[0] | {home: 1}
        total = sum(times.values())
        return {state: float(time / total) for state, time in times.items()}


def distance(distribution, expected):
    """Return the most by which the probability of any set of states differs."""
    found = dict(
        zip(map(tuple, distribution.counts.tolist()), distribution.probabilities, strict=True)
    )
    return sum(abs(found.get(one, 0) - expected.get(one, 0)) for one in found | expected) / 2
