# When a run goes on as a crowd, and the bounds by which exact/crowd.pxi draws its candidates.
#
# Every decision here follows from the replicate's own history. The costs are rough nanoseconds.

cdef double FIRST_CROWD_COST = 16
cdef double CANDIDATE_COST = 8, FORMULA_COST = 30
# A crowd needs memory for each individual, so it needs many types for its size.
cdef double MOST_PER_TYPE = 1000, LEAST_SIZE = 24
cdef double STRETCH_CANDIDATES = 1024
cdef int SPLITS = 7             # of a box of traits over which a rate has no bound


cdef double table_cost(const Model* model, const State* state, double rows) noexcept nogil:
    """Estimate the cost of an event in tables with so many rows, from the latest events."""
    cdef const Pool* pool = state.pool
    cdef double mutants = state.clock.mutations - pool.ledger.last_mutations
    mutants /= state.clock.events - pool.ledger.last_events + 16
    if not pool.recipes.fills and rows > pool.founder_count:
        return 1000 + mutants * 2e4 * rows + rows * rows
    cdef double cost = 6 + 2 * rows if rows <= model.few else 14 + 0.3 * rows * model.sum_count
    cost += (20 + 10 * rows) * model.varying_count + model.cost
    if rows < pool.ledger.living:
        return cost + 25 + 100 * mutants
    return cost + mutants * (100 + 8 * rows * model.sum_count)


cdef int try_crowd(const Model* model, State* state) except -1 nogil:
    """Become a crowd, if that seems to pay. Drafts may be waiting for their rows."""
    cdef Pool* pool = state.pool
    cdef Ledger* ledger = &pool.ledger
    cdef int seat, rows = ledger.occupied + 1
    if ledger.crowded or not pool.recipes.meeting_count or state.clock.events < ledger.next_try:
        return 0
    if pool.recipes.fills and not LEAST_SIZE <= state.size <= MOST_PER_TYPE * ledger.living / 2:
        return 0
    if state.size > 1e8 or table_cost(model, state, rows) < 1.2 * ledger.crowd_cost:
        ledger.crowd_cost = max(0.999 * ledger.crowd_cost, FIRST_CROWD_COST)
        if state.clock.events > ledger.last_events + 100_000:
            ledger.last_events, ledger.last_mutations = state.clock.events, state.clock.mutations
        return 0
    for seat in range(pool.founder_count, ledger.seats):
        pool.clones[seat].row = -1
    for seat in range(model.used):
        pool.rows[seat].count, state.counts[seat] = seat < pool.founder_count, 0
    if pool.recipes.fills:
        (<Model*>model).used = pool.founder_count
    ledger.mixed, ledger.occupied, ledger.vacated = 0, pool.founder_count, True
    ledger.crowded, ledger.lined_up, ledger.boxed, state.clock.stale = True, False, False, True
    pool.plan.candidates, pool.plan.events, pool.plan.cursor = 0, state.clock.events, 0
    state.clock.stretch_end = INFINITY
    return 0


cdef bint crowd_pays(const Model* model, State* state) noexcept nogil:
    cdef Pool* pool = state.pool
    cdef const Recipes* recipes = pool.recipes
    cdef Ledger* ledger = &pool.ledger
    cdef double cost, rows = ledger.living
    cdef int at
    cdef bint blind = recipes.shares, live = False
    if pool.plan.candidates < 4096 + 8 * state.size:
        return True
    for at in range(recipes.width):
        blind &= not recipes.read[at]
    for at in range(recipes.meeting_count):
        live |= recipes.meetings[at].live
    cost = (CANDIDATE_COST + live * FORMULA_COST / 2) * pool.plan.candidates
    cost /= state.clock.events - pool.plan.events + 1e-3
    ledger.crowd_cost = cost = cost + 400 / sqrt(state.size + 1) * (state.size < LEAST_SIZE)
    cdef double other = table_cost(model, state, min(rows, recipes.shape_count) if blind else rows)
    ledger.last_events, ledger.last_mutations = state.clock.events, state.clock.mutations
    pool.plan.candidates, pool.plan.events = 0, state.clock.events
    # The boxes shrink to the living from time to time.
    if not blind:
        ledger.boxed, state.clock.stale = False, True
    return cost < 1.2 * other and (state.size < MOST_PER_TYPE * rows or not recipes.fills)


