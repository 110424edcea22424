@cython.no_gc_clear
cdef class PooledRun(PlainRun):
    """Adds the ways in which Python helps to make types."""

    def ask_first(self, bint asking):
        """Say whether the run must return before each new type."""
        self.state.pool.asking = asking

    def clones(self):
        """Return a CLONE for each seat."""
        return copy_out(self.state.pool.clones, self.state.pool.ledger.seats, CLONE)

    def past_traits(self):
        """Return `[id, column]`, which never changes."""
        cdef const Pool* pool = self.state.pool
        cdef int64_t types = pool.ledger.types, width = pool.recipes.width
        return view(&pool.past_traits, types * width, np.float64).reshape(types, width)

    @property
    def types(self):
        return self.model.size if self.state.pool == NULL else self.state.pool.ledger.types

    def clone(self, int seat):
        """Return a seat's id, shape, row and count."""
        cdef const Clone* clone = &self.state.pool.clones[seat]
        return clone.id, clone.shape, clone.row, <int64_t>self.state.pool.counts[seat]

    def traits(self, int seat):
        return copy_out(traits_at(self.state.pool, seat), self.cookbook.recipes.width, np.float64)

    def pending(self):
        """Return the origin of the event that waits, its participants' seats, and its mutants."""
        cdef const Ledger* ledger = &self.state.pool.ledger
        seats = [seat for seat in (ledger.cast.parent, ledger.cast.partner) if seat >= 0]
        return ledger.cast.term, seats, ledger.cast.mutants if ledger.order < 0 else None

    def trouble(self):
        """Return the seat that needs a row or is not valid, and a formula's exception, if any."""
        cdef const Pool* pool = self.state.pool
        return pool.waiting, None if pool.failure < 0 else self.cookbook.failures[pool.failure]

    def drafts(self):
        """Return for each new type its seat, and that of its parent or -1."""
        cdef const Pool* pool = self.state.pool
        takers = (pool.ledger.cast.parent, pool.ledger.cast.partner, -1)
        return [
            (pool.drafts[at].seat, takers[2 if pool.drafts[at].who < 0 else pool.drafts[at].who])
            for at in range(pool.draft_count if pool.stage != NOT_DRAFTED else 0)
            if pool.drafts[at].fresh
        ]

    def cast_by_hand(self, int origin, int parent):
        """Begin an event that makes one type: a seat's mutant, or with origin -1 any other."""
        cdef Ledger* ledger = &self.state.pool.ledger
        ledger.cast = plain_event(-1, -1)
        ledger.cast.term, ledger.cast.parent, ledger.cast.mutants = origin, parent, 1
        ledger.order, ledger.source = -1, -1

    def add_draft(self, int action, int who, int mate, int shape, traits):
        """Draft one of a new type or, without traits, one of the type in the seat `shape`."""
        cdef const double[::1] numbers = np.append(np.zeros(0) if traits is None else traits, 0)
        if self.state.pool.stage == NOT_DRAFTED:
            self.state.pool.stage, self.state.pool.draft_count = DRAFTED, 0
        cdef double* given = NULL if traits is None else <double*>&numbers[0]
        return add_draft(&self.state, action, who, mate, shape, given, False)

    def find_equal(self, int shape, traits):
        """Return the seat of the oldest type that equals one with these traits, or -1."""
        cdef const double[::1] numbers = np.append(traits, 0)
        return find_equal(self.state.pool, shape, &numbers[0])

    def approve(self):
        """Let the drafts go ahead; there may be none."""
        cdef Pool* pool = self.state.pool
        if pool.stage == NOT_DRAFTED:
            pool.draft_count = 0
        pool.stage = SEEN

    def drop_drafts(self):
        if self.state.pool.stage != NOT_DRAFTED:
            drop_drafts(self.model, &self.state)
        self.state.pool.failure = -1

    def found(self, bint by_hand, bint followed=True):
        """Take the event that waits as far as it goes. Return a Signal's number."""
        cdef int64_t before = self.state.clock.events
        survey(self.model, &self.state)
        cdef Tracker tracker = self.tracker if followed else None
        code = found(self.model, self.loops, &self.state, tracker, by_hand)
        if self.state.clock.events > before:
            self.mark()
        return code

    def follow_by_hand(self, int seat, int64_t id, int64_t parent):
        """Give a type that was not followed its first individual: a newborn, or one by id."""
        if id >= 0:
            old = self.tracker.records[self.tracker.find(id)].slot
            self.tracker.retype(&self.state, self.tracker.find(id), seat)
            change_count(self.model, self.loops, &self.state, old, -1)
        elif self.tracker is not None:
            self.tracker.bear(&self.state, seat, self.tracker.find(parent))

    def house_all(self):
        """Find rows for the clones that have none, if it can. Return a Signal's number."""
        cdef int code = DONE
        if self.state.pool.housed >= 0:
            code = disperse(self.model, self.loops, &self.state)
        return UNFINISHED if code == DONE else NEEDS_ROW if code == NEEDS_A_ROW else INVALID_MUTANT

    def give_row(self, int seat, int slot):
        join_row(self.model, &self.state, seat, slot)

    def empty_rows(self, slots):
        """Return those of some slots that hold no clone."""
        cdef Pool* pool = self.state.pool
        pool.ledger.vacated = False
        return [slot for slot in slots if slot >= pool.slot_room or pool.rows[<int>slot].count == 0]

    def retable(self, Tables tables not None, bint same_rates):
        """Go on with new tables, which have at least as many slots."""
        cdef Memory memory = Memory()
        reopen_state(&tables.model, self.model, &self.state, memory, same_rates)
        self.tables, self.model, self.memory = tables, &tables.model, memory
