# One replicate of any network. Births and pairwise deaths take one vector pass over the types;
# groups, replacements and channels add their totals beside them.

cdef inline bint shift(const Model* model, State* state, int slot, double step) noexcept nogil:
    cdef double before = state.counts[slot], after = before + step
    cdef const double* column
    cdef double* values
    cdef int number, at
    state.counts[slot] = after
    state.size += step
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


cdef bint fire(const Model* model, State* state) noexcept nogil:
    """Apply the last event, but for newborns of a new type. Return whether it needs a look."""
    cdef const Event* event = &state.clock.last
    cdef const Jump* jump
    cdef bint crossed = False
    cdef int at
    cdef bint changed = event.gain != event.loss
    if event.jump >= 0:
        jump = &model.jumps[event.jump]
        changed = jump.change_count > 0
        for at in range(jump.change_count):
            crossed |= move(model, state, jump.changes[at].slot, jump.changes[at].amount)
    elif changed:
        if event.gain >= 0:
            crossed |= move(model, state, event.gain, 1)
        if event.loss >= 0:
            crossed |= move(model, state, event.loss, -1)
    # A mutant that takes the place of one of its own new type is a mutation, but no event.
    state.clock.events += changed or state.clock.founding
    if not state.clock.founding:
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


cdef inline Event choose_other(
    const Model* model, State* state, double x, const double* totals
) noexcept nogil:
    """Return the death in a group, the replacement or the jump at which x falls."""
    cdef int kind = pick_weighted(totals, 3, x)
    if kind == 0:
        return plain_event(-1, pick_weighted(state.group_deaths, model.used, x))
    if kind == 1:
        return choose_replacement(model, state, max(x - totals[0], 0))
    cdef Event event = plain_event(-1, -1)
    event.jump = choose_jump(model, state, max(x - totals[0] - totals[1], 0))
    event.parent, event.mutants = model.jumps[event.jump].parent, model.jumps[event.jump].mutants
    return event


cdef int advance_general(
    const Model* model, State* state, double horizon, int64_t steps
) noexcept nogil:
    cdef Clock* clock = &state.clock
    cdef double edges[COLUMNS + 1]
    cdef double others[3]
    cdef double factored = 0, total, later, x, start
    cdef int slot, dies
    cdef bint attention = False, mixed = model.loop != PAIRWISE
    others[0] = others[1] = 0
    refresh(model, state)
    while steps > 0 and not attention:
        if clock.drawn >= BLOCK:
            refill(clock)
        if model.factored:
            factored = sweep_types(model, state, edges)
        total = factored
        if mixed:
            if model.has_groups:
                others[0] = group_deaths(model, state)
            if model.replacement_count:
                others[1] = all_replacements(model, state)
            others[2] = state.tree[1]
            total += others[0] + others[1] + others[2]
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
            else:
                # Birth or death is a coin toss, so a branch would often be mispredicted.
                clock.last = plain_event(slot | -dies, slot | (dies - 1))
                clock.events += 1
                attention = shift(model, state, slot, 1 - 2 * dies) & state.watching
                attention |= finish_step(model, state)
                continue
        else:
            clock.last = choose_other(model, state, x - factored, others)
        if clock.last.mutants and (
            model.jumps[clock.last.jump].founds if clock.last.jump >= 0 else clock.last.gain < 0
        ):
            return FOUNDING
        attention = fire(model, state)
        attention |= finish_step(model, state)
    return FIRED


cdef inline bint finish_step(const Model* model, State* state) noexcept nogil:
    """Rebuild the running sums when it is due. Return whether the size is at its limit."""
    state.clock.until_rebuild -= 1
    if state.clock.until_rebuild <= 0:
        state.clock.stale = True
        refresh(model, state)
    return state.size >= state.size_limit
