# What each kind of event does to individuals.

cdef inline int forget_touched(Tracker tracker) except -1 nogil:
    if tracker.touched is not None:
        with gil:
            tracker.touched.clear()
    return 0


cdef int follow_event(Tracker tracker, const Model* model, State* state) except -1 nogil:
    """Carry out the last event, but for newborns of a new type."""
    cdef const Event* last = &state.clock.last
    cdef const Event* event = last if state.pool == NULL else &state.pool.ledger.cast
    cdef int source
    if event.jump >= 0:
        follow_jump(tracker, &model.jumps[event.jump], state)
    elif event.parent < 0:
        if state.pool != NULL and state.pool.ledger.crowded:
            source = state.pool.ledger.source
        elif last.term >= 0:
            source = model.terms[last.term].source
        else:
            source = blame(model, state, last.loss, tracker.rng)
        tracker.kill(tracker.anyone(event.loss, -1), state.clock.now, source)
    elif event.loss >= 0:
        replace(tracker, &model.terms[last.term], state, event.parent, event.gain, event.loss)
    else:
        tracker.last_parent = tracker.anyone(event.parent, -1)
        if event.gain >= 0:
            tracker.bear(state, event.gain, tracker.last_parent)
    return 0


cdef int enact(
    Tracker tracker, const State* state, int first, int second, const Draft* drafts, int count,
    int source,
) except -1 nogil:
    """Carry out an encounter between individuals of two seats, or of fewer if those are -1."""
    cdef int64_t takers[2]
    cdef bint stays[2]
    cdef const Draft* one
    cdef int at
    takers[0] = takers[1] = -1
    stays[0] = stays[1] = False
    if first >= 0:
        takers[0] = tracker.anyone(first, -1)
    if second >= 0:
        takers[1] = tracker.anyone(second, takers[0] if first == second else -1)
    for at in range(count):
        one = &drafts[at]
        if one.action == STAYS or one.action == CHANGES:
            stays[one.who] = True
            if one.action == CHANGES:
                tracker.retype(state, takers[one.who], one.seat)
        else:
            tracker.bear(state, one.seat, takers[one.who] if one.action == IS_BORN else -1)
            if one.mate >= 0:
                tracker.records[tracker.length - 1].mate = tracker.records[takers[one.mate]].id
    for at in range(2):
        if takers[at] >= 0 and not stays[at]:
            tracker.kill(takers[at], state.clock.now, source)
            if stays[1 - at]:
                tracker.records[takers[at]].slayer = tracker.records[takers[1 - at]].id
    return 0


cdef int line_up_reactants(
    Tracker tracker, const Jump* jump, const State* state, int64_t* pair
) noexcept nogil:
    """Put those who take part at the ends of their lists, in random order. Return their number."""
    cdef Members* members
    cdef int64_t k, taking, record, last, everyone = 0
    cdef int at
    for at in range(jump.reactant_count):
        members = &tracker.members[seat_in(state, jump.reactants[at].slot)]
        taking = min(<int64_t>jump.reactants[at].amount, members.count)
        for k in range(taking):
            last = members.count - 1 - k
            record = members.records[<int64_t>(uniform(tracker.rng) * (last + 1))]
            members.records[tracker.records[record].place] = members.records[last]
            tracker.records[members.records[last]].place = tracker.records[record].place
            members.records[last], tracker.records[record].place = record, last
            pair[everyone & 1] = record
            everyone += 1
        members.parent = -1
        if taking:
            last = members.count - 1 - <int64_t>(uniform(tracker.rng) * taking)
            members.parent = members.records[last]
    return min(everyone, 3)


cdef inline int64_t parent_in(Tracker tracker, const State* state, int slot) noexcept nogil:
    return tracker.members[seat_in(state, slot)].parent if slot >= 0 else -1


cdef int follow_jump(Tracker tracker, const Jump* jump, const State* state) except -1 nogil:
    cdef const Entry* entry
    cdef Members* members
    cdef int64_t pair[2]
    cdef int64_t k, record
    cdef int at
    if jump.order >= 0:
        return enact(
            tracker, state, jump.takers[0], jump.takers[1], jump.drafts, jump.draft_count,
            jump.source,
        )
    cdef bint two = line_up_reactants(tracker, jump, state, pair) == 2
    tracker.last_parent = parent_in(tracker, state, jump.parent)
    for at in range(jump.change_count):
        entry = &jump.changes[at]
        if entry.amount > MOST_INDIVIDUALS:
            with gil:
                raise too_many(entry.amount)
        for k in range(<int64_t>-entry.amount):
            members = &tracker.members[seat_in(state, entry.slot)]
            record = members.records[members.count - 1]
            if k < entry.kept:
                tracker.retype(state, record, seat_in(state, entry.into))
            else:
                tracker.kill(record, state.clock.now, jump.source)
        for _ in range(<int64_t>(entry.amount - entry.kept)):
            tracker.bear(state, seat_in(state, entry.slot), parent_in(tracker, state, entry.parent))
    for at in range(2 * two):
        if tracker.records[pair[at]].killer != ALIVE == tracker.records[pair[1 - at]].killer:
            tracker.records[pair[at]].slayer = tracker.records[pair[1 - at]].id
    return 0


cdef int replace(
    Tracker tracker, const Term* term, const State* state, int parent, int gain, int loss
) except -1 nogil:
    tracker.last_parent = tracker.anyone(parent, -1)
    # The Moran rule lets a parent be its own victim; the Fermi rule compares two individuals.
    cdef int64_t without = tracker.last_parent if term.fermi and loss == parent else -1
    tracker.kill(tracker.anyone(loss, without), state.clock.now, term.source)
    if gain >= 0:
        tracker.bear(state, gain, tracker.last_parent)
    return 0


cdef double silent_rates(const Model* model, State* state) noexcept nogil:
    cdef const Term* term
    cdef int at
    cdef double total = 0
    # The lists keep no running sums.
    state.clock.stale |= model.loop == MEMO or model.loop == LIST
    refresh(model, state)
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == REPLACEMENTS:
            state.totals[term.row] = replacement_weights(model, state, term, True)
            total += state.totals[term.row]
    return total
