# One replicate: the choice of loop, the pairwise loop for few types, and the two list loops.

cdef inline int not_firing(State* state, double time, double total) noexcept nogil:
    """Say why an event cannot fire now."""
    state.next_time = time if total > 0 else INFINITY
    return WAITING if total < INFINITY else BAD_RATE


cdef inline void note_event(
    Log* log, const Few* few, int n, const vec* counts, int side, double time
) noexcept nogil:
    """Log an event, given the counts before it (side -1) and then those after it (1)."""
    cdef double step = log.steps[log.length] if side > 0 else 0
    cdef int i
    for i in range(n):
        step += side * first(counts[i]) * (few.slots[i] + 1)
    log.times[log.length], log.steps[log.length] = time, step
    log.length += side > 0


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
        total = few_edges(few, n, mutating, counts, edges, NULL)
        later = time + clock.waits[drawn] / first(total)
        if not (later <= horizon and first(total) < INFINITY):
            outcome = not_firing(state, later, first(total))
            break
        if state.log != NULL:
            note_event(state.log, few, n, counts, -1, later)
        mutant = few_fire(n, splat(clock.picks[drawn]) * total, edges, counts)
        if state.log != NULL:
            note_event(state.log, few, n, counts, 1, later)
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
        return fire_special(model, state, -1)
    return outcome


cdef int fire_special(const Model* model, State* state, int outcome) noexcept nogil:
    cdef Event* event = &state.clock.last
    cdef double total = 0
    cdef int i
    if outcome < 0:
        for i in range(model.used):
            state.group_deaths[i] = model.mutant[i] * state.counts[i]
            total += state.group_deaths[i]
        i = pick_weighted(state.group_deaths, model.used, uniform(state.clock.choice_rng) * total)
        event[0] = plain_event(i, -1)
    else:
        event[0] = model.outcomes.events[outcome]
    if event.jump >= 0:
        if model.jumps[event.jump].intervention >= 0:
            return ACTING
    elif event.term >= 0:
        event.loss = choose_among(model, state, model.terms[event.term].members, 0, 0)
        mutate(model, state, event)
    else:
        event[0] = choose_mutant(model, state, event.parent)
        if event.gain < 0:
            return FOUNDING
    state.clock.stale = True
    fire(model, state)
    return FIRED


cdef int advance_few(
    const Model* model, State* state, double horizon, int64_t steps
) noexcept nogil:
    cdef Few few
    pack(model, state, &few)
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


