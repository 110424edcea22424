# One replicate as a crowd of individuals, without tables (Fournier & Meleard 2004).
#
# A candidate is a meeting of random individuals, which comes at a bound on its rate and is taken
# with the chance of its true rate over that bound. Places are drawn as if each bin were filled to
# its ceiling, so the candidates' rate is constant, and a whole block of them is drawn in vectors.
# Their rates are worked out ahead too, and again only if one of the individuals has been replaced.

cdef inline void draw_candidates(const Pool* pool, Candidates* block, Row* raw) noexcept nogil:
    """Draw four numbers for each candidate: its wait, and three uniform ones."""
    cdef vec one, two, octaves
    cdef int k, v, at
    memcpy(block.rng, pool.plan.rng, sizeof(block.rng))
    for k in range(CANDIDATES // STREAMS):
        for v in range(STREAMS // WIDTH):
            at = k * STREAMS + v * WIDTH
            next_pairs(&block.rng[0][v * WIDTH], STREAMS, &one, &two)
            store(raw[0] + at, log_reduce(one - splat(ALMOST_ONE), &octaves))
            store(raw[4] + at, octaves)
            store(raw[1] + at, two - splat(1))
            next_pairs(&block.rng[0][v * WIDTH], STREAMS, &one, &two)
            store(raw[2] + at, one - splat(1))
            store(raw[3] + at, two - splat(1))
    for v in range(CANDIDATES // WIDTH):
        store(raw[0] + v * WIDTH, log_finish(load(raw[0] + v * WIDTH), load(raw[4] + v * WIDTH)))


cdef void look_at(
    State* state, const Meeting* meeting, const int* chosen, int count
) noexcept nogil:
    """Work out the rates of some candidates of one meeting, as the crowd stands now."""
    cdef Pool* pool = state.pool
    cdef Candidates* block = &pool.block
    cdef const Code* code = meeting.code
    cdef const int* members
    cdef const double* traits
    cdef double* row
    cdef WideInputs inputs
    cdef Row times
    cdef int seats[2][CANDIDATES]
    cdef int at, k, side, width = pool.recipes.width
    for side in range(meeting.order):
        members = pool.bins[meeting.shapes[side]].members
        for k in range(count):
            seats[side][k] = members[block.places[side][chosen[k]]]
            block.ids[side][chosen[k]] = pool.clones[seats[side][k]].id
        inputs.sources[FIRST + side] = pool.inputs + side * width * MAX_LANES
        inputs.strides[FIRST + side] = MAX_LANES
    for at in range(code.load_count):
        side = code.loads[at].source - FIRST
        if 0 <= side < 2:
            traits = pool.traits + code.loads[at].index
            row = pool.inputs + (side * width + code.loads[at].index) * MAX_LANES
            for k in range(count):
                row[k] = traits[<int64_t>seats[side][k] * width]
    for k in range(count if meeting.timed else 0):
        times[k] = block.times[chosen[k]]
    inputs.sources[TIME], inputs.strides[TIME] = &times[0], MAX_LANES
    inputs.sources[VARIABLES], inputs.strides[VARIABLES] = state.variables, 0
    run_wide(code, &inputs, &state.work, count)
    cdef Operand rates = output_of(code, &state.work, 0)
    for k in range(count):
        block.rates[chosen[k]] = lane_of(rates, k)


cdef double draw_block(State* state) noexcept nogil:
    """Draw the present block of candidates. Return their rate."""
    cdef Pool* pool = state.pool
    cdef Candidates* block = &pool.block
    cdef const Meeting* meetings = pool.recipes.meetings
    cdef double edges[MOST_MEETINGS + 1]
    cdef double units[MOST_MEETINGS]
    cdef double sizes[2][MOST_MEETINGS]
    cdef int counts[MOST_MEETINGS]
    cdef int chosen[MOST_MEETINGS][CANDIDATES]
    cdef int active[MOST_MEETINGS]
    cdef Row raw[5]
    cdef vec x, passed
    cdef double ways, time = pool.plan.start
    cdef int m, k, v, side, length = 0
    edges[0] = 0
    for m in range(pool.recipes.meeting_count):
        ways = sizes[0][length] = sizes[1][length] = 1
        for side in range(meetings[m].order):
            ways *= pool.bins[meetings[m].shapes[side]].ceiling
            if side < 2:
                sizes[side][length] = pool.bins[meetings[m].shapes[side]].ceiling
        if ways * pool.plan.bounds[m] > 0:
            edges[length + 1] = edges[length] + ways * pool.plan.bounds[m]
            units[length], counts[length], active[length] = 1 / ways, 0, m
            length += 1
    if not 0 < edges[length] < INFINITY:
        return edges[length]
    draw_candidates(pool, block, raw)
    for v in range(CANDIDATES // WIDTH):
        x, passed = load(raw[1] + v * WIDTH) * splat(edges[length]), splat(0)
        for m in range(1, length):
            passed = passed + both(at_most(splat(edges[m]), x), splat(1))
        store(raw[1] + v * WIDTH, x)
        store(raw[4] + v * WIDTH, passed)
        store(raw[0] + v * WIDTH, load(raw[0] + v * WIDTH) * splat(1 / edges[length]))
        store(block.rates + v * WIDTH, splat(INFINITY))
    for k in range(CANDIDATES):
        m = <int>raw[4][k]
        time += raw[0][k]
        block.times[k], block.meetings[k] = time, active[m]
        block.thresholds[k] = (raw[1][k] - edges[m]) * units[m]
        block.places[0][k] = <int>(raw[2][k] * sizes[0][m])
        block.places[1][k] = <int>(raw[3][k] * sizes[1][m])
        chosen[m][counts[m]] = k
        counts[m] += 1
    for m in range(length):
        if counts[m] and meetings[active[m]].by_traits:
            look_at(state, &meetings[active[m]], chosen[m], counts[m])
        for k in range(counts[m] if meetings[active[m]].live else 0):
            block.rates[chosen[m][k]] = pool.plan.floors[active[m]]
    block.drawn = True
    return edges[length]


# What the loop needs of a meeting, laid out so that it takes no branch on the kind.
cdef struct Course:
    Bin* first
    Bin* second
    int64_t step
    int apart               # 1 if the two must be different individuals of one bin
    int checked[2]          # all bits set if a rate worked out ahead depends on that individual
    bint live
    bint special


cdef inline void lay_out(Pool* pool, Course* courses, Bin* nobody) noexcept nogil:
    cdef const Meeting* meeting
    cdef Course* course
    cdef int m
    for m in range(pool.recipes.meeting_count):
        meeting, course = &pool.recipes.meetings[m], &courses[m]
        course.first = &pool.bins[meeting.shapes[0]] if meeting.order else nobody
        course.second = &pool.bins[meeting.shapes[1]] if meeting.order > 1 else nobody
        course.special, course.live = meeting.effect > 1, meeting.live
        course.step = 0 if course.special else meeting.effect
        course.apart = meeting.order > 1 and course.first == course.second and not meeting.powers
        course.checked[0] = -(meeting.by_traits and meeting.order > 0)
        course.checked[1] = -(meeting.by_traits and meeting.order > 1)


cdef inline int take_candidates(
    State* state, const Course* courses, double horizon, int end, int64_t most
) noexcept nogil:
    """Take plain births and deaths. Return True after a candidate that needs a look."""
    cdef Pool* pool = state.pool
    cdef Candidates* block = &pool.block
    cdef const Clone* clones = pool.clones
    cdef double* counts = pool.counts
    cdef double* peaks = pool.peaks
    cdef const Course* course
    cdef Bin* own
    cdef int64_t place, partner, step = 0, count, events = 0, size = <int64_t>state.size
    cdef int64_t limit = <int64_t>min(state.size_limit, 4e18)
    cdef int seat = 0, latest = -1, other, last, k = pool.plan.cursor
    cdef double rate, tally
    cdef bint taken = False, attention = False
    while k < end and block.times[k] <= horizon and events < most:
        course = &courses[block.meetings[k]]
        own, place, partner = course.first, block.places[0][k], block.places[1][k]
        count, rate = own.count, block.rates[k]
        seat, other = own.members[place], course.second.members[partner]
        taken = (place < count) & (partner < course.second.count)
        taken &= (course.apart & (place == partner)) == 0
        if (
            (course.live & (block.thresholds[k] >= rate))
            | ((clones[seat].id ^ block.ids[0][k]) & course.checked[0])
            | ((clones[other].id ^ block.ids[1][k]) & course.checked[1])
        ):
            rate = rate_in_crowd(state, k) if taken else 0
        taken &= block.thresholds[k] < rate
        step = course.step & -<int64_t>taken
        last = own.members[count - 1]
        own.members[count] = seat
        own.members[place] = seat ^ ((seat ^ last) & <int>(step >> 1))
        own.count = count = count + step
        counts[seat] = tally = counts[seat] + step
        peaks[seat] = max(peaks[seat], tally)
        size += step
        events += step & 1
        latest = k if step else latest
        k += 1
        if (course.special | (tally == 0) | (size >= limit)) & taken | (
            <uint64_t>(count - own.floor) > <uint64_t>(own.ceiling - own.floor)
        ):
            attention = True
            break
    if k > pool.plan.cursor:
        state.clock.time = block.times[k - 1]
        pool.plan.candidates += k - pool.plan.cursor
        if latest >= 0:
            state.clock.changed = block.times[latest]
        pool.ledger.cast = plain_event(seat, -1) if step >= 0 else plain_event(-1, seat)
        pool.ledger.source = pool.recipes.meetings[block.meetings[k - 1]].source
    pool.plan.cursor, state.size = k, size
    state.clock.events += events
    return attention


cdef int advance_crowd(
    const Model* model, State* state, double horizon, int64_t steps
) except -1 nogil:
    cdef Pool* pool = state.pool
    cdef CrowdPlan* plan = &pool.plan
    cdef Course courses[MOST_MEETINGS]
    cdef int nowhere[3]
    cdef Bin nobody
    cdef int64_t end = state.clock.events + steps, blocks = steps // 16 + 1
    cdef int outcome = NO_EVENT
    # A meeting of fewer than two finds its missing participants here.
    nowhere[0] = nowhere[1] = nowhere[2] = 0
    nobody.members, nobody.count, nobody.floor, nobody.ceiling = &nowhere[1], 1, 1, 1
    lay_out(pool, courses, &nobody)
    while outcome == NO_EVENT and blocks > 0:
        if plan.cursor == CANDIDATES:
            next_block(state)
            blocks -= 1
            if not crowd_pays(model, state):
                outcome = DISPERSING
                break
        if state.clock.stale and not plan_crowd(model, state):
            outcome = DISPERSING
        elif not pool.block.drawn and not 0 < draw_block(state) < INFINITY:
            outcome = DISPERSING
        elif take_candidates(
            state, courses, min(horizon, plan.until), CANDIDATES, end - state.clock.events
        ):
            outcome = attend_crowd(model, state, end)
        elif state.clock.events >= end:
            outcome = FIRED
        elif plan.cursor < CANDIDATES and horizon < plan.until:
            state.next_time, outcome = min(pool.block.times[plan.cursor], plan.until), WAITING
        elif plan.cursor < CANDIDATES:
            state.clock.time, state.clock.stale = plan.until, True
            blocks -= 1
    count_crowd(model, state)
    return outcome
