"""One replicate that Python can step, inspect and change."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from evoeco.engine.run._driver cimport Limits, drive, is_frozen, open_state, start, survey
from evoeco.engine._model cimport Model
from evoeco.engine.run._individuals cimport BY_HAND, Tracker
from evoeco.engine.rates._rates cimport refresh_jumps
from evoeco.engine.run._sampler cimport (
    EACH_CHANGE, EVENLY, ON_GRID, Sampler, append, release, reschedule, reserve,
)
from evoeco.engine.run._state cimport UNPRIMED, Loops, State
from evoeco.engine._tables cimport Memory, Tables

import numpy as np


cdef object copy_out(const void* source, int64_t length, object kind):
    array = np.empty(length, dtype=kind)
    cdef unsigned char[::1] raw = array.view(np.uint8)
    if length:
        memcpy(&raw[0], source, raw.shape[0])
    return array


cdef int copy_in(void* target, int64_t length, object kind, object array) except -1:
    if len(array) != length:
        raise ValueError(f"the saved state has {len(array)} values where {length} belong")
    cdef const unsigned char[::1] raw = np.ascontiguousarray(array, dtype=kind).view(np.uint8)
    if length:
        memcpy(target, &raw[0], raw.shape[0])
    return 0


cdef class Run:
    """The compiled state of a Simulation. Slots are not checked: the caller has the roster."""

    cdef readonly Tables tables
    cdef readonly Tracker tracker
    cdef const Model* model
    cdef const Loops* loops
    cdef State state
    cdef Sampler sampler
    cdef Memory memory, memo
    cdef const double[::1] grid

    def __init__(
        self, Tables tables not None, loops, const int64_t[::1] counts, key, int64_t replicate,
        times, Tracker tracker,
    ):
        cdef uint64_t words[3]
        cdef int slot
        words = key
        self.tables, self.model, self.tracker = tables, &tables.model, tracker
        self.loops = <const Loops*>PyCapsule_GetPointer(loops, NULL)
        self.memory, self.memo = Memory(), tables.borrow_memo(&self.state.memo)
        open_state(self.model, &self.state, self.memory)
        cdef int64_t* padded = <int64_t*>self.memory.take(self.model.size, sizeof(int64_t))
        for slot in range(self.model.size):
            if slot < counts.shape[0]:
                padded[slot] = counts[slot]
            else:
                self.state.ids[slot] = -1
        start(self.model, &self.state, padded, words, replicate)
        if times is None or isinstance(times, str):
            self.sampler.mode = EVENLY if times is None else EACH_CHANGE
        else:
            self.grid = times
            self.sampler.mode, self.sampler.length = ON_GRID, len(times)
            self.sampler.grid = &self.grid[0] if len(times) else NULL
        reserve(&self.sampler, 0, 0)
        reschedule(&self.sampler)
        if tracker is not None:
            tracker.widen(self.model.size)
            for slot in range(self.model.size):
                tracker.match(&self.state, slot, BY_HAND)
        self.mark()

    def __dealloc__(self):
        release(&self.sampler)
        if self.tables is not None:
            self.tables.return_memo(self.memo)

    @property
    def time(self):
        return self.state.clock.now

    @property
    def events(self):
        return self.state.clock.events

    @property
    def mutations(self):
        return self.state.clock.mutations

    def advance(self, Limits limits not None, double work):
        """Run for about `work` nanoseconds at most, and return a reason's or a Signal's number."""
        cdef int code
        with nogil:
            code = drive(
                self.model, self.loops, &self.state, &self.sampler, &limits.rules, self.tracker,
                &work,
            )
        return code

    def is_frozen(self):
        """Say whether nothing can happen any more."""
        return is_frozen(self.model, self.loops, &self.state)

    def counts(self, slots):
        """Return the counts of some slots."""
        return [<int64_t>self.state.counts[<int>slot] for slot in slots]

    def empty_among(self, int founders):
        """Return the slots of the founders that have no individuals."""
        cdef int slot
        return tuple([slot for slot in range(founders) if self.state.counts[slot] == 0])

    def life(self, int slot):
        """Return the id of a slot's type, and when it was born, when it was lost, and its peak."""
        cdef State* state = &self.state
        return state.ids[slot], state.born[slot], state.lost[slot], <int64_t>state.peaks[slot]

    def id_of(self, int slot):
        return self.state.ids[slot]

    def samples(self, const double[::1] times):
        """Return the samples so far, and the present state at each of `times` after them."""
        cdef Sampler* sampler = &self.sampler
        cdef int64_t at, taken = sampler.taken
        try:
            for at in range(times.shape[0]):
                append(sampler, self.model, &self.state, times[at])
            return (
                copy_out(sampler.times, sampler.taken, np.float64),
                copy_out(sampler.starts, sampler.taken + 1, np.int64),
                copy_out(sampler.ids, sampler.starts[sampler.taken], np.int32),
                copy_out(sampler.values, sampler.starts[sampler.taken], np.int64),
            )
        finally:
            sampler.taken = taken

    def last_sample(self):
        """Return the number of samples and the time of the last, or -1."""
        cdef int64_t taken = self.sampler.taken
        return taken, self.sampler.times[taken - 1] if taken else -1.0

    def interrupt(self):
        """Prepare for a change by hand: the pending event no longer holds."""
        self.state.clock.time, self.state.clock.founding = self.state.clock.now, False
        self.state.clock.stale = True
        self.loops.skip(&self.state.clock)

    def mark(self):
        """Note that a change is complete."""
        if self.sampler.mode == EACH_CHANGE:
            append(&self.sampler, self.model, &self.state, self.state.clock.now)

    def set_count(self, int slot, double count):
        """Set a count; random individuals leave, or strangers arrive."""
        if count != self.state.counts[slot]:
            self.loops.move(self.model, &self.state, slot, count - self.state.counts[slot])
        if self.tracker is not None:
            self.tracker.match(&self.state, slot, BY_HAND)

    def add_individual(self, int slot, int64_t parent):
        """Add an individual with the given parent, or with none if that is -1."""
        self.loops.move(self.model, &self.state, slot, 1)
        self.tracker.bear(&self.state, slot, parent)

    def move_individual(self, int64_t id, int slot):
        """Move a living individual to another slot, or remove it if that is -1."""
        cdef Tracker tracker = self.tracker
        cdef int64_t record = tracker.find(id)
        self.loops.move(self.model, &self.state, tracker.records[record].slot, -1)
        if slot < 0:
            tracker.kill(record, self.state.clock.now, BY_HAND)
        else:
            self.loops.move(self.model, &self.state, slot, 1)
            tracker.discharge(record)
            tracker.enlist(record, slot)
            tracker.records[record].type = self.state.ids[slot]

    def pending(self):
        """Return the term, the parent's slot and the number of the mutants that wait to be made."""
        cdef int jump = self.state.clock.last.jump, term = self.state.clock.last.term
        term = self.model.jumps[jump].index if jump >= 0 else self.model.terms[term].index
        return self.tables.terms[term], self.state.clock.last.parent, self.state.clock.last.mutants

    def choose_parent(self, int slot):
        """Carry out the pending event but for its mutants; if there is none, draw a parent."""
        if self.state.clock.founding:
            self.loops.fire(self.model, &self.state)
            self.state.clock.founding = False
            if self.tracker is not None:
                self.tracker.follow(self.model, &self.state)
        elif self.tracker is not None:
            self.tracker.last_parent = self.tracker.records[self.tracker.anyone(slot, -1)].id

    def found(self, int slot, int id, int founder):
        """Put the first individual of a new type in a free slot."""
        self.state.ids[slot], self.state.founders[slot], self.state.peaks[slot] = id, founder, 0
        self.loops.move(self.model, &self.state, slot, 1)
        self.state.clock.mutations += 1
        if self.tracker is not None:
            self.tracker.bear(&self.state, slot, self.tracker.last_parent)

    def vacate_dead(self, int founders):
        """Free the slots of dead mutant types. Return their lives by slot."""
        cdef int slot
        dead = {}
        for slot in range(self.model.used):
            if self.state.counts[slot] == 0 and self.state.ids[slot] >= founders:
                dead[slot] = self.life(slot)
                self.state.ids[slot] = -1
        return dead

    def retable(self, Tables tables not None):
        """Go on with new tables, which have at least as many slots."""
        cdef State old = self.state
        cdef Memory memory = Memory()
        cdef size_t slot, size = self.model.size
        open_state(&tables.model, &self.state, memory)
        memcpy(self.state.counts, old.counts, size * sizeof(double))
        memcpy(self.state.peaks, old.peaks, size * sizeof(double))
        memcpy(self.state.born, old.born, size * sizeof(double))
        memcpy(self.state.lost, old.lost, size * sizeof(double))
        memcpy(self.state.founders, old.founders, size * sizeof(int))
        memcpy(
            self.state.occurrences, old.occurrences, self.model.intervention_count * sizeof(double)
        )
        for slot in range(<size_t>tables.model.size):
            self.state.ids[slot] = old.ids[slot] if slot < size else -1
        self.tables, self.model, self.memory = tables, &tables.model, memory
        self.state.clock.stale = True
        if self.tracker is not None:
            self.tracker.widen(self.model.size)

    cdef list _arrays(self):
        cdef State* state = &self.state
        cdef int size = self.model.size, sums = self.model.sum_count * self.model.stride
        return [
            ("counts", <size_t>state.counts, size, np.float64),
            ("peaks", <size_t>state.peaks, size, np.float64),
            ("born", <size_t>state.born, size, np.float64),
            ("lost", <size_t>state.lost, size, np.float64),
            ("ids", <size_t>state.ids, size, np.int32),
            ("founders", <size_t>state.founders, size, np.int32),
            ("sums", <size_t>state.sums, sums, np.float64),
            ("marks", <size_t>state.marks, sums, np.float64),
            ("occurrences", <size_t>state.occurrences, self.model.intervention_count, np.float64),
        ]

    def save(self):
        """Return the state as plain numbers, and as arrays."""
        arrays = {
            name: copy_out(<void*><size_t>address, length, kind)
            for name, address, length, kind in self._arrays()
        }
        names = ("sample_times", "sample_starts", "sample_ids", "sample_values")
        arrays.update(zip(names, self.samples(np.empty(0))))
        numbers = {"clock": self.state.clock, "spacing": self.sampler.spacing}
        return numbers | {"used": self.model.used}, arrays

    def load(self, numbers, arrays):
        """Take over a saved state, which must come from tables of the same shape."""
        cdef Sampler* sampler = &self.sampler
        cdef int64_t rows = len(arrays["sample_times"]), entries = arrays["sample_starts"][rows]
        drawn, used = numbers["clock"]["drawn"], numbers["used"]
        if not (0 <= drawn <= UNPRIMED and 0 < used <= self.model.size):
            raise ValueError("the saved state is damaged")
        for name, address, length, kind in self._arrays():
            copy_in(<void*><size_t>address, length, kind, arrays[name])
        reserve(sampler, rows, entries)
        copy_in(sampler.times, rows, np.float64, arrays["sample_times"])
        copy_in(sampler.starts, rows + 1, np.int64, arrays["sample_starts"])
        copy_in(sampler.ids, entries, np.int32, arrays["sample_ids"])
        copy_in(sampler.values, entries, np.int64, arrays["sample_values"])
        self.state.clock = numbers["clock"]
        sampler.spacing, sampler.taken = numbers["spacing"], rows
        # Only a run with its own tables can differ; shared ones must not be written to.
        if self.model.used != used:
            self.tables.model.used = used
        reschedule(sampler)
        survey(self.model, &self.state)
        refresh_jumps(self.model, &self.state)
