# An event that may make types, in three steps: draft who is there afterwards, find the new types
# their rows, and commit. The run itself does not change before the last.

cdef inline void forget_draws(State* state) noexcept nogil:
    cdef Pool* pool = state.pool
    cdef int at
    state.inputs.draws, state.inputs.rng = pool.draws, pool.ledger.rng
    for at in range(pool.recipes.draw_count):
        pool.draws[at] = NAN


cdef inline int taker(const Pool* pool, int who) noexcept nogil:
    return -1 if who < 0 else pool.ledger.cast.partner if who else pool.ledger.cast.parent


cdef int add_draft(
    State* state, int action, int who, int mate, int shape, const double* traits, bint merging
) except -1 nogil:
    """Add one who is there afterwards. Without traits, `shape` is the seat of its type."""
    cdef Pool* pool = state.pool
    cdef int at, seat = shape if traits == NULL else -1
    if pool.draft_count == pool.draft_room:
        pool.drafts = <Draft*>resized(pool.drafts, 2 * pool.draft_room + 4, sizeof(Draft))
        pool.draft_room = 2 * pool.draft_room + 4
    if seat < 0 and merging:
        seat = taker(pool, who)
        if seat < 0 or not is_equal(pool, seat, shape, traits):
            seat = find_equal(pool, shape, traits)
        for at in range(pool.draft_count if seat < 0 else 0):
            if pool.drafts[at].fresh and is_equal(pool, pool.drafts[at].seat, shape, traits):
                seat = pool.drafts[at].seat
    cdef bint fresh = seat < 0
    if fresh:
        seat = take_seat(pool, shape, traits)
    if action == CHANGES and seat == taker(pool, who):
        action = STAYS
    pool.drafts[pool.draft_count] = Draft(action, who, mate, shape, seat, fresh)
    pool.draft_count += 1
    return seat


cdef int follow_script(State* state, const Node* node, bint merging) except -1 nogil:
    cdef Pool* pool = state.pool
    cdef const Recipes* recipes = pool.recipes
    cdef const Draft* entry
    cdef int at, column, seat, width = recipes.width
    cdef bint valid = True
    forget_draws(state)
    state.inputs.sources[FIRST] = traits_at(pool, max(pool.ledger.cast.parent, 0))
    state.inputs.sources[SECOND] = traits_at(pool, max(pool.ledger.cast.partner, 0))
    state.inputs.sources[COUNTS], state.moment = pool.counts, state.clock.time
    while node.yes != NULL:
        node = node.yes if run(node.code, &state.inputs, state.registers) != 0 else node.no
    if node.draft_count < 0:
        pool.failure = node.label
        return INVALID
    if node.code != NULL:
        run(node.code, &state.inputs, state.registers)
    for at in range(node.draft_count):
        entry = &node.drafts[at]
        if entry.action == STAYS:
            add_draft(state, STAYS, entry.who, -1, taker(pool, entry.who), NULL, False)
            continue
        for column in range(width):
            # Adding zero makes -0 into 0, so that equal numbers have equal bits.
            pool.scratch[column] = state.registers[node.code.outputs[at * width + column]] + 0.0
            valid &= not (
                isnan(pool.scratch[column]) and recipes.needed[entry.shape * width + column]
            )
        seat = add_draft(
            state, entry.action, entry.who, entry.mate, entry.shape, pool.scratch, merging
        )
        if not valid:
            pool.waiting = seat
            return INVALID
    return DONE


cdef int draft(const Model* model, State* state) except -1 nogil:
    """Run the formula of the event that is cast."""
    cdef Pool* pool = state.pool
    cdef const Event* cast = &pool.ledger.cast
    cdef int at = 0
    cdef bint encounter = pool.ledger.order >= 0
    if cast.parent >= 0:
        at = pool.clones[cast.parent].shape * pool.recipes.shape_count
    if cast.partner >= 0:
        at += pool.clones[cast.partner].shape
    pool.draft_count, pool.failure = 0, -1
    for _ in range(1 if encounter else cast.mutants):
        if follow_script(state, pool.recipes.scripts[cast.term][at], encounter) != DONE:
            return INVALID
    return DONE


cdef int house_drafts(const Model* model, const Loops* loops, State* state) except -1 nogil:
    cdef Pool* pool = state.pool
    cdef const Draft* one
    cdef int at, outcome, parent
    for at in range(0 if pool.ledger.crowded else pool.draft_count):
        one = &pool.drafts[at]
        if one.fresh and pool.clones[one.seat].row < 0:
            parent = taker(pool, one.who)
            if parent < 0 or pool.clones[parent].family != pool.clones[one.seat].family:
                parent = pool.clones[one.seat].family
            outcome = house(model, loops, state, one.seat, pool.clones[parent].row)
            if outcome != DONE:
                return outcome
    return DONE


cdef void drop_drafts(const Model* model, State* state) noexcept nogil:
    cdef Pool* pool = state.pool
    while pool.draft_count:
        pool.draft_count -= 1
        if pool.drafts[pool.draft_count].fresh:
            free_seat(model, state, pool.drafts[pool.draft_count].seat)
    pool.stage = NOT_DRAFTED


