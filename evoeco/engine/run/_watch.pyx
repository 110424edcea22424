"""Programs of a run's present state.

Conditions draw no random numbers, so how far the driver looks ahead changes no bit of a run.
"""

from libc.math cimport INFINITY, isnan, nextafter

from evoeco.engine.pool._records cimport Pool
from evoeco.engine.programs._program cimport (
    COUNTS, EVENT_TALLY, GIVEN, LIVING_TALLY, MUTATION_TALLY, TIME, TYPE_TALLY, Interval, around,
    reads, run,
)

# A condition is given up if so many looks in a row see only the next few digits of time ahead.
cdef int64_t MOST_CRAWLS = 200_000
# After so many, an early clock moves by the last digit of 1, which exp(-time) needs to change.
cdef int64_t MANY_CRAWLS = 1000


cdef void find_statistics(State* state, int column) noexcept nogil:
    """Give a program the mean and the variance of one of the pool's columns."""
    cdef const Pool* pool = state.pool
    cdef const double* traits = pool.traits + column
    cdef double gap, origin = 0, size = 0, total = 0, squares = 0
    cdef int64_t seat, width = pool.recipes.width
    for seat in range(pool.ledger.seats):
        if pool.counts[seat] > 0 and not isnan(traits[seat * width]):
            # Counting from one of the values keeps the sums from cancelling.
            origin = origin if size else traits[seat * width]
            size += pool.counts[seat]
            total += pool.counts[seat] * (traits[seat * width] - origin)
    for seat in range(pool.ledger.seats):
        if pool.counts[seat] > 0 and not isnan(traits[seat * width]):
            gap = traits[seat * width] - origin - total / size
            squares += pool.counts[seat] * gap * gap
    state.given[2 * column], state.given[2 * column + 1] = origin + total / size, squares / size


cdef void load_state(const Code* code, State* state) noexcept nogil:
    cdef const Pool* pool = state.pool
    cdef int at, known = -1
    state.inputs.sources[COUNTS] = state.counts if pool == NULL else pool.counts
    state.tallies[EVENT_TALLY] = state.clock.events
    state.tallies[MUTATION_TALLY] = state.clock.mutations
    state.tallies[LIVING_TALLY] = state.richness
    if pool != NULL:
        state.tallies[TYPE_TALLY] = pool.ledger.types
        for at in range(code.load_count):
            if code.loads[at].source == GIVEN and code.loads[at].index // 2 != known:
                known = code.loads[at].index // 2
                find_statistics(state, known)


cdef double evaluate(const Code* code, State* state, double time) noexcept nogil:
    """Run a program. The state must have been surveyed."""
    load_state(code, state)
    state.moment = time
    return run(code, &state.inputs, state.registers)


cdef bint is_steady(const Code* code, State* state, Spread spread) noexcept nogil:
    """Say whether a program, if there is one, surely gives the same throughout a spread."""
    cdef const Interval* ranges = <Interval*>state.registers
    cdef int at
    if code == NULL:
        return True
    load_state(code, state)
    around(code, &state.inputs, spread, <Interval*>state.registers)
    for at in range(code.output_count):
        if ranges[code.outputs[at]].low != ranges[code.outputs[at]].high:
            return False
    return True


cdef inline bint all_steady(
    const Model* model, const Code* condition, State* state, Spread spread
) noexcept nogil:
    return is_steady(model.triggers, state, spread) and is_steady(condition, state, spread)


cdef int64_t look_ahead(const Model* model, const Code* condition, State* state) noexcept nogil:
    """Set the alarm, and return how many events may fire unwatched; 0 if time cannot go on."""
    cdef double now = state.clock.now, least = nextafter(now, INFINITY) - now
    cdef Spread spread = Spread(0, now, now, False)
    if reads(model.triggers, TIME) or reads(condition, TIME):
        if 0 < now < 1 and state.crawls > MANY_CRAWLS:
            least = 2.0**-52
        state.lookahead = min(max(2 * state.lookahead, least), 1e300) if state.lookahead else 1
        while True:
            spread.late = state.alarm = now + max(state.lookahead, least)
            if all_steady(model, condition, state, spread):
                break
            if state.lookahead <= least:
                spread.late = now
                break
            state.lookahead /= 2
        state.crawls = state.crawls + 1 if state.lookahead < max(1e-9 * now, 1e-15) else 0
        state.crawls *= now > 0
        if state.crawls > MOST_CRAWLS:
            state.crawls = 0
            return 0
        if spread.late == now:
            return 1
    state.leeway = min(2 * state.leeway + model.reach, 1e15)
    while state.leeway >= model.reach:
        spread.counts = state.leeway
        if all_steady(model, condition, state, spread):
            return <int64_t>(state.leeway / model.reach) + 1
        state.leeway = <int64_t>(state.leeway / 3)
    return 1
