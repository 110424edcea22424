# One replicate: the choice of loop, the pairwise loop for few types, and the two list loops.

cdef inline int not_firing(State* state, double time, double total) noexcept nogil:
    """Say why an event cannot fire now."""
    state.next_time = time if total > 0 else INFINITY
    return WAITING if total < INFINITY else BAD_RATE


cdef inline int run_few(
    const Model* model, State* state, const Few* few, int n, double horizon, int64_t steps
) noexcept nogil:
    cdef Clock* clock = &state.clock
    cdef vec counts[FEW_TYPES]
    cdef vec peaks[FEW_TYPES]
    cdef vec edges[2 * FEW_TYPES + 1]
    cdef vec total, size, attention, mutant = splat(0)
    steps = look_ahead(model, state, few, n, False, horizon, steps)
    cdef double time = clock.time, later
    cdef bint mutating = model.mutating
    cdef int i, drawn = clock.drawn, outcome = FIRED
    cdef int64_t fired = 0
    for i in range(n):
        counts[i], peaks[i] = splat(state.counts[few.slots[i]]), splat(0)
    while fired < steps:
        if drawn >= BLOCK:
            refill(clock)
            drawn = 0
        total = few_edges(few, n, mutating, counts, edges)
        later = time + clock.waits[drawn] / first(total)
        if not (later <= horizon and first(total) < INFINITY):
            outcome = not_firing(state, later, first(total))
            break
        mutant = few_fire(n, splat(clock.picks[drawn]) * total, edges, counts)
        time = later
        drawn = consume(clock, clock.rng, drawn)
        fired += 1
        attention, size = mutant, splat(0)
        for i in range(n):
            peaks[i] = greatest(peaks[i], counts[i])
            size = size + counts[i]
            attention = either(attention, at_most(counts[i], splat(0)))
        if lanes_of(either(attention, at_most(splat(state.size_limit), size))):
            break
    clock.time, clock.drawn = time, drawn
    clock.events += fired
    for i in range(n):
        # This is the last event if there was just one, which is when it is read.
        if first(counts[i]) > state.counts[few.slots[i]]:
            clock.last = plain_event(few.slots[i], -1)
        elif first(counts[i]) < state.counts[few.slots[i]]:
            clock.last = plain_event(-1, few.slots[i])
        state.counts[few.slots[i]], state.lost[few.slots[i]] = first(counts[i]), time
        state.peaks[few.slots[i]] = max(state.peaks[few.slots[i]], first(peaks[i]))
    if lanes_of(mutant):
        clock.events -= 1
        return bear_mutant(model, state, few)
    return outcome


cdef int bear_mutant(const Model* model, State* state, const Few* few) noexcept nogil:
    cdef double rates[FEW_TYPES]
    cdef double total = 0
    cdef int i
    for i in range(few.size):
        rates[i] = few.mutants[i] * state.counts[few.slots[i]]
        total += rates[i]
    i = pick_weighted(rates, few.size, uniform(state.clock.choice_rng) * total)
    state.clock.last = choose_mutant(model, state, few.slots[i])
    if state.clock.last.gain < 0:
        return FOUNDING
    fire(model, state)
    return FIRED


cdef int advance_few(
    const Model* model, State* state, double horizon, int64_t steps
) noexcept nogil:
    cdef Few few
    pack(model, state.counts, &few)
    state.clock.stale = True
    if few.size == 0:
        return not_firing(state, INFINITY, 0)
    if few.size == 1:
        return run_few(model, state, &few, 1, horizon, steps)
    if few.size == 2:
        return run_few(model, state, &few, 2, horizon, steps)
    if few.size == 3:
        return run_few(model, state, &few, 3, horizon, steps)
    if few.size == 4:
        return run_few(model, state, &few, 4, horizon, steps)
    return run_few(model, state, &few, few.size, horizon, steps)


cdef inline int run_list(
    const Model* model, State* state, bint memo, double horizon, int64_t steps
) noexcept nogil:
    cdef Clock* clock = &state.clock
    cdef const Outcomes* outcomes = model.outcomes
    cdef double* counts = state.counts
    cdef double listed[LIST_LENGTH]
    cdef const double* edges = listed
    cdef double total, x, later, time = clock.time, size = state.size
    cdef vec before, after, alive, crossed, stamp
    cdef int k, at, chosen = 0, length = outcomes.length, outcome = FIRED
    cdef int vectors = (model.size + WIDTH - 1) // WIDTH
    cdef int64_t fired = 0
    while fired < steps:
        if clock.drawn >= BLOCK:
            refill(clock)
        if memo:
            edges = memo_edges(model, state, counts[0], counts[1])
            total = edges[length - 1]
        else:
            total = list_rates(outcomes, counts, listed)
        later = time + clock.waits[clock.drawn] / total
        if not (later <= horizon and total < INFINITY):
            outcome = not_firing(state, later, total)
            break
        x = clock.picks[clock.drawn] * total
        chosen = 0
        for k in range(length - 1):
            chosen += edges[k] <= x
        time = later
        clock.drawn = consume(clock, clock.rng, clock.drawn)
        fired += 1
        size += outcomes.growth[chosen]
        crossed, stamp = splat(0), splat(time)
        for k in range(vectors):
            at = k * WIDTH
            before = load(counts + at)
            after = before + load(&outcomes.steps[chosen][at])
            store(counts + at, after)
            # Switches such as a promoter cross zero all the time, so this has no branch.
            alive = less(splat(0), before)
            crossed = either(crossed, differ(alive, less(splat(0), after)))
            store(state.lost + at, select(alive, stamp, load(state.lost + at)))
            before = load(state.peaks + at)
            store(state.born + at, select(less(splat(0), before), load(state.born + at), stamp))
            store(state.peaks + at, greatest(before, after))
        if size >= state.size_limit or (state.watching and lanes_of(crossed)):
            break
    clock.time, clock.last = time, outcomes.events[chosen]
    clock.events += fired
    return outcome


cdef int advance(const Model* model, State* state, double horizon, int64_t steps) noexcept nogil:
    if model.loop == PAIRWISE and state.living <= FEW_TYPES:
        return advance_few(model, state, horizon, steps)
    if model.loop == LIST:
        steps = look_ahead(model, state, NULL, model.size, True, horizon, steps)
        return run_list(model, state, False, horizon, steps)
    if model.loop == MEMO:
        return run_list(model, state, True, horizon, steps)
    return advance_general(model, state, horizon, steps)


cdef Loops single_loops
single_loops.advance, single_loops.fire = advance, fire
single_loops.move, single_loops.skip = move, skip
SINGLE = PyCapsule_New(&single_loops, NULL, NULL)
