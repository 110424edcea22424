"""One replicate that Python can step, inspect and change."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._buffers cimport copy_in, copy_out, fill, view
from evoeco.engine._model cimport LIST_LENGTH, Event, Model
from evoeco.engine._random cimport INTERVENTION_STREAM, WITNESS_STREAM, seed_stream
from evoeco.engine.pool._cookbook cimport Cookbook
from evoeco.engine.pool._pool cimport *
from evoeco.engine.pool._records cimport *
from evoeco.engine.rates._rates cimport plain_event, refresh_jumps
from evoeco.engine.run._driver cimport (
    INVALID_MUTANT, NEEDS_ROW, UNFINISHED, Limits, drive, found, is_frozen, open_state,
    reopen_state, seed_state, start, survey,
)
from evoeco.engine.run._individuals cimport BY_HAND, Tracker, blame, credit
from evoeco.engine.run._sampler cimport (
    EACH_CHANGE, EVENLY, ON_GRID, Sampler, append, release, reschedule, take_notes,
)
from evoeco.engine.run._state cimport UNPRIMED, Loops, State
from evoeco.engine.tables._tables cimport Memory, Tables

import numpy as np

LIFE = np.dtype(
    [(name, np.float64) for name in ("born", "died", "peak")]
    + [(name, np.int32) for name in ("parent", "shape")]
)
CLONE = np.dtype([
    (name, np.int32)
    for name in ("id", "shape", "family", "clan", "row", "place", "next", "previous")
])


@cython.no_gc_clear
cdef class PlainRun:
    """The compiled state of a Simulation. Seats are not checked: the caller knows them.

    Without a cookbook no new types can come, and a type's seat is its slot.
    """

    cdef readonly Tables tables
    cdef readonly Tracker tracker
    cdef Cookbook cookbook
    cdef const Model* model
    cdef const Loops* loops
    cdef State state
    cdef Sampler sampler
    cdef Memory memory, lasting, memo
    cdef const double[::1] grid
    cdef uint64_t witness[4]

    def __init__(
        self, Tables tables not None, Cookbook cookbook, loops, const int64_t[::1] counts, key,
        int64_t replicate, times, notes, int note_count, Tracker tracker,
    ):
        cdef uint64_t words[3]
        cdef int seat
        words = key
        self.tables, self.model, self.tracker = tables, &tables.model, tracker
        self.loops = <const Loops*>PyCapsule_GetPointer(loops, NULL)
        self.memory, self.lasting = Memory(), Memory()
        self.memo, self.cookbook = tables.borrow_memo(&self.state.memo), cookbook
        self.sampler.notes, self.sampler.note_count = self.lasting.code(notes), note_count
        self.state.register_count = self.lasting.register_count
        if cookbook is not None:
            self.state.pool = cookbook.new_pool(self.lasting)
        open_state(self.model, &self.state, self.memory)
        start(self.model, &self.state, &counts[0], words, replicate)
        seed_stream(self.witness, words, replicate, WITNESS_STREAM)
        if times is None or isinstance(times, str):
            self.sampler.mode = EVENLY if times is None else EACH_CHANGE
        else:
            self.grid = times
            self.sampler.mode, self.sampler.length = ON_GRID, len(times)
            self.sampler.grid = &self.grid[0] if len(times) else NULL
        reschedule(&self.sampler)
        for seat in range(counts.shape[0] if tracker is not None else 0):
            tracker.match(&self.state, seat, counts[seat], BY_HAND)
        self.mark()

    def __dealloc__(self):
        release(&self.sampler)
        if self.state.pool != NULL:
            close_pool(self.state.pool)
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

    @property
    def founding(self):
        return self.state.clock.founding

    @property
    def size(self):
        survey(self.model, &self.state)
        return <int64_t>self.state.size

    def variables(self):
        """Return the present values of the variables."""
        return copy_out(self.state.variables, self.model.variable_count, np.float64)

    def occurrences(self):
        """Return how often each intervention has acted."""
        return copy_out(self.state.occurrences, self.model.intervention_count, np.float64)

    def aim(self, Limits limits not None):
        """Get ready to run to a new stop."""
        self.state.resumed = self.state.clock.now
        if limits.memory.register_count > max(self.state.register_count, self.model.register_count):
            self.state.register_count = limits.memory.register_count
            self.state.registers = <double*>self.lasting.take(
                3 * self._registers(), sizeof(double)
            )

    cdef int _registers(self) noexcept:
        cdef int count = max(self.state.register_count, self.model.register_count)
        return max(count, self.cookbook.recipes.register_count) if self.state.pool else count

    def advance(self, Limits limits not None, double work, bint single):
        """Run for about `work` nanoseconds at most, and return a reason's or a Signal's number."""
        cdef int code
        limits.rules.single = single
        with nogil:
            code = drive(
                self.model, self.loops, &self.state, &self.sampler, &limits.rules, self.tracker,
                &work,
            )
        return code

    def is_frozen(self):
        """Say whether nothing can happen any more."""
        return is_frozen(self.model, self.loops, &self.state)

    def census(self):
        """Return the seats, the ids and the counts of the founders and the living, oldest first."""
        cdef const Pool* pool = self.state.pool
        if pool == NULL:
            seats = np.arange(self.model.size)
            return seats, seats, copy_out(self.state.counts, len(seats), float).astype(np.int64)
        ids = copy_out(pool.clones, pool.ledger.seats, CLONE)["id"].astype(np.int64)
        seats = np.flatnonzero(ids >= 0)
        seats = seats[np.argsort(ids[seats])]
        return seats, ids[seats], copy_out(pool.counts, len(ids), float)[seats].astype(np.int64)

    def lives(self):
        """Return a LIFE for each type, whose entries for those in the census may change later."""
        cdef State* state = &self.state
        cdef int size = self.model.size
        if state.pool != NULL:
            return view(&state.pool.lives, state.pool.ledger.types, LIFE)
        lives = np.empty(size, LIFE)
        lives["born"] = copy_out(state.born, size, np.float64)
        lives["died"] = copy_out(state.lost, size, np.float64)
        lives["parent"], lives["shape"] = copy_out(state.bearers, size, np.intc), np.arange(size)
        return lives

    def peaks(self):
        """Return the peaks by seat."""
        if self.state.pool == NULL:
            return copy_out(self.state.peaks, self.model.size, np.float64)
        return copy_out(self.state.pool.peaks, self.state.pool.ledger.seats, np.float64)

    def samples(self):
        """Return the times, the ends of the rows, the ids, the counts and the notes so far."""
        cdef const Sampler* sampler = &self.sampler
        ends = view(&sampler.ends, sampler.taken, np.int64)
        cdef int64_t entries = ends[sampler.taken - 1] if sampler.taken else 0
        return (
            view(&sampler.times, sampler.taken, np.float64), ends,
            view(&sampler.ids, entries, np.int32), view(&sampler.values, entries, np.int64),
            view(&sampler.noted, sampler.taken * sampler.note_count, np.float64),
        )

    def notes(self, const double[::1] times):
        """Return what would be recorded of the present state at some times."""
        notes = np.empty((times.shape[0], self.sampler.note_count))
        cdef double[:, ::1] rows = notes
        cdef int64_t at
        survey(self.model, &self.state)
        for at in range(times.shape[0] if self.sampler.note_count else 0):
            take_notes(&self.sampler, &self.state, times[at], &rows[at, 0])
        return notes

    def source(self):
        """Return the position of the reaction that caused the last event."""
        cdef const Event* last = &self.state.clock.last
        cdef const Pool* pool = self.state.pool
        if pool != NULL and pool.ledger.crowded:
            return pool.ledger.source
        if last.jump >= 0:
            return self.model.jumps[last.jump].source
        if last.term >= 0:
            return self.model.terms[last.term].source
        if last.gain >= 0:
            return credit(self.model, &self.state, last.gain, self.witness)
        if self.tracker is not None:
            return self.tracker.last_source
        return blame(self.model, &self.state, last.loss, self.witness)

    def interrupt(self):
        """Prepare for a change by hand: the pending event no longer holds."""
        cdef State* state = &self.state
        state.clock.time = state.clock.changed = state.clock.stretch_end = state.clock.now
        state.clock.founding, state.clock.stale = False, True
        self.loops.skip(&state.clock)
        survey(self.model, state)

    def reseed(self, key, int64_t replicate):
        """Go on with other streams. The pending event is drawn again."""
        cdef uint64_t words[3]
        words = key
        seed_state(&self.state, words, replicate)
        seed_stream(self.state.clock.intervention_rng, words, replicate, INTERVENTION_STREAM)
        if self.state.pool != NULL:
            seed_pool(self.state.pool, words, replicate)
        if self.tracker is not None:
            self.tracker.seed(key, replicate)
        self.interrupt()

    def mark(self):
        """Note that a change is complete."""
        if self.sampler.mode == EACH_CHANGE:
            survey(self.model, &self.state)
            append(&self.sampler, self.model, &self.state, self.state.clock.now)

    def set_count(self, int seat, double count):
        """Set a count; random individuals leave, or strangers arrive."""
        cdef const Pool* pool = self.state.pool
        cdef double step = count - (self.state.counts[seat] if pool == NULL else pool.counts[seat])
        if step:
            change_count(self.model, self.loops, &self.state, seat, step)
            if self.tracker is not None:
                self.tracker.match(&self.state, seat, count, BY_HAND)

    def add_individual(self, int seat, int64_t parent):
        """Add an individual whose parent has the given id, or none if that is -1."""
        change_count(self.model, self.loops, &self.state, seat, 1)
        if self.tracker is not None:
            self.tracker.bear(&self.state, seat, self.tracker.find(parent))

    def move_individual(self, int64_t id, int seat):
        """Move a living individual to another seat, or remove it if that is -1."""
        cdef int64_t record = self.tracker.find(id)
        cdef int old = self.tracker.records[record].slot
        if seat < 0:
            self.tracker.kill(record, self.state.clock.now, BY_HAND)
        else:
            change_count(self.model, self.loops, &self.state, seat, 1)
            self.tracker.retype(&self.state, record, seat)
        change_count(self.model, self.loops, &self.state, old, -1)


include "run_pool.pxi"
include "run_saving.pxi"
