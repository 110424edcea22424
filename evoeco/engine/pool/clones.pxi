# Seats, counts and lives.

cdef inline int bucket_of(const Pool* pool, int shape, const double* traits) noexcept nogil:
    cdef uint64_t bits, hashed = pool.recipes.species[shape]
    cdef int column
    for column in range(pool.recipes.width):
        memcpy(&bits, &traits[column], sizeof(bits))
        hashed = scramble(hashed ^ bits) + 1
    return hashed & (pool.room - 1)


cdef void enter_in_index(Pool* pool, int seat) noexcept nogil:
    if not pool.recipes.merges:
        return
    cdef Clone* clone = &pool.clones[seat]
    cdef int* bucket = &pool.buckets[bucket_of(pool, clone.shape, traits_at(pool, seat))]
    clone.next, clone.previous = bucket[0], -1
    if bucket[0] >= 0:
        pool.clones[bucket[0]].previous = seat
    bucket[0] = seat


cdef inline void leave_index(Pool* pool, int seat) noexcept nogil:
    cdef const Clone* clone = &pool.clones[seat]
    if clone.next >= 0:
        pool.clones[clone.next].previous = clone.previous
    if clone.previous >= 0:
        pool.clones[clone.previous].next = clone.next
    else:
        pool.buckets[bucket_of(pool, clone.shape, traits_at(pool, seat))] = clone.next


cdef inline bint is_equal(const Pool* pool, int seat, int shape, const double* traits) \
        noexcept nogil:
    cdef const int* species = pool.recipes.species
    return species[pool.clones[seat].shape] == species[shape] and memcmp(
        traits_at(pool, seat), traits, pool.recipes.width * sizeof(double)
    ) == 0


cdef int find_equal(const Pool* pool, int shape, const double* traits) noexcept nogil:
    """Return the seat of the oldest type that equals one with these traits, or -1."""
    cdef bint indexed = pool.recipes.merges
    cdef int found = -1, seat = pool.ledger.seats - 1
    if indexed:
        seat = pool.buckets[bucket_of(pool, shape, traits)]
    while seat >= 0:
        if pool.clones[seat].id >= 0 and is_equal(pool, seat, shape, traits):
            if found < 0 or pool.clones[seat].id < pool.clones[found].id:
                found = seat
        seat = pool.clones[seat].next if indexed else seat - 1
    return found


cdef int take_seat(Pool* pool, int shape, const double* traits) except -1 nogil:
    """Seat a type that has neither an id, a row nor individuals yet."""
    cdef int seat = pool.ledger.free, family = pool.recipes.families[shape]
    if seat >= 0:
        pool.ledger.free = pool.clones[seat].next
    else:
        seat = pool.ledger.seats
        if seat == pool.room:
            make_seats(pool, seat + 1)
        pool.ledger.seats += 1
    pool.clones[seat] = Clone(-1, shape, family, family, -1, 0, -1, -1)
    pool.counts[seat] = pool.peaks[seat] = 0
    memcpy(traits_at(pool, seat), traits, pool.recipes.width * sizeof(double))
    return seat


cdef void free_seat(const Model* model, State* state, int seat) noexcept nogil:
    cdef Pool* pool = state.pool
    if pool.clones[seat].row >= 0:
        leave_row(model, state, seat)
    if pool.recipes.merges and pool.clones[seat].id >= 0:
        leave_index(pool, seat)
    pool.clones[seat].id, pool.clones[seat].next = -1, pool.ledger.free
    pool.ledger.free = seat


cdef inline bint is_kept(const Pool* pool, int64_t id) noexcept nogil:
    return id < pool.clan_count or not pool.forgetful


cdef void note_loss(const Model* model, State* state, int seat) noexcept nogil:
    """Note that a type's count has fallen to zero. A mutant's is gone for good."""
    cdef Pool* pool = state.pool
    cdef const Clone* clone = &pool.clones[seat]
    pool.ledger.living -= 1
    pool.clan_losses[clone.clan] = state.clock.time
    if is_kept(pool, clone.id):
        life_of(pool, clone.id).died = state.clock.time
        life_of(pool, clone.id).peak = pool.peaks[seat]
    if seat >= pool.founder_count:
        free_seat(model, state, seat)


cdef inline bint tally(const Model* model, State* state, int seat, double step) noexcept nogil:
    """Change a clone's own count. Return whether it has appeared or disappeared."""
    cdef Pool* pool = state.pool
    cdef double before = pool.counts[seat], after = before + step
    pool.counts[seat] = after
    if before == 0:
        pool.ledger.living += 1
        if pool.peaks[seat] == 0 and seat < pool.founder_count:
            life_of(pool, seat).born = state.clock.time
    pool.peaks[seat] = max(pool.peaks[seat], after)
    if after == 0:
        note_loss(model, state, seat)
    return before == 0 or after == 0