cdef int disperse(const Model* model, const Loops* loops, State* state) except -1 nogil:
    """Go from a crowd to tables. It is called again after Python has seen to a row."""
    cdef Pool* pool = state.pool
    cdef int seat, outcome
    if pool.ledger.crowded:
        pool.ledger.crowded, pool.housed = False, pool.founder_count
        pool.ledger.next_try = state.clock.events + 1024 + 32 * <int64_t>state.size
        state.clock.stale, state.clock.stretch_end = True, state.clock.time
        next_block(state)
        for seat in range(pool.founder_count):
            pool.rows[seat].seats[0], pool.clones[seat].place = seat, 0
            state.counts[seat], state.peaks[seat] = pool.counts[seat], 0
    while pool.housed < pool.ledger.seats:
        if pool.clones[pool.housed].id >= 0 and pool.clones[pool.housed].row < 0:
            outcome = house(model, loops, state, pool.housed, -1)
            if outcome != DONE:
                return outcome
        pool.housed += 1
    pool.housed = -1
    return DONE


cdef int reserve_bin(Pool* pool, int shape, int64_t needed) except -1 nogil:
    """Make room in a bin. The loop may read one place before it, and write one after it."""
    cdef Bin* own = &pool.bins[shape]
    cdef int64_t room = 2 * needed + 16
    cdef int* block = NULL if own.members == NULL else own.members - 1
    if needed + 2 > own.room:
        block = <int*>resized(block, room + 1, sizeof(int))
        memset(block + own.room, 0, (room + 1 - own.room) * sizeof(int))
        own.members, own.room = block + 1, room
    return 0


cdef int line_up(Pool* pool) except -1 nogil:
    cdef Bin* own
    cdef int seat
    for seat in range(pool.recipes.shape_count):
        pool.bins[seat].count = 0
    for seat in range(pool.ledger.seats):
        if pool.counts[seat] > 0:
            own = &pool.bins[pool.clones[seat].shape]
            reserve_bin(pool, pool.clones[seat].shape, own.count + <int64_t>pool.counts[seat])
            for _ in range(<int64_t>pool.counts[seat]):
                own.members[own.count] = seat
                own.count += 1
    pool.ledger.lined_up = True
    return 0


cdef inline double* box_of(const Pool* pool, int shape, int side) noexcept nogil:
    return pool.boxes + (2 * shape + side) * pool.recipes.width


cdef inline bint is_in_box(const Pool* pool, int seat) noexcept nogil:
    cdef const double* low = box_of(pool, pool.clones[seat].shape, 0)
    cdef const double* traits = traits_at(pool, seat)
    cdef int at, width = pool.recipes.width
    for at in range(width):
        if pool.recipes.read[at] and (traits[at] < low[at] or traits[at] > low[width + at]):
            return False
    return True


cdef void fit_boxes(Pool* pool, double margin) noexcept nogil:
    cdef int seat, at, width = pool.recipes.width
    cdef double* low
    cdef double extra
    for seat in range(pool.recipes.shape_count):
        for at in range(width):
            box_of(pool, seat, 0)[at], box_of(pool, seat, 1)[at] = INFINITY, -INFINITY
    for seat in range(pool.ledger.seats):
        if pool.counts[seat] > 0:
            low = box_of(pool, pool.clones[seat].shape, 0)
            for at in range(width):
                low[at] = min(traits_at(pool, seat)[at], low[at])
                low[width + at] = max(traits_at(pool, seat)[at], low[width + at])
    for seat in range(pool.recipes.shape_count if margin else 0):
        low = box_of(pool, seat, 0)
        for at in range(width):
            extra = margin * (low[width + at] - low[at])
            if 0 < extra < INFINITY:
                low[at], low[width + at] = low[at] - extra, low[width + at] + extra
    pool.ledger.boxed = True


cdef double bound_within(
    State* state, const Code* code, const Inputs* lows, const Inputs* highs, int splits
) noexcept nogil:
    """Bound a rate over a box, which is halved while the rate may be invalid there."""
    cdef Interval rate = bound(code, lows, highs, <Interval*>state.registers)
    cdef double* low = NULL
    cdef double* high = NULL
    cdef double first, kept
    cdef int at, source, k
    if rate.low >= 0 and rate.high < INFINITY:
        return rate.high
    for k in range(code.load_count if splits else 0):
        at = (k + splits) % code.load_count
        source = code.loads[at].source
        if low == NULL or not low[0] < high[0]:
            low = <double*>&lows.sources[source][code.loads[at].index]
            high = <double*>&highs.sources[source][code.loads[at].index]
    if low == NULL or not -INFINITY < low[0] < high[0] < INFINITY:
        return INFINITY
    kept, high[0] = high[0], (low[0] + high[0]) / 2
    first = bound_within(state, code, lows, highs, splits - 1)
    kept, low[0], high[0] = low[0], high[0], kept
    if first < INFINITY:
        first = max(first, bound_within(state, code, lows, highs, splits - 1))
    low[0] = kept
    return first


