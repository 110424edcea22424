# General channels: their rates, and a binary tree of sums. Each node is always the plain sum of
# its children, so the tree is a function of the counts and cannot drift.

cdef double jump_rate(
    const Jump* jump, const double* counts, bint limit, State* state
) noexcept nogil:
    return rate_of_jump(jump, counts, limit, state)


cdef inline double ways_of(const Jump* jump, const double* counts, bint limit) noexcept nogil:
    """Return a jump's rate but for its expression."""
    cdef double count, taken, rate = jump.factor
    cdef int at
    for at in range(jump.reactant_count):
        count, taken = counts[jump.reactants[at].slot], 0
        if count <= (0 if limit else jump.reactants[at].amount - 1):
            return 0
        while jump.mass_action and taken < jump.reactants[at].amount and 0 < rate < INFINITY:
            rate *= count if limit else count - taken
            taken += 1
    return rate


cdef inline double rate_of_jump(
    const Jump* jump, const double* counts, bint limit, State* state
) noexcept nogil:
    cdef double ways = ways_of(jump, counts, limit)
    if jump.code == NULL or ways == 0:
        return ways
    state.inputs.sources[COUNTS] = counts
    return ways * run(jump.code, &state.inputs, state.registers)


cdef Interval range_of_jump(const Jump* jump, State* state, Spread spread) noexcept nogil:
    cdef double ways = ways_of(jump, state.counts, False)
    if jump.code == NULL or ways == 0:
        return Interval(ways, ways, False)
    state.inputs.sources[COUNTS] = state.counts
    cdef Interval law = around(jump.code, &state.inputs, spread, <Interval*>state.registers)
    return Interval(ways * law.low, ways * law.high, False)


cdef inline Spread stretch_of(const State* state) noexcept nogil:
    return Spread(0, state.clock.stretch_start, state.clock.stretch_end, False)


cdef inline double checked_rate(const Jump* jump, State* state) noexcept nogil:
    """Return a jump's rate, or its bound if it reads the clock; NaN if that is negative."""
    cdef double rate
    if jump.timed:
        rate = range_of_jump(jump, state, stretch_of(state)).high
    else:
        rate = rate_of_jump(jump, state.counts, False, state)
    return rate if rate >= 0 else NAN


cdef bint accepts_jump(const Model* model, State* state, int jump) noexcept nogil:
    """Thin a jump that was drawn by its bound. If it does not fire, note why in the last event."""
    state.moment = state.clock.time
    cdef double rate = rate_of_jump(&model.jumps[jump], state.counts, False, state)
    if uniform(state.clock.choice_rng) * state.tree[model.leaves + jump] < rate:
        return True
    state.clock.last.mutants = TURNED_DOWN if rate >= 0 else NOT_VALID
    return False


cdef void refresh_jumps(const Model* model, State* state) noexcept nogil:
    cdef int at
    for at in range(model.jump_count):
        state.tree[model.leaves + at] = checked_rate(&model.jumps[at], state)
    for at in range(model.leaves - 1, 0, -1):
        state.tree[at] = state.tree[2 * at] + state.tree[2 * at + 1]


cdef void update_jumps(const Model* model, State* state, int slot) noexcept nogil:
    """Work out again the rates that depend on a count."""
    cdef int at, node
    cdef double total
    for at in range(model.dependent_starts[slot], model.dependent_starts[slot + 1]):
        node = model.leaves + model.dependents[at]
        total = checked_rate(&model.jumps[model.dependents[at]], state)
        state.tree[node] = total
        while node > 1:
            total += state.tree[node ^ 1]
            node >>= 1
            state.tree[node] = total


cdef int choose_jump(const Model* model, const State* state, double x) noexcept nogil:
    cdef int node = 1, right
    while node < model.leaves:
        node *= 2
        # Rounding must never lead into a branch without a rate.
        right = (x >= state.tree[node]) & (state.tree[node + 1] > 0)
        x -= right * state.tree[node]
        node += right
    return node - model.leaves
