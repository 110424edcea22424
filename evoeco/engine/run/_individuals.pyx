"""Follow every individual.

The loops decide only how the counts change. Who is born to whom, who dies and of what is then
drawn from a stream of its own, with the right conditional probabilities, so the counts of a seed
are the same with and without individuals.
"""

from libc.math cimport INFINITY, NAN, isnan
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from evoeco.engine._model cimport (
    DEATHS, GROUP_DEATHS, MEMO, PAIR_DEATHS, REPLACEMENTS, Entry, Event,
)
from evoeco.engine._random cimport (
    INDIVIDUAL_STREAM, exponential, pick_weighted, seed_stream, uniform,
)
from evoeco.engine.rates._rates cimport add_group_totals, refresh, replacement_weights
from evoeco.engine.run._sampler cimport resized

import numpy as np

RECORD = np.dtype(
    [(name, np.int64) for name in ("id", "parent")]
    + [(name, np.float64) for name in ("born", "died")]
    + [(name, np.int32) for name in ("type", "killer", "slot", "place")]
)
LIMIT = MOST_INDIVIDUALS

cdef int ALIVE = -1


cdef object too_many(double count):
    return MemoryError(
        f"cannot follow {count:,.0f} individuals, as the limit is {LIMIT:,}; leave out individuals="
    )


# One of the causes of death seen so far, drawn in proportion to its rate.
cdef struct Suspect:
    double total
    int source


cdef inline void consider(Suspect* suspect, int source, double rate, uint64_t* rng) noexcept nogil:
    if rate > 0:
        suspect.total += rate
        if source != suspect.source and uniform(rng) * suspect.total < rate:
            suspect.source = source


