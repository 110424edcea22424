"""Follow every individual.

The loops decide only how the counts change. Who is born to whom, who dies and of what is then
drawn from a stream of its own, with the right conditional probabilities, so the counts of a seed
are the same with and without individuals.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.stdlib cimport free
from libc.string cimport memset

from evoeco.engine._buffers cimport copy_out, drop, fill, move_buffer, resized, view
from evoeco.engine._model cimport (
    BIRTHS, CHANGES, DEATHS, GROUP_DEATHS, IS_BORN, LIST, MEMO, PAIR_DEATHS, REPLACEMENTS, STAYS,
    PAIRWISE, VARYING, Draft, Entry, Event, Jump, Term,
)
from evoeco.engine._random cimport (
    INDIVIDUAL_STREAM, exponential, pick_weighted, seed_stream, uniform,
)
from evoeco.engine.pool._pool cimport seat_in
from evoeco.engine.pool._records cimport Ledger
from evoeco.engine.rates._rates cimport (
    add_group_totals, refresh, replacement_weights, varying_rate,
)

import numpy as np

RECORD = np.dtype(
    [(name, np.int64) for name in ("id", "parent", "mate", "slayer")]
    + [(name, np.float64) for name in ("born", "died")]
    + [(name, np.int32) for name in ("type", "killer", "slot", "place")]
)
LIMIT = MOST_INDIVIDUALS

cdef int ALIVE = -1


cdef object too_many(double count):
    return MemoryError(
        f"cannot follow {count:,.0f} individuals, as the limit is {LIMIT:,}; leave out individuals="
    )


cdef inline int type_in(const State* state, int seat) noexcept nogil:
    return seat if state.pool == NULL else state.pool.clones[seat].id


include "causes.pxi"
include "following.pxi"


@cython.final
cdef class Tracker:
    """The records of a run's individuals, in order of birth."""

    def __init__(self, key, int64_t replicate, bint pruning, int first_intervention):
        self.seed(key, replicate)
        self.pruning, self.first_intervention = pruning, first_intervention
        self.prune_at = 1024

    def __dealloc__(self):
        for slot in range(self.slots):
            free(self.members[slot].records)
        free(self.members)
        free(self.elders)
        free(self.spare)
        drop(&self.buffer)

    def seed(self, key, int64_t replicate):
        """Start its stream."""
        cdef uint64_t words[3]
        words = key
        seed_stream(self.rng, words, replicate, INDIVIDUAL_STREAM)
        self.next_silent = NAN

    def living(self):
        """Return the positions of the living among the records, in order, and copies of those."""
        positions = np.sort(np.concatenate([np.empty(0, np.intc)] + [
            copy_out(self.members[slot].records, self.members[slot].count, np.intc)
            for slot in range(self.slots) if self.members[slot].count
        ]))
        return positions, view(&self.buffer, self.length, RECORD)[positions]

    def table(self):
        """Return the records, as an array of RECORD. Only those of the living change later."""
        return view(&self.buffer, self.length, RECORD)

    @staticmethod
    def ancestors_in(table):
        """Return those of some records that are of the living and their ancestors."""
        cdef Tracker tracker = Tracker((0, 0, 0), 0, True, 0)
        tracker.load(table, tracker.save())
        tracker.prune()
        return tracker.table().copy()

    def listen(self):
        """Note from now on whom each event touches. Return the id of the next newborn."""
        self.touched = []
        return self.next_id

    def heard(self):
        """Return the records that the last event has touched, in its order, and stop noting."""
        touched, self.touched = self.touched, None
        return view(&self.buffer, self.length, RECORD)[np.array(touched, np.intp)]

    def seat_of(self, int64_t id):
        """Return the seat of a living individual, or -1 if there is none with this id."""
        cdef int64_t record = self.find(id)
        alive = record >= 0 and self.records[record].killer == ALIVE
        return self.records[record].slot if alive else -1

    def save(self):
        """Return what, besides the table, it takes to go on."""
        return {"rng": self.rng, "next_id": self.next_id, "next_silent": self.next_silent}

    def load(self, table, saved):
        """Take the records from `table`, and the rest from `saved`."""
        cdef int64_t record
        cdef int slot
        living = np.flatnonzero(table["killer"] == ALIVE)
        fill(&self.buffer, table, RECORD)
        self.records, self.length = <Record*>self.buffer.data, len(table)
        self.room, self.prune_at = self.length, 3 * self.length + 1024
        self.elders = <int*>resized(self.elders, self.room, sizeof(int))
        self.spare = <int*>resized(self.spare, self.room * self.pruning, sizeof(int))
        for record in range(self.length):
            self.elders[record] = self.find(self.records[record].parent)
        for slot in range(self.slots):
            self.members[slot].count = 0
        for record in living[np.argsort(table["place"][living])].tolist():
            self.enlist(record, self.records[record].slot)
        self.rng, self.next_id = saved["rng"], saved["next_id"]
        self.next_silent = saved["next_silent"]

    cdef int make_room(self, int64_t length) except -1 nogil:
        if length > self.room:
            length = 2 * length + 1024
            self.elders = <int*>resized(self.elders, length, sizeof(int))
            self.spare = <int*>resized(self.spare, length * self.pruning, sizeof(int))
            move_buffer(&self.buffer, length * sizeof(Record), self.length * sizeof(Record))
            self.records, self.room = <Record*>self.buffer.data, length
        return 0

    cdef int bear(self, const State* state, int seat, int64_t parent) except -1 nogil:
        """Add a newborn, given its parent's record."""
        self.make_room(self.length + 1)
        self.records[self.length] = Record(
            self.next_id, self.records[parent].id if parent >= 0 else -1, -1, -1,
            state.clock.now, INFINITY, type_in(state, seat), ALIVE, seat, 0,
        )
        self.elders[self.length] = parent
        self.enlist(self.length, seat)
        self.length += 1
        self.next_id += 1
        return self.touch(self.length - 1)

    cdef int enlist(self, int64_t record, int seat) except -1 nogil:
        if seat >= self.slots:
            self.members = <Members*>resized(self.members, 2 * seat + 1, sizeof(Members))
            memset(self.members + self.slots, 0, (2 * seat + 1 - self.slots) * sizeof(Members))
            self.slots = 2 * seat + 1
        cdef Members* members = &self.members[seat]
        if members.count == members.room:
            members.records = <int*>resized(members.records, 2 * members.room + 4, sizeof(int))
            members.room = 2 * members.room + 4
        self.records[record].slot, self.records[record].place = seat, members.count
        members.records[members.count] = record
        members.count += 1
        self.next_silent = NAN
        return 0

    cdef void discharge(self, int64_t record) noexcept nogil:
        cdef Members* members = &self.members[self.records[record].slot]
        cdef int place = self.records[record].place
        members.count -= 1
        members.records[place] = members.records[members.count]
        self.records[members.records[place]].place = place
        self.next_silent = NAN

    cdef int kill(self, int64_t record, double time, int killer) except -1 nogil:
        self.discharge(record)
        self.records[record].died, self.records[record].killer = time, killer
        self.last_source = killer
        return self.touch(record)

    cdef int retype(self, const State* state, int64_t record, int seat) except -1 nogil:
        self.discharge(record)
        self.enlist(record, seat)
        self.records[record].type = type_in(state, seat)
        return self.touch(record)

    cdef int touch(self, int64_t record) except -1 nogil:
        if self.touched is not None:
            with gil:
                self.touched.append(record)
        return 0

    cdef int64_t anyone(self, int seat, int64_t without) noexcept nogil:
        """Return the record of a random member of a seat, but not the record `without`."""
        cdef const Members* members = &self.members[seat]
        cdef int64_t record = members.records[
            <int64_t>(uniform(self.rng) * (members.count - (without >= 0)))
        ]
        return members.records[members.count - 1] if record == without else record

    cdef int64_t find(self, int64_t id) noexcept nogil:
        cdef int64_t middle, low = 0, high = self.length
        while low < high:
            middle = (low + high) // 2
            if self.records[middle].id < id:
                low = middle + 1
            else:
                high = middle
        return low if low < self.length and self.records[low].id == id else -1

    cdef int match(self, const State* state, int seat, double count, int killer) except -1 nogil:
        """Remove random members of a seat, or add strangers, until there are so many."""
        cdef int64_t have = self.members[seat].count if seat < self.slots else 0
        if self.length + count - have > 2.0 * MOST_INDIVIDUALS:
            with gil:
                raise too_many(count)
        for _ in range(have - <int64_t>count):
            self.kill(self.anyone(seat, -1), state.clock.now, killer)
        for _ in range(<int64_t>count - have):
            self.bear(state, seat, -1)
        return 0

    cdef int follow(self, const Model* model, State* state) except -1 nogil:
        """Carry out the event that a loop has just fired."""
        forget_touched(self)
        return follow_event(self, model, state)

    cdef int follow_log(self, const Model* model, State* state) except -1 nogil:
        """Carry out the births and deaths that the pairwise loop has logged."""
        cdef double now = state.clock.now
        cdef int at, slot, step, sole = sole_cause(model)
        for slot in range(model.size):
            state.counts[slot] = self.members[slot].count if slot < self.slots else 0
        for at in range(self.log.length):
            step, state.clock.now = <int>self.log.steps[at], self.log.times[at]
            if step > 0:
                state.counts[step - 1] += 1
                self.bear(state, step - 1, self.anyone(step - 1, -1))
            else:
                state.counts[-step - 1] -= 1
                slot = sole if sole >= 0 else blame(model, state, -step - 1, self.rng)
                self.kill(self.anyone(-step - 1, -1), state.clock.now, slot)
        state.clock.now, self.log.length = now, 0
        return 0

    cdef int follow_drafts(self, const Model* model, State* state) except -1 nogil:
        """Carry out the event that the pool has just committed."""
        cdef const Ledger* ledger = &state.pool.ledger
        cdef int at
        forget_touched(self)
        if ledger.order >= 0:
            return enact(
                self, state, ledger.cast.parent, ledger.cast.partner, state.pool.drafts,
                state.pool.draft_count, ledger.source,
            )
        follow_event(self, model, state)
        for at in range(state.pool.draft_count):
            self.bear(state, state.pool.drafts[at].seat, self.last_parent)
        return 0

    cdef int arm(self, const Model* model, State* state) except -1 nogil:
        """Get ready for the next event. The loops skip replacements within a type; we cannot."""
        if self.pruning and self.length >= self.prune_at:
            self.prune()
        if model.replacement_count == 0:
            self.next_silent = INFINITY
        elif isnan(self.next_silent):
            self.next_silent = state.clock.now + exponential(self.rng) / silent_rates(model, state)
        return 0

    cdef int replace_silently(self, const Model* model, State* state) except -1 nogil:
        cdef double x = uniform(self.rng) * silent_rates(model, state)
        cdef const Term* term = NULL
        cdef int at
        for at in range(model.term_count):
            if model.terms[at].kind == REPLACEMENTS and state.totals[model.terms[at].row] > 0:
                if x >= 0:
                    term = &model.terms[at]
                x -= state.totals[model.terms[at].row]
        x = uniform(self.rng) * state.totals[term.row]
        at = seat_in(state, pick_weighted(state.weights + term.row * model.stride, model.used, x))
        state.clock.now = self.next_silent
        return replace(self, term, state, at, at, at)

    cdef int prune(self) except -1 nogil:
        """Keep only the living and their ancestors. A dead one's `place` marks it as wanted."""
        cdef int64_t record, elder, kept = 0
        cdef Record* one
        cdef int* moves = self.elders
        # A result may be reading the old records.
        move_buffer(&self.buffer, self.room * sizeof(Record), self.length * sizeof(Record))
        self.records = <Record*>self.buffer.data
        for record in range(self.length):
            one = &self.records[record]
            one.place = one.place if one.killer == ALIVE else -1
        for record in range(self.length - 1, -1, -1):
            elder = moves[record]
            if self.records[record].place >= 0 and elder >= 0:
                self.records[elder].place = max(self.records[elder].place, 0)
        for record in range(self.length):
            one = &self.records[record]
            if one.place >= 0:
                elder = moves[record]
                moves[record] = kept
                self.records[kept] = one[0]
                if one.killer == ALIVE:
                    self.members[one.slot].records[one.place] = kept
                self.spare[kept] = moves[elder] if elder >= 0 else -1
                kept += 1
        self.elders, self.spare = self.spare, self.elders
        self.length, self.prune_at = kept, min(4 * kept + 4096, MOST_INDIVIDUALS)
        return 0