cdef inline int enrol(State* state, int seat, int parent) except -1 nogil:
    """Enter a new type in the history."""
    cdef Pool* pool = state.pool
    cdef Clone* clone = &pool.clones[seat]
    cdef int64_t id = pool.ledger.types, size = pool.recipes.width * sizeof(double)
    if is_kept(pool, id):
        make_room(&pool.lives, (id + 1) * sizeof(Life))
        make_room(&pool.past_traits, (id + 1) * size)
        life_of(pool, id)[0] = Life(
            state.clock.time, INFINITY, 0, pool.clones[parent].id if parent >= 0 else -1,
            clone.shape,
        )
        memcpy(pool.past_traits.data + id * size, traits_at(pool, seat), size)
    if id < pool.clan_count:
        clone.clan = id
    elif parent >= 0 and pool.clones[parent].family == clone.family:
        clone.clan = pool.clones[parent].clan
    # Ids only tell the living apart once they are not kept, so there they may wrap around.
    clone.id = id if id < (1 << 30) else (1 << 30) | (id & ((1 << 30) - 1))
    pool.ledger.types += 1
    state.clock.mutations += 1
    enter_in_index(pool, seat)
    return 0


cdef inline bint changes_counts(const Pool* pool) noexcept nogil:
    cdef const Draft* drafts = pool.drafts
    cdef int first = pool.ledger.cast.parent, second = pool.ledger.cast.partner
    if pool.draft_count != pool.ledger.order:
        return True
    if pool.draft_count < 2:
        return pool.draft_count == 1 and drafts[0].seat != first
    return not (
        (drafts[0].seat == first and drafts[1].seat == second)
        or (drafts[0].seat == second and drafts[1].seat == first)
    )


cdef int commit(const Model* model, const Loops* loops, State* state) except -1 nogil:
    """Carry out the event that is cast, with its drafts. Return whether a count has changed.

    Those who come are counted before those who go, so that no type is lost in between.
    """
    cdef Pool* pool = state.pool
    cdef const Event* cast = &pool.ledger.cast
    cdef const Draft* one
    cdef const Jump* jump
    cdef int at, who
    cdef bint changed = changes_counts(pool)
    cdef bint leaves[2]
    pool.stage, state.clock.founding = NOT_DRAFTED, False
    if not changed:
        return False
    leaves[0], leaves[1] = pool.ledger.order > 0, pool.ledger.order > 1
    for at in range(pool.draft_count):
        one = &pool.drafts[at]
        if one.fresh:
            enrol(state, one.seat, taker(pool, one.who))
    for at in range(pool.draft_count):
        one = &pool.drafts[at]
        # One who takes the place of a participant of its type leaves that count as it is.
        for who in range(2):
            if leaves[who] and one.seat == taker(pool, who):
                leaves[who] = False
                break
        else:
            step_clone(model, loops, state, one.seat, -1)
    # The later place is emptied first, since the last of a bin moves into it.
    who = pool.ledger.places[1] > pool.ledger.places[0]
    for at in range(2):
        if leaves[who ^ at]:
            step_clone(model, loops, state, taker(pool, who ^ at), pool.ledger.places[who ^ at])
    if cast.loss >= 0:
        change_count(model, loops, state, cast.loss, -1)
    if cast.jump >= 0:
        jump = &model.jumps[cast.jump]
        for at in range(jump.change_count):
            change_count(
                model, loops, state, seat_in(state, jump.changes[at].slot), jump.changes[at].amount
            )
    state.clock.changed = state.clock.time
    return True


cdef bint stretch_box(State* state, int seat) noexcept nogil:
    """Take a newcomer into its box, and say whether the bounds still hold.

    A time of birth as a trait leaves the box at every birth, and yet raises no bound.
    """
    cdef Pool* pool = state.pool
    cdef double* low = box_of(pool, pool.clones[seat].shape, 0)
    cdef double bounds[MOST_MEETINGS]
    cdef int at, width = pool.recipes.width, count = pool.recipes.meeting_count
    cdef bint holds = True
    if state.clock.stale or not pool.ledger.boxed or pool.plan.until == INFINITY:
        return False
    for at in range(width):
        low[at] = min(traits_at(pool, seat)[at], low[at])
        low[width + at] = max(traits_at(pool, seat)[at], low[width + at])
    memcpy(bounds, pool.plan.bounds, count * sizeof(double))
    bound_meetings(state, pool.plan.until - state.clock.time)
    for at in range(count):
        # The end of the stretch may have moved by a rounding.
        holds &= pool.plan.bounds[at] <= bounds[at] * (1 + 1e-12)
    memcpy(pool.plan.bounds, bounds, count * sizeof(double))
    return holds


cdef inline int step_clone(
    const Model* model, const Loops* loops, State* state, int seat, int64_t place
) except -1 nogil:
    """Add one individual if `place` is -1, or else remove one, from that place in a crowd."""
    cdef Pool* pool = state.pool
    cdef double step = 1 if place < 0 else -1
    if not (pool.ledger.crowded and pool.ledger.lined_up):
        return change_count(model, loops, state, seat, step)
    cdef Bin* own = &pool.bins[pool.clones[seat].shape]
    if place < 0:
        reserve_bin(pool, pool.clones[seat].shape, own.count + 1)
        own.members[own.count] = seat
        if pool.counts[seat] == 0 and not (is_in_box(pool, seat) or stretch_box(state, seat)):
            pool.ledger.boxed, state.clock.stale = False, True
    else:
        own.members[place] = own.members[own.count - 1]
    own.count += <int64_t>step
    state.size += step
    state.families[pool.clones[seat].family] += step
    state.clock.stale |= not own.floor <= own.count <= own.ceiling
    tally(model, state, seat, step)
    return 0