cdef int change_count(
    const Model* model, const Loops* loops, State* state, int seat, double step
) except -1 nogil:
    """Change a type's count from outside the loops, and all that depends on it."""
    cdef Pool* pool = state.pool
    if pool == NULL:
        loops.move(model, state, seat, step)
        return 0
    cdef int slot = pool.clones[seat].row
    if pool.ledger.crowded or slot < 0:
        state.size += step
        state.families[pool.clones[seat].family] += step
        pool.ledger.lined_up, state.clock.stale = False, True
    else:
        add_to_tree(&pool.rows[slot], pool.clones[seat].place, step)
        loops.move(model, state, slot, step)
    tally(model, state, seat, step)
    return 0


cdef void catch_up(const Model* model, State* state) noexcept nogil:
    """Bring the clones that have a slot to themselves up to date, after a loop has run."""
    cdef Pool* pool = state.pool
    cdef int slot, seat
    memset(state.families, 0, pool.founder_count * sizeof(double))
    for slot in range(model.used):
        state.families[state.founders[slot]] += state.counts[slot]
        if pool.rows[slot].count == 1:
            seat = pool.rows[slot].seats[0]
            if state.counts[slot] != pool.counts[seat]:
                if pool.counts[seat] > 0:
                    pool.peaks[seat] = max(pool.peaks[seat], state.peaks[slot])
                tally(model, state, seat, state.counts[slot] - pool.counts[seat])
            elif pool.counts[seat] > 0:
                pool.peaks[seat] = max(pool.peaks[seat], state.peaks[slot])


cdef inline int pick_clone(State* state, int slot, int without) noexcept nogil:
    """Return the seat of a random individual of a slot, other than one of the seat `without`."""
    if slot < 0:
        return -1
    cdef const Pool* pool = state.pool
    cdef const Clones* row = &pool.rows[slot]
    if row.count == 1:
        return row.seats[0]
    cdef bint apart = without >= 0 and pool.clones[without].row == slot
    cdef double x = <int64_t>(uniform(state.clock.choice_rng) * (row.tree[1] - apart))
    cdef int seat = row.seats[place_at(row, x)]
    if apart and seat == without and (x == 0 or row.seats[place_at(row, x - 1)] != without):
        # Its first individual stands for the one that is left out, and the last takes its place.
        return row.seats[place_at(row, row.tree[1] - 1)]
    return seat


cdef void cast_event(const Model* model, State* state) noexcept nogil:
    """Choose the clones that take part in the last event of a loop over tables."""
    cdef Ledger* ledger = &state.pool.ledger
    cdef const Event* event = &state.clock.last
    cdef Event* cast = &ledger.cast
    cdef const Jump* jump
    cdef const Term* term
    cdef int parent = event.parent, partner = event.partner
    cdef bint apart = False
    cast[0], ledger.order, ledger.source = event[0], -1, -1
    if event.jump >= 0:
        jump = &model.jumps[event.jump]
        cast.term, ledger.source = jump.origin, jump.source
        if jump.order >= 0 and jump.founds:
            cast.jump, ledger.order = -1, jump.order
            parent, partner = jump.takers[0], jump.takers[1]
    elif event.term >= 0:
        term = &model.terms[event.term]
        cast.term, ledger.source, apart = term.origin, term.source, term.fermi
        if term.kind == VARYING and term.step == 0:
            ledger.order = term.order
    cast.parent = pick_clone(state, parent, -1)
    cast.gain = cast.parent if event.gain >= 0 else -1
    cast.partner = pick_clone(state, partner, cast.parent)
    cast.loss = pick_clone(state, event.loss, cast.parent if apart else -1)


cdef bint follow_clones(const Model* model, State* state) noexcept nogil:
    """Carry out the last event among clones that share a slot. Return whether it needs a look."""
    cdef Pool* pool = state.pool
    cdef const Event* cast = &pool.ledger.cast
    cdef const Event* event = &state.clock.last
    cdef bint crossed = False
    cast_event(model, state)
    if event.jump >= 0 or cast.gain == cast.loss:
        return False
    if event.gain == event.loss:
        state.clock.events += 1
        state.clock.changed = state.clock.time
    if event.gain >= 0 and pool.rows[event.gain].count > 1:
        add_to_tree(&pool.rows[event.gain], pool.clones[cast.gain].place, 1)
        tally(model, state, cast.gain, 1)
    if event.loss >= 0 and pool.rows[event.loss].count > 1:
        add_to_tree(&pool.rows[event.loss], pool.clones[cast.loss].place, -1)
        crossed = tally(model, state, cast.loss, -1)
        if pool.rows[event.loss].count == 1:
            state.peaks[event.loss] = 0
    return crossed