cdef class Tracker:
    """The records of a run's individuals, in order of birth."""

    def __init__(self, key, int64_t replicate, bint pruning, int first_intervention):
        cdef uint64_t words[3]
        words = key
        seed_stream(self.rng, words, replicate, INDIVIDUAL_STREAM)
        self.pruning, self.first_intervention = pruning, first_intervention
        self.next_silent, self.prune_at = NAN, 1024

    def __dealloc__(self):
        for slot in range(self.slots):
            free(self.members[slot].records)
        free(self.members)
        free(self.records)

    def table(self):
        """Return a copy of the records, as an array of RECORD."""
        if self.pruning:
            self.prune()
        table = np.empty(self.length, dtype=RECORD)
        cdef unsigned char[::1] raw = table.view(np.uint8)
        if self.length:
            memcpy(&raw[0], self.records, raw.shape[0])
        return table

    def slot_of(self, int64_t id):
        """Return the slot of a living individual, or -1 if there is none with this id."""
        cdef int64_t record = self.find(id)
        alive = record >= 0 and self.records[record].killer == ALIVE
        return self.records[record].slot if alive else -1

    def save(self):
        """Return what, besides the table, it takes to go on."""
        return {"rng": self.rng, "next_id": self.next_id, "next_silent": self.next_silent}

    def load(self, table, saved):
        """Take the records from `table`, and the rest from `saved`."""
        cdef const unsigned char[::1] raw = np.ascontiguousarray(table, dtype=RECORD).view(np.uint8)
        cdef int64_t record
        cdef int slot
        living = np.flatnonzero(table["killer"] == ALIVE)
        if not set(table["slot"][living].tolist()) <= set(range(self.slots)):
            raise ValueError("the saved individuals do not fit the saved types")
        self.records = <Record*>resized(self.records, len(table), sizeof(Record))
        self.length = self.room = len(table)
        if self.length:
            memcpy(self.records, &raw[0], raw.shape[0])
        for slot in range(self.slots):
            self.members[slot].count = 0
        for record in living[np.argsort(table["place"][living])].tolist():
            self.enlist(record, self.records[record].slot)
        self.rng, self.next_id = saved["rng"], saved["next_id"]
        self.next_silent = saved["next_silent"]

    cdef int widen(self, int slots) except -1:
        if slots > self.slots:
            self.members = <Members*>resized(self.members, slots, sizeof(Members))
            memset(self.members + self.slots, 0, (slots - self.slots) * sizeof(Members))
            self.slots = slots
        return 0

    cdef int bear(self, const State* state, int slot, int64_t parent) except -1 nogil:
        if self.length == self.room:
            self.records = <Record*>resized(self.records, 2 * self.room + 1024, sizeof(Record))
            self.room = 2 * self.room + 1024
        cdef Record* person = &self.records[self.length]
        person.id, person.parent, person.type = self.next_id, parent, state.ids[slot]
        person.born, person.died, person.killer = state.clock.now, INFINITY, ALIVE
        self.enlist(self.length, slot)
        self.length += 1
        self.next_id += 1
        return 0

    cdef int enlist(self, int64_t record, int slot) except -1 nogil:
        cdef Members* members = &self.members[slot]
        if members.count == members.room:
            members.records = <int*>resized(members.records, 2 * members.room + 4, sizeof(int))
            members.room = 2 * members.room + 4
        self.records[record].slot, self.records[record].place = slot, members.count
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

    cdef void kill(self, int64_t record, double time, int killer) noexcept nogil:
        self.discharge(record)
        self.records[record].died, self.records[record].killer = time, killer

    cdef int64_t anyone(self, int slot, int64_t without) noexcept nogil:
        """Return the record of a random member of a slot, but not the record `without`."""
        cdef const Members* members = &self.members[slot]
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

    cdef int match(self, const State* state, int slot, int killer) except -1 nogil:
        """Remove random members of a slot, or add strangers, until they match its count."""
        if self.length + state.counts[slot] - self.members[slot].count > 2.0 * MOST_INDIVIDUALS:
            with gil:
                raise too_many(state.counts[slot])
        while self.members[slot].count > state.counts[slot]:
            self.kill(self.anyone(slot, -1), state.clock.now, killer)
        while self.members[slot].count < state.counts[slot]:
            self.bear(state, slot, -1)
        return 0

    cdef int follow(self, const Model* model, State* state) except -1 nogil:
        """Carry out the event that has just changed the counts, but for newborns of a new type."""
        cdef const Event* event = &state.clock.last
        if event.jump >= 0:
            self.follow_jump(&model.jumps[event.jump], state)
        elif event.parent < 0:
            self.kill(
                self.anyone(event.loss, -1), state.clock.now, self.blame(model, state, event.loss)
            )
        elif event.loss >= 0:
            self.replace(&model.terms[event.term], state, event.parent, event.gain, event.loss)
        else:
            self.last_parent = self.records[self.anyone(event.parent, -1)].id
            if event.gain >= 0:
                self.bear(state, event.gain, self.last_parent)
        return 0

    cdef int follow_jump(self, const Jump* jump, const State* state) except -1 nogil:
        cdef const Entry* entry
        cdef Members* members
        cdef int64_t k, taking, record, last, parent
        cdef int at
        for at in range(jump.reactant_count):
            # Those who take part go to the end of the list in random order; the last ones die.
            members = &self.members[jump.reactants[at].slot]
            taking = min(<int64_t>jump.reactants[at].amount, members.count)
            for k in range(taking):
                last = members.count - 1 - k
                record = members.records[<int64_t>(uniform(self.rng) * (last + 1))]
                members.records[self.records[record].place] = members.records[last]
                self.records[members.records[last]].place = self.records[record].place
                members.records[last], self.records[record].place = record, last
            members.parent = -1
            if taking:
                last = members.count - 1 - <int64_t>(uniform(self.rng) * taking)
                members.parent = self.records[members.records[last]].id
        self.last_parent = self.members[jump.parent].parent if jump.parent >= 0 else -1
        for at in range(jump.change_count):
            entry = &jump.changes[at]
            members = &self.members[entry.slot]
            parent = self.members[entry.parent].parent if entry.parent >= 0 else -1
            if entry.amount > MOST_INDIVIDUALS:
                with gil:
                    raise too_many(entry.amount)
            for _ in range(<int64_t>-entry.amount):
                self.kill(members.records[members.count - 1], state.clock.now, jump.source)
            for _ in range(<int64_t>entry.amount):
                self.bear(state, entry.slot, parent)
        return 0

    cdef int replace(
        self, const Term* term, const State* state, int parent, int gain, int loss
    ) except -1 nogil:
        cdef int64_t record = self.anyone(parent, -1)
        self.last_parent = self.records[record].id
        # The Moran rule lets a parent be its own victim; the Fermi rule compares two individuals.
        record = self.anyone(loss, record if term.fermi and loss == parent else -1)
        self.kill(record, state.clock.now, term.source)
        if gain >= 0:
            self.bear(state, gain, self.last_parent)
        return 0

    cdef int blame(self, const Model* model, State* state, int slot) noexcept nogil:
        """Draw the reaction that caused a death, by the rates just before it."""
        cdef const Term* term
        cdef Suspect suspect = Suspect(total=0, source=BY_HAND)
        cdef int64_t entry
        cdef int at, j
        state.counts[slot] += 1
        for at in range(model.term_count):
            term = &model.terms[at]
            if term.kind == DEATHS:
                consider(&suspect, term.source, term.weights[slot], self.rng)
            elif term.kind == PAIR_DEATHS:
                for j in range(model.used):
                    entry = <int64_t>slot * model.size + j
                    consider(
                        &suspect, term.sources[entry] if term.sources != NULL else term.source,
                        term.weights[entry] * (state.counts[j] - (j == slot and not term.powers)),
                        self.rng,
                    )
            elif term.kind == GROUP_DEATHS:
                state.group_deaths[slot] = 0
                add_group_totals(
                    model, state, term, state.counts, False, term.scale, state.group_deaths
                )
                consider(
                    &suspect, term.source, state.group_deaths[slot] / state.counts[slot], self.rng
                )
        state.counts[slot] -= 1
        return suspect.source

    cdef double silent_rates(self, const Model* model, State* state) noexcept nogil:
        cdef int at, number = 0
        cdef double total = 0
        # The memo loop keeps no running sums.
        state.clock.stale |= model.loop == MEMO
        refresh(model, state)
        for at in range(model.term_count):
            if model.terms[at].kind == REPLACEMENTS:
                state.totals[number] = replacement_weights(
                    model, state, &model.terms[at], number, True
                )
                total += state.totals[number]
                number += 1
        return total

    cdef void arm(self, const Model* model, State* state) noexcept nogil:
        """Get ready for the next event. The loops skip replacements within a type; we cannot."""
        if self.pruning and self.length >= self.prune_at:
            self.prune()
        if model.replacement_count == 0:
            self.next_silent = INFINITY
        elif isnan(self.next_silent):
            self.next_silent = (
                state.clock.now + exponential(self.rng) / self.silent_rates(model, state)
            )

    cdef int replace_silently(self, const Model* model, State* state) except -1 nogil:
        cdef double x = uniform(self.rng) * self.silent_rates(model, state)
        cdef int at, slot, number = pick_weighted(state.totals, model.replacement_count, x)
        x = uniform(self.rng) * state.totals[number]
        slot = pick_weighted(state.weights + number * model.stride, model.used, x)
        state.clock.now = self.next_silent
        for at in range(model.term_count):
            if model.terms[at].kind == REPLACEMENTS:
                if number == 0:
                    return self.replace(&model.terms[at], state, slot, slot, slot)
                number -= 1
        return 0

    cdef void prune(self) noexcept nogil:
        """Keep only the living and their ancestors. A dead one's `place` marks it as wanted."""
        cdef int64_t record, parent, kept = 0
        cdef Record* person
        for record in range(self.length):
            if self.records[record].killer != ALIVE:
                self.records[record].place = -1
        for record in range(self.length - 1, -1, -1):
            if self.records[record].place >= 0 and self.records[record].parent >= 0:
                parent = self.find(self.records[record].parent)
                if parent >= 0 and self.records[parent].killer != ALIVE:
                    self.records[parent].place = 0
        for record in range(self.length):
            person = &self.records[record]
            if person.killer == ALIVE:
                self.members[person.slot].records[person.place] = kept
            if person.place >= 0:
                self.records[kept] = person[0]
                kept += 1
        self.length, self.prune_at = kept, min(3 * kept + 1024, MOST_INDIVIDUALS)
