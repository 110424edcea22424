# Replicates side by side, one in each lane. A step goes over all vectors in short phases, so that
# the processor overlaps them. Anything but an ordinary event flags its lane for _batch.pyx.

cdef inline void draw(Lanes* lanes, int vectors) noexcept nogil:
    cdef vec wait, pick, octaves
    cdef int v, at
    for v in range(vectors):
        at = v * WIDTH
        next_pairs(&lanes.rng[0][at], MAX_LANES, &wait, &pick)
        store(lanes.picks + at, pick - splat(1))
        store(lanes.waits + at, log_reduce(wait - splat(ALMOST_ONE), &octaves))
        store(lanes.octaves + at, octaves)
    for v in range(vectors):
        at = v * WIDTH
        store(lanes.waits + at, log_finish(load(lanes.waits + at), load(lanes.octaves + at)))


cdef inline uint64_t conclude(
    Lanes* lanes, int side, int at, vec total, vec size, vec crossed
) noexcept nogil:
    """Move one vector's clocks on, and return the lanes that need a look."""
    cdef vec later = load(&lanes.times[side][at]) + load(lanes.waits + at) / total
    store(&lanes.times[1 - side][at], later)
    store(lanes.totals + at, total)
    cdef vec ordinary = at_most(later, load(lanes.horizons + at))
    ordinary = both(ordinary, less(total, splat(INFINITY)))
    ordinary = unless(both(ordinary, less(size, splat(lanes.size_limit))), crossed)
    return (lanes_of(ordinary) ^ ((1 << WIDTH) - 1)) << at


cdef inline uint64_t step_few(
    const Few* few, int n, bint mutating, bint varying, Lanes* lanes, int vectors
) noexcept nogil:
    cdef vec counts[FEW_TYPES]
    cdef vec edges[2 * FEW_TYPES + 1]
    cdef vec total, size, crossed
    cdef uint64_t flagged = 0
    cdef int v, at, i, side = lanes.current
    for v in range(vectors):
        at = v * WIDTH
        for i in range(n):
            counts[i] = load(&lanes.counts[side][i][at])
        total = few_edges(few, n, mutating, counts, edges, &lanes.rates[0][at] if varying else NULL)
        crossed = few_fire(n, load(lanes.picks + at) * total, edges, counts)
        size, crossed = counts[0], crossed if mutating else splat(0)
        for i in range(n):
            store(&lanes.counts[1 - side][i][at], counts[i])
            # Only a mutant comes back from zero here, so a fall below one is the only crossing.
            crossed = either(
                crossed, less(counts[i], least(load(&lanes.counts[side][i][at]), splat(1)))
            )
            if i:
                size = size + counts[i]
        flagged |= conclude(lanes, side, at, total, size, crossed)
    return flagged


cdef inline uint64_t step_pairwise(
    const Few* few, bint mutating, bint varying, Lanes* lanes, int vectors
) noexcept nogil:
    if few.size == 1:
        return step_few(few, 1, mutating, varying, lanes, vectors)
    if few.size == 2:
        return step_few(few, 2, mutating, varying, lanes, vectors)
    if few.size == 3:
        return step_few(few, 3, mutating, varying, lanes, vectors)
    if few.size == 4:
        return step_few(few, 4, mutating, varying, lanes, vectors)
    return step_few(few, few.size, mutating, varying, lanes, vectors)


cdef inline void find_memo_rows(Lanes* lanes, int vectors) noexcept nogil:
    cdef const double* a = lanes.counts[lanes.current][0]
    cdef const double* b = lanes.counts[lanes.current][1]
    cdef vec start
    cdef int v, at
    for v in range(vectors):
        at = v * WIDTH
        start = load(a + at) * splat(MEMO_SPREAD * MEMO_ROW) + load(b + at) * splat(MEMO_ROW)
        low_bits(lanes.memo_rows + at, start, (MEMO_ROWS - 1) * MEMO_ROW)


