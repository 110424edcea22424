# One replicate of any network. Births and pairwise deaths take one vector pass over the types;
# groups, replacements and channels add their totals beside them.

cdef inline bint shift(const Model* model, State* state, int slot, double step) noexcept nogil:
    cdef double before = state.counts[slot], after = before + step
    cdef const double* column
    cdef double* values
    cdef int number, at
    state.counts[slot] = after
    state.size += step
    if model.evolves:
        state.families[state.founders[slot]] += step
    if before == 0 and state.peaks[slot] == 0:
        state.born[slot] = state.clock.time
    elif after == 0:
        state.lost[slot] = state.clock.time
    state.peaks[slot] = max(state.peaks[slot], after)
    if not state.clock.stale:
        for number in range(model.sum_count):
            if model.sums[number].columns != NULL:
                column = model.sums[number].columns + <int64_t>slot * model.stride
                values = state.sums + number * model.stride
                for at in range((model.used + WIDTH - 1) // WIDTH):
                    store(
                        values + at * WIDTH,
                        load(values + at * WIDTH) + splat(step) * load(column + at * WIDTH),
                    )
        if after <= 1 or fabs(step) > 1:
            mend_sums(model, state, slot, step)
        if model.jump_count:
            update_jumps(model, state, slot)
    return (before == 0) | (after == 0)


cdef bint move(const Model* model, State* state, int slot, double step) noexcept nogil:
    return shift(model, state, slot, step)


cdef inline void note_bearer(State* state, int slot, int parent) noexcept nogil:
    if state.peaks[slot] == 0:
        state.bearers[slot] = parent


cdef bint fire(const Model* model, State* state) noexcept nogil:
    """Apply the last event. Return whether it needs a look."""
    cdef const Event* event = &state.clock.last
    cdef const Jump* jump
    cdef bint crossed = False
    cdef int at
    cdef bint changed = event.gain != event.loss
    if event.jump >= 0:
        jump = &model.jumps[event.jump]
        changed = jump.change_count > 0
        for at in range(jump.change_count):
            if event.mutants:
                note_bearer(state, jump.changes[at].slot, event.parent)
            crossed |= move(model, state, jump.changes[at].slot, jump.changes[at].amount)
    elif changed:
        if event.gain >= 0:
            if event.mutants:
                note_bearer(state, event.gain, event.parent)
            crossed |= move(model, state, event.gain, 1)
        if event.loss >= 0:
            crossed |= move(model, state, event.loss, -1)
    if changed:
        state.clock.changed = state.clock.time
    # A mutant that takes the place of one of its own new type is a mutation, but no event.
    state.clock.events += changed
    state.clock.mutations += event.mutants
    return event.mutants or (crossed and state.watching)


cdef inline double sweep_types(const Model* model, State* state, double* edges) noexcept nogil:
    """Sum the types' rates down COLUMNS columns, then across. Fill in the columns' edges."""
    cdef vec sums[COLUMNS]
    cdef const double* counts = state.counts
    cdef const double* births = model.births
    cdef const double* deaths = state.sums
    cdef double* partial = state.partial
    cdef int row, part, at
    for part in range(COLUMNS // WIDTH):
        sums[part] = splat(0)
    for row in range((model.used + COLUMNS - 1) // COLUMNS):
        for part in range(COLUMNS // WIDTH):
            at = row * COLUMNS + part * WIDTH
            sums[part] = sums[part] + load(counts + at) * (load(births + at) + load(deaths + at))
            store(partial + at, sums[part])
    edges[0] = 0
    for part in range(COLUMNS // WIDTH):
        store(edges + 1 + part * WIDTH, sums[part])
    for at in range(1, COLUMNS):
        edges[at + 1] += edges[at]
    return edges[COLUMNS]


cdef inline int choose_type(
    const Model* model, const State* state, const double* edges, double* x, double* start
) noexcept nogil:
    """Return the slot at which x falls. Leave x, and the slot's start, relative to its column."""
    cdef int at, half, column = 0, row = 0, rows = (model.used + COLUMNS - 1) // COLUMNS
    for at in range(1, COLUMNS):
        column += edges[at] <= x[0]
    cdef const double* partial = state.partial + column
    # Rounding must not carry x past the end of its column.
    x[0] = min(x[0] - edges[column], partial[(rows - 1) * COLUMNS] * (1 - 2.0**-52))
    while rows > COLUMNS:
        half = rows // 2
        row += half * (partial[(row + half - 1) * COLUMNS] <= x[0])
        rows -= half
    half = row
    for at in range(half, half + rows - 1):
        row += partial[at * COLUMNS] <= x[0]
    # The row before the first is kept at zero.
    start[0] = partial[(row - 1) * COLUMNS]
    return row * COLUMNS + column


cdef inline int choose_other(
    const Model* model, State* state, double x, const double* totals
) noexcept nogil:
    """Make the last event the one at which x falls, beyond the births and the pairwise deaths."""
    cdef Event* event = &state.clock.last
    cdef const Jump* jump
    cdef int at, kind = pick_weighted(totals, 4, x)
    for at in range(kind):
        x = max(x - totals[at], 0)
    if kind == 0:
        event[0] = plain_event(-1, pick_weighted(state.group_deaths, model.used, x))
    elif kind == 1:
        event[0] = choose_replacement(model, state, x)
    elif kind == 2:
        event[0] = plain_event(-1, -1)
        event.jump = choose_jump(model, state, x)
        jump = &model.jumps[event.jump]
        event.parent, event.mutants = jump.parent, jump.mutants
        if not jump.timed or accepts_jump(model, state, event.jump):
            return ACTING if jump.intervention >= 0 else FOUNDING if jump.founds else FIRED
    else:
        event[0] = choose_varying(model, state, x)
        if event.mutants == 0 and model.terms[event.term].step == 0:
            return FOUNDING
    if event.mutants < 0:
        return NO_EVENT if event.mutants == TURNED_DOWN else BAD_RATE
    return FOUNDING if event.mutants and event.gain < 0 else FIRED


cdef int advance_general(
    const Model* model, State* state, double horizon, int64_t steps
) noexcept nogil:
    cdef Clock* clock = &state.clock
    cdef double edges[COLUMNS + 1]
    cdef double others[4]
    cdef double factored = 0, total, later, x, start
    cdef int slot, dies, outcome
    cdef int64_t events
    cdef bint attention = False, mixed = model.loop != PAIRWISE
    cdef bint sharing = state.pool != NULL and state.pool.ledger.mixed
    others[0] = others[1] = others[3] = 0
    refresh(model, state)
    while steps > 0 and not attention:
        if clock.drawn >= BLOCK:
            refill(clock)
        if model.factored:
            factored = sweep_types(model, state, edges)
        total = factored
        if mixed:
            if model.varying_count:
                others[3] = all_varying(model, state)
            if model.has_groups:
                others[0] = group_deaths(model, state)
            if model.replacement_count:
                others[1] = all_replacements(model, state)
            others[2] = state.tree[1]
            total += others[0] + others[1] + others[2] + others[3]
        later = clock.time + clock.waits[clock.drawn] / total
        if not (later <= horizon and total < INFINITY):
            return not_firing(state, later, total)
        x = clock.picks[clock.drawn] * total
        clock.time = later
        clock.drawn = consume(clock, clock.rng, clock.drawn)
        steps -= 1
        if x < factored:
            slot = choose_type(model, state, edges, &x, &start)
            dies = x >= start + state.counts[slot] * model.births[slot]
            if model.mutating and (1 - dies) & (
                x >= start + state.counts[slot] * model.faithful[slot]
            ):
                clock.last = choose_mutant(model, state, slot)
                outcome = FOUNDING if clock.last.gain < 0 else FIRED
            else:
                # Birth or death is a coin toss, so a branch would often be mispredicted.
                clock.last, clock.changed = plain_event(slot | -dies, slot | (dies - 1)), later
                clock.events += 1
                attention = sharing and follow_clones(model, state)
                attention |= shift(model, state, slot, 1 - 2 * dies) & state.watching
                attention |= finish_step(model, state)
                continue
        else:
            outcome = choose_other(model, state, x - factored, others)
        events = clock.events
        if outcome == FIRED:
            attention = sharing and follow_clones(model, state)
            attention |= fire(model, state)
            attention |= finish_step(model, state)
        elif outcome != NO_EVENT:
            return outcome
        if clock.events == events:
            clock.nulls += 1
            if clock.nulls >= MOST_NULLS or steps == 0:
                return outcome
    return FIRED


cdef inline bint finish_step(const Model* model, State* state) noexcept nogil:
    """Rebuild the running sums when it is due. Return whether the size is at its limit."""
    state.clock.until_rebuild -= 1
    if state.clock.until_rebuild <= 0:
        state.clock.stale = True
        refresh(model, state)
    return state.size >= state.size_limit