cdef double bound_meetings(State* state, double span) noexcept nogil:
    """Bound each meeting's rate for a span of time. Return the rate of the candidates."""
    cdef Pool* pool = state.pool
    cdef const Recipes* recipes = pool.recipes
    cdef const Meeting* meeting
    cdef Inputs corners[2]
    cdef double* block
    cdef double* totals
    cdef double ways, total = 0
    cdef int side, at, m, width = recipes.width, founders = pool.founder_count
    for side in range(2):
        block = pool.corners + side * (MOST_PARTICIPANTS * width + founders + 2)
        totals = block + MOST_PARTICIPANTS * width
        memset(totals, 0, (founders + 1) * sizeof(double))
        for at in range(recipes.shape_count):
            ways = pool.bins[at].ceiling if side else pool.bins[at].floor
            totals[recipes.families[at]] += ways
            totals[founders] += ways
        totals[founders + 1] = state.clock.time + (span if side else 0)
        corners[side].sources[FIRST], corners[side].sources[SECOND] = block, block + width
        corners[side].sources[TOTALS], corners[side].sources[SIZE] = totals, totals + founders
        corners[side].sources[TIME] = totals + founders + 1
        corners[side].sources[VARIABLES] = state.variables
    for m in range(recipes.meeting_count):
        meeting, ways = &recipes.meetings[m], 1
        for at in range(meeting.order):
            ways *= pool.bins[meeting.shapes[at]].ceiling
            for side in range(2):
                memcpy(
                    <double*>corners[side].sources[FIRST] + at * width,
                    box_of(pool, meeting.shapes[at], side), width * sizeof(double),
                )
        pool.plan.bounds[m] = pool.plan.floors[m] = 0
        if ways:
            pool.plan.bounds[m] = bound_within(state, meeting.code, corners, corners + 1, SPLITS)
        if ways and meeting.live and meeting.order <= 2:
            pool.plan.floors[m] = bound(
                meeting.code, corners, corners + 1, <Interval*>state.registers
            ).low
        total += ways * pool.plan.bounds[m]
    return total