cdef inline void look_up_edges(
    const Model* model, State* spare, int length, Lanes* lanes, int vectors
) noexcept nogil:
    cdef const double* a = lanes.counts[lanes.current][0]
    cdef const double* b = lanes.counts[lanes.current][1]
    cdef const double* memo = spare.memo
    cdef const double* edges
    cdef uint64_t missed = 0
    cdef vec one, two
    cdef int v, at, k
    for v in range(vectors):
        at = v * WIDTH
        gather_pairs(memo, lanes.memo_rows + at, &one, &two)
        one = either(unequal(one, load(a + at) + splat(1)), unequal(two, load(b + at)))
        missed |= lanes_of(one) << at
        for k in range((length + 1) // 2):
            gather_pairs(memo + 2 + 2 * k, lanes.memo_rows + at, &one, &two)
            store(&lanes.edges[2 * k + 1][at], one)
            store(&lanes.edges[2 * k + 2][at], two)
    missed &= active_lanes(lanes)
    while missed:
        at = highest_lane(missed)
        missed ^= <uint64_t>1 << at
        edges = memo_edges(model, spare, a[at], b[at])
        for k in range(length):
            lanes.edges[k + 1][at] = edges[k]


cdef inline uint64_t step_outcomes(
    const Outcomes* outcomes, int n, int length, bint rich, Lanes* lanes, int vectors
) noexcept nogil:
    """Apply the outcome at which each lane's pick falls, given the edges."""
    cdef vec counts[LIST_TYPES]
    cdef vec total, x, size, crossed, passed, reached, chosen
    cdef uint64_t flagged = 0
    cdef int v, at, i, k, side = lanes.current
    for v in range(vectors):
        at = v * WIDTH
        total = load(&lanes.edges[length][at])
        if rich and outcomes.seasons != NULL:
            total = load(lanes.totals + at)
        x, passed, crossed = load(lanes.picks + at) * total, splat(0), splat(0)
        for i in range(n):
            counts[i] = load(&lanes.counts[side][i][at])
        for k in range(length):
            reached = less(x, load(&lanes.edges[k + 1][at]))
            chosen, passed = unless(reached, passed), reached
            if rich and outcomes.special[k]:
                crossed = either(crossed, chosen)
            elif n <= 2 or (rich and n == 3):
                for i in range(n):
                    counts[i] = counts[i] + both(chosen, splat(outcomes.steps[k][i]))
            else:
                for i in range(outcomes.entry_starts[k], outcomes.entry_starts[k + 1]):
                    counts[outcomes.entries[i].slot] += both(
                        chosen, splat(outcomes.entries[i].amount)
                    )
        if rich:
            size = load(lanes.nulls + at) + unless(splat(1), passed)
            store(lanes.nulls + at, size)
            crossed = either(crossed, at_most(splat(MOST_NULLS), size))
            size = load(lanes.edges[length] + at)
            crossed = either(crossed, unequal(size - size, splat(0)))
        size = splat(0)
        for i in range(n):
            store(&lanes.counts[1 - side][i][at], counts[i])
            crossed = either(crossed, crossing(load(&lanes.counts[side][i][at]), counts[i]))
            size = size + counts[i]
        flagged |= conclude(lanes, side, at, total, size, crossed)
    return flagged


cdef inline uint64_t step_memo(
    const Model* model, State* spare, int length, Lanes* lanes, int vectors
) noexcept nogil:
    find_memo_rows(lanes, vectors)
    cdef int at
    # The rows arrive from memory while the random numbers are drawn.
    for at in range(vectors * WIDTH):
        prefetch(spare.memo + lanes.memo_rows[at])
    draw(lanes, vectors)
    look_up_edges(model, spare, length, lanes, vectors)
    return step_outcomes(model.outcomes, 2, length, False, lanes, vectors)


cdef uint64_t step_rich(const Model* model, State* spare, Lanes* lanes, int vectors) noexcept nogil:
    cdef const Outcomes* outcomes = model.outcomes
    cdef double* later = lanes.times[1 - lanes.current]
    cdef int v, at
    rich_rates(
        model, &spare.work, lanes.counts[lanes.current], lanes.variables, lanes.rates, vectors
    )
    if model.timed:
        bound_totals(outcomes, lanes.rates, lanes.ceilings, lanes.totals, vectors)
        for v in range(vectors):
            at = v * WIDTH
            store(
                later + at,
                load(lanes.times[lanes.current] + at)
                + load(lanes.waits + at) / load(lanes.totals + at),
            )
    rich_edges(outcomes, &spare.work, lanes.rates, lanes.variables, later, lanes.edges, vectors)
    if model.size == 1:
        return step_outcomes(outcomes, 1, outcomes.length, True, lanes, vectors)
    if model.size == 2:
        return step_outcomes(outcomes, 2, outcomes.length, True, lanes, vectors)
    if model.size == 3:
        return step_outcomes(outcomes, 3, outcomes.length, True, lanes, vectors)
    return step_outcomes(outcomes, model.size, outcomes.length, True, lanes, vectors)


cdef uint64_t watch_lanes(State* spare, Lanes* lanes, int vectors) noexcept nogil:
    """Return the lanes in which the last step has changed the truth of a condition."""
    cdef WideInputs inputs = in_lanes(lanes.counts[lanes.current], lanes.variables, NULL)
    cdef const Code* code
    cdef const double* known
    cdef Operand truth
    cdef uint64_t flagged = 0
    cdef int which, k, v
    for which in range(2):
        code = lanes.conditions[which]
        if code == NULL:
            continue
        run_wide(code, &inputs, &spare.work, vectors * WIDTH)
        for k in range(code.output_count):
            truth = output_of(code, &spare.work, k)
            known = lanes.truths[LANE_VARIABLES if which else k]
            for v in range(vectors):
                flagged |= lanes_of(
                    unequal(load(truth.values + v * truth.step), load(known + v * WIDTH))
                ) << (v * WIDTH)
    return flagged


cdef inline uint64_t step_lanes(
    const Model* model, State* spare, const Few* few, Lanes* lanes, int vectors
) noexcept nogil:
    cdef const Outcomes* outcomes = model.outcomes
    if model.loop == MEMO:
        if outcomes.length == 2:
            return step_memo(model, spare, 2, lanes, vectors)
        if outcomes.length == 4:
            return step_memo(model, spare, 4, lanes, vectors)
        return step_memo(model, spare, outcomes.length, lanes, vectors)
    draw(lanes, vectors)
    if model.loop == LIST and outcomes.rich:
        return step_rich(model, spare, lanes, vectors)
    if model.loop == LIST:
        list_edges(outcomes, lanes.counts[lanes.current], lanes.edges, vectors)
        return step_outcomes(outcomes, model.size, outcomes.length, False, lanes, vectors)
    if model.mutating:
        return step_pairwise(few, True, False, lanes, vectors)
    if model.varying_count:
        return step_pairwise(few, False, True, lanes, vectors)
    return step_pairwise(few, False, False, lanes, vectors)


cdef int64_t advance_lanes(
    const Model* model, State* spare, Lanes* lanes, int64_t steps
) noexcept nogil:
    cdef Few few
    cdef int vectors = (lanes.active + WIDTH - 1) // WIDTH
    cdef uint64_t flagged = 0, active = active_lanes(lanes)
    cdef int64_t done = 0
    few.size = 0
    if model.loop == PAIRWISE:
        pack(model, NULL, &few)
    while done < steps and not flagged:
        flagged = step_lanes(model, spare, &few, lanes, vectors) & active
        lanes.current = 1 - lanes.current
        if lanes.conditions[0] != NULL or lanes.conditions[1] != NULL:
            flagged |= watch_lanes(spare, lanes, vectors) & active
        done += 1
    lanes.flagged = flagged
    return done


LANES = PyCapsule_New(<void*>advance_lanes, NULL, NULL)