cdef inline bint take_outcome(const Model* model, State* state, int chosen) noexcept nogil:
    """Apply an outcome of a list at the clock's time. Return whether it needs a look."""
    cdef const Outcomes* outcomes = model.outcomes
    cdef vec before, after, alive, crossed = splat(0), stamp = splat(state.clock.time)
    cdef int k, at
    state.size += outcomes.growth[chosen]
    for k in range((model.size + WIDTH - 1) // WIDTH):
        at = k * WIDTH
        before = load(state.counts + at)
        after = before + load(&outcomes.steps[chosen][at])
        store(state.counts + at, after)
        # Switches such as a promoter cross zero all the time, so this has no branch.
        alive = less(splat(0), before)
        crossed = either(crossed, differ(alive, less(splat(0), after)))
        store(state.lost + at, select(alive, stamp, load(state.lost + at)))
        before = load(state.peaks + at)
        store(state.born + at, select(less(splat(0), before), load(state.born + at), stamp))
        store(state.peaks + at, greatest(before, after))
    return state.size >= state.size_limit or (state.watching and lanes_of(crossed))


cdef inline int run_list(
    const Model* model, State* state, bint memo, double horizon, int64_t steps
) noexcept nogil:
    cdef Clock* clock = &state.clock
    cdef const Outcomes* outcomes = model.outcomes
    cdef double* counts = state.counts
    cdef double listed[LIST_LENGTH]
    cdef const double* edges = listed
    cdef double total, x, later
    cdef int k, chosen = 0, length = outcomes.length, outcome = FIRED
    cdef int64_t fired = 0
    while fired < steps:
        if clock.drawn >= BLOCK:
            refill(clock)
        if memo:
            edges = memo_edges(model, state, counts[0], counts[1])
            total = edges[length - 1]
        else:
            total = list_rates(outcomes, counts, listed)
        later = clock.time + clock.waits[clock.drawn] / total
        if not (later <= horizon and total < INFINITY):
            outcome = not_firing(state, later, total)
            break
        x = clock.picks[clock.drawn] * total
        chosen = 0
        for k in range(length - 1):
            chosen += edges[k] <= x
        clock.time = later
        clock.drawn = consume(clock, clock.rng, clock.drawn)
        fired += 1
        if take_outcome(model, state, chosen):
            break
    clock.last = outcomes.events[chosen]
    clock.events += fired
    return outcome


cdef int run_rich_list(const Model* model, State* state, double horizon, int64_t steps) \
        noexcept nogil:
    cdef Clock* clock = &state.clock
    cdef const Outcomes* outcomes = model.outcomes
    cdef Row counts[LIST_TYPES + 1]
    cdef Row variables[LANE_VARIABLES]
    cdef Row ceilings[LIST_LENGTH]
    cdef Row rates[LIST_LENGTH]
    cdef Row edges[LIST_LENGTH + 1]
    cdef Row times
    cdef double total, x, later
    cdef int k, chosen, length = outcomes.length
    store(counts[LIST_TYPES], splat(1))
    store(edges[0], splat(0))
    for k in range(model.variable_count):
        store(variables[k], splat(state.variables[k]))
    for k in range(outcomes.seasons.output_count if model.timed else 0):
        store(ceilings[k], splat(state.ceilings[k]))
    while steps > 0:
        if clock.drawn >= BLOCK:
            refill(clock)
        for k in range(model.size):
            store(counts[k], splat(state.counts[k]))
        rich_rates(model, &state.work, counts, variables, rates, 1)
        if model.timed:
            bound_totals(outcomes, rates, ceilings, times, 1)
            total = times[0]
        else:
            rich_edges(outcomes, &state.work, rates, variables, times, edges, 1)
            total = edges[length][0]
        later = clock.time + clock.waits[clock.drawn] / total
        if not (later <= horizon and 0 <= total < INFINITY):
            return not_firing(state, later, total) if total >= 0 else BAD_RATE
        x, clock.time = clock.picks[clock.drawn] * total, later
        clock.drawn = consume(clock, clock.rng, clock.drawn)
        if model.timed:
            store(times, splat(later))
            rich_edges(outcomes, &state.work, rates, variables, times, edges, 1)
            if not edges[length][0] < INFINITY:
                return BAD_RATE
        chosen = 0
        for k in range(length):
            chosen += edges[k + 1][0] <= x
        if chosen == length:
            clock.nulls += 1
            if clock.nulls >= MOST_NULLS:
                return NO_EVENT
        elif outcomes.special[chosen]:
            return fire_special(model, state, chosen)
        else:
            clock.last, clock.changed = outcomes.events[chosen], later
            clock.events += 1
            steps = 0 if take_outcome(model, state, chosen) else steps - 1
    return FIRED


cdef int advance(const Model* model, State* state, double horizon, int64_t steps) noexcept nogil:
    if model.loop == PAIRWISE and state.living <= model.few and not (
        state.pool != NULL and state.pool.ledger.mixed
    ):
        return advance_few(model, state, horizon, steps)
    if model.loop == LIST and model.outcomes.rich:
        return run_rich_list(model, state, horizon, steps)
    if model.loop == LIST:
        steps = look_ahead(model, state, NULL, model.size, True, horizon, steps)
        return run_list(model, state, False, horizon, steps)
    if model.loop == MEMO:
        return run_list(model, state, True, horizon, steps)
    return advance_general(model, state, horizon, steps)


cdef Loops single_loops
single_loops.advance, single_loops.fire = advance, fire
single_loops.move, single_loops.skip = move, skip
single_loops.fire_special, single_loops.run_wide = fire_special, run_wide
single_loops.advance_crowd = advance_crowd
SINGLE = PyCapsule_New(&single_loops, NULL, NULL)