cdef void next_block(State* state) noexcept nogil:
    """Leave the present candidates behind. The next ones count from the clock's time."""
    cdef Pool* pool = state.pool
    cdef uint64_t words[4]
    cdef int stream, word
    if pool.block.drawn:
        memcpy(pool.plan.rng, pool.block.rng, sizeof(pool.plan.rng))
    for stream in range(STREAMS if pool.redrawn and not pool.block.drawn else 0):
        for word in range(4):
            words[word] = pool.plan.rng[word][stream]
        for _ in range(4 * CANDIDATES // STREAMS):
            uniform(words)
        for word in range(4):
            pool.plan.rng[word][stream] = words[word]
    pool.redrawn = False
    pool.block.drawn, pool.plan.cursor, pool.plan.start = False, 0, state.clock.time


cdef int plan_crowd(const Model* model, State* state) except -1 nogil:
    """Choose the ceilings, the boxes and the stretch of time. Return whether rates are bounded."""
    cdef Pool* pool = state.pool
    cdef CrowdPlan* plan = &pool.plan
    cdef Bin* own
    cdef int shape, attempt
    cdef int64_t slack
    cdef double total = INFINITY
    next_block(state)
    if not pool.ledger.lined_up:
        line_up(pool)
        pool.ledger.boxed = False
    for shape in range(pool.recipes.shape_count):
        own = &pool.bins[shape]
        slack = <int64_t>(sqrt(own.count) + own.count / 256) + 2 * (own.count > 0)
        own.floor, own.ceiling = max(own.count - slack, min(own.count, 1)), own.count + slack
        reserve_bin(pool, shape, own.ceiling)
    # A margin spares most newcomers a new plan, but may reach where a rate is not defined.
    for attempt in range(2):
        if attempt or not pool.ledger.boxed:
            fit_boxes(pool, 0 if attempt else 1.0 / 32)
        if model.timed and plan.span == 0:
            plan.span = STRETCH_CANDIDATES / max(bound_meetings(state, 0), 1e-3)
        elif model.timed:
            plan.span *= 2
        total = bound_meetings(state, plan.span)
        for _ in range(40 if model.timed else 0):
            if total * plan.span <= STRETCH_CANDIDATES + state.size / 4:
                break
            plan.span /= 2
            total = bound_meetings(state, plan.span)
        if total < INFINITY:
            break
        plan.span = 0
    plan.until = state.clock.time + plan.span if model.timed else INFINITY
    plan.candidates += CANDIDATES
    state.clock.stale = False
    return 0 < total < INFINITY and plan.until > state.clock.time


cdef void count_crowd(const Model* model, State* state) noexcept nogil:
    """Bring the totals up to date with the bins."""
    cdef const Pool* pool = state.pool
    cdef int at
    if not pool.ledger.lined_up:
        return
    for at in range(pool.founder_count):
        state.families[at] = 0
    state.size = 0
    for at in range(pool.recipes.shape_count):
        state.families[pool.recipes.families[at]] += pool.bins[at].count
        state.size += pool.bins[at].count


cdef double rate_in_crowd(State* state, int candidate) noexcept nogil:
    """Return a candidate's rate. Participants beyond the second are drawn here."""
    cdef Pool* pool = state.pool
    cdef const Meeting* meeting = &pool.recipes.meetings[pool.block.meetings[candidate]]
    cdef const Bin* own
    cdef int64_t places[MOST_PARTICIPANTS]
    cdef int at, k, width = pool.recipes.width
    for at in range(meeting.order):
        own = &pool.bins[meeting.shapes[at]]
        if at < 2:
            places[at] = pool.block.places[at][candidate]
        else:
            places[at] = <int64_t>(uniform(state.clock.choice_rng) * own.ceiling)
        if places[at] >= own.count:
            return 0
        for k in range(0 if meeting.powers else at):
            if places[k] == places[at] and meeting.shapes[k] == meeting.shapes[at]:
                return 0
        for k in range(width):
            pool.scratch[at * width + k] = traits_at(pool, own.members[places[at]])[k]
    if meeting.live:
        count_crowd(NULL, state)
    state.moment = pool.block.times[candidate]
    state.inputs.sources[FIRST], state.inputs.sources[SECOND] = pool.scratch, pool.scratch + width
    return run(meeting.code, &state.inputs, state.registers)


cdef int attend_crowd(const Model* model, State* state, int64_t end) except -1 nogil:
    """See to the last candidate, which was taken. Return NO_EVENT if the loop may go on."""
    cdef Pool* pool = state.pool
    cdef Ledger* ledger = &pool.ledger
    cdef int side, candidate = pool.plan.cursor - 1
    cdef const Meeting* meeting = &pool.recipes.meetings[pool.block.meetings[candidate]]
    cdef const Bin* own = &pool.bins[meeting.shapes[0]]
    cdef int64_t living = ledger.living, notable = 0
    if meeting.effect == INTERVENTION:
        ledger.cast.term = meeting.origin
        return ACTING
    if meeting.effect > 1:
        ledger.cast = plain_event(-1, -1)
        ledger.cast.term, ledger.cast.mutants = meeting.origin, meeting.effect == MUTANT_BIRTH
        ledger.order = meeting.order if meeting.effect == ENCOUNTER else -1
        for side in range(meeting.order):
            ledger.places[side] = pool.block.places[side][candidate]
            (&ledger.cast.partner if side else &ledger.cast.parent)[0] = (
                pool.bins[meeting.shapes[side]].members[ledger.places[side]]
            )
            notable |= pool.clones[taker(pool, side)].id < pool.notable
        count_crowd(model, state)
        if pool.asking or not pool.alone:
            return FOUNDING
        if draft(model, state) != DONE:
            pool.stage = FAILED
            return FOUNDING
        state.clock.events += commit(model, NULL, state)
        notable &= ledger.living <= living and ledger.order > 0
    else:
        state.clock.stale |= not own.floor <= own.count <= own.ceiling
        if ledger.cast.loss >= 0 and pool.counts[ledger.cast.loss] == 0:
            notable = pool.clones[ledger.cast.loss].id < pool.notable
            note_loss(model, state, ledger.cast.loss)
    if notable or ledger.living <= 1 or state.clock.stale or state.size >= state.size_limit or (
        state.clock.events >= end or state.clock.mutations >= pool.mutation_limit
    ):
        return FIRED
    return NO_EVENT
