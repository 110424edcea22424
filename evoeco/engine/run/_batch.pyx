"""One thread's share of an ensemble in which no new types are born."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport int64_t, uint8_t, uint64_t

from evoeco.engine.run._driver cimport (
    ABSORBED, CUT_SHORT, INVALID_RATE, UNFINISHED, Limits, Rules, coast, drive, horizon_of,
    is_frozen, just_after, open_state, review, start,
)
from evoeco.engine._model cimport LIST_TYPES, Model
from evoeco.engine.run._sampler cimport Sampler, reschedule, sample_before
from evoeco.engine.run._state cimport MAX_LANES, AdvanceLanes, Lanes, Loops, State, active_lanes
from evoeco.engine._tables cimport Memory, Tables
from evoeco.engine._vectors cimport fetch_add, highest_lane


# A replicate in progress.
cdef struct Seat:
    State state
    Sampler sampler
    int64_t row
    int64_t first_step      # a lane's events are the batch's steps less this


@cython.no_gc_clear
cdef class Batch:
    """Takes replicates from a counter that the threads share, and fills in their rows.

    `fault` is None, or the Signal, the row, the time and the counts of a replicate that failed.
    """

    cdef readonly int64_t finished
    cdef readonly object fault
    cdef Tables tables
    cdef Limits limits
    cdef Memory memory, memo
    cdef const Model* model
    cdef const Rules* rules
    cdef const Loops* loops
    cdef AdvanceLanes advance_lanes
    cdef Lanes* lanes
    cdef Seat* seats[MAX_LANES]
    cdef State* spare
    cdef Seat* failed
    cdef int width, failure
    cdef bint seated
    cdef uint64_t key[3]
    cdef int64_t first, rows, next_row, end_row, portion, steps, alarm
    cdef double work_left

    cdef int64_t[::1] counter, events, mutations, filled
    cdef const int64_t[::1] start_counts
    cdef const double[::1] grid
    cdef int64_t[:, ::1] final_counts
    cdef int64_t[:, :, ::1] grid_counts
    cdef double[::1] final_times
    cdef double[:, ::1] loss_times
    cdef uint8_t[::1] reasons

    def __init__(
        self, Tables tables not None, instructions, Limits limits not None, experiment, key,
        int64_t first, rows, counter, int workers, bint lanes,
    ):
        cdef int at
        self.tables, self.limits, self.key, self.first = tables, limits, key, first
        self.model, self.rules = &tables.model, &limits.rules
        self.loops = <const Loops*>PyCapsule_GetPointer(instructions.single, NULL)
        self.advance_lanes = <AdvanceLanes>PyCapsule_GetPointer(instructions.lanes, NULL)
        self.start_counts, self.counter = experiment.start, counter
        self.final_counts, self.final_times = rows.final_counts, rows.final_times
        self.loss_times, self.reasons = rows.loss_times, rows.reason_codes
        self.events, self.mutations, self.rows = rows.events, rows.mutations, len(rows.events)

        # Every thread gets its share, and takes it in portions small enough to even out the end.
        share = (self.rows + workers - 1) // workers
        self.portion = min(max(share // 1024, 1), 64)
        self.width = min(share, MAX_LANES) if lanes else 1
        self.memory = Memory()
        self.spare = <State*>self.memory.take(1, sizeof(State))
        open_state(self.model, self.spare, self.memory)
        self.memo = tables.borrow_memo(&self.spare.memo)
        for at in range(self.width):
            self.seats[at] = <Seat*>self.memory.take(1, sizeof(Seat))
            open_state(self.model, &self.seats[at].state, self.memory)
            self.seats[at].state.memo = self.spare.memo
        if experiment.times is not None:
            self.grid, self.grid_counts = experiment.times, rows.grid_counts
            self.filled = rows.grid_filled
            for at in range(self.width):
                self.seats[at].sampler.grid = &self.grid[0]
                self.seats[at].sampler.length = self.grid.shape[0]
        if self.width > 1:
            self.lanes = <Lanes*>self.memory.take(1, sizeof(Lanes))
            self.lanes.size_limit = min(self.rules.size, self.rules.max_size + 1)
            for at in range(MAX_LANES):
                self.lanes.counts[0][LIST_TYPES][at] = self.lanes.counts[1][LIST_TYPES][at] = 1

    def __dealloc__(self):
        if self.tables is not None:
            self.tables.return_memo(self.memo)

    def work(self, double work):
        """Work for about this many nanoseconds. Return whether there is more to do."""
        cdef bint more
        self.work_left = work
        with nogil:
            more = self._work_in_lanes() if self.width > 1 else self._work_alone()
        if self.failed != NULL:
            counts = [<int64_t>self.failed.state.counts[at] for at in range(self.model.size)]
            self.fault = self.failure, self.failed.row, self.failed.state.clock.now, counts
        return more and self.failed == NULL

    cdef bint _seat(self, Seat* seat) noexcept nogil:
        """Start the next replicate, if there is one."""
        if self.next_row == self.end_row:
            self.next_row = min(fetch_add(&self.counter[0], self.portion), self.rows)
            self.end_row = min(self.next_row + self.portion, self.rows)
            if self.next_row == self.end_row:
                return False
        seat.row = self.next_row
        self.next_row += 1
        start(self.model, &seat.state, &self.start_counts[0], self.key, self.first + seat.row)
        seat.sampler.taken = 0
        if seat.sampler.length:
            seat.sampler.dense = &self.grid_counts[seat.row, 0, 0]
        reschedule(&seat.sampler)
        self.work_left -= 100 + self.model.size * (2 + seat.sampler.length)
        return True

    cdef int _finish(self, Seat* seat, int reason) except -1 nogil:
        cdef State* state = &seat.state
        cdef int64_t row = seat.row
        cdef double end = state.clock.now
        cdef int slot
        if reason > ABSORBED:
            self.failed, self.failure = seat, reason
            return 0
        for slot in range(self.model.size):
            self.final_counts[row, slot] = <int64_t>state.counts[slot]
            self.loss_times[row, slot] = INFINITY if state.counts[slot] > 0 else state.lost[slot]
        self.final_times[row], self.reasons[row] = end, reason
        self.events[row], self.mutations[row] = state.clock.events, state.clock.mutations
        if seat.sampler.length:
            sample_before(&seat.sampler, self.model, state, nextafter(just_after(end), INFINITY))
            if seat.sampler.next < INFINITY and (
                reason == ABSORBED or is_frozen(self.model, self.loops, state)
            ):
                sample_before(&seat.sampler, self.model, state, INFINITY)
            self.filled[row] = seat.sampler.taken
        self.finished += 1
        return 0

    cdef int _work_alone(self) except -1 nogil:
        cdef Seat* seat = self.seats[0]
        cdef int reason
        while self.work_left > 0 and self.failed == NULL:
            if not self.seated and not self._seat(seat):
                return False
            reason = drive(
                self.model, self.loops, &seat.state, &seat.sampler, self.rules, None,
                &self.work_left,
            )
            self.seated = reason == UNFINISHED
            if not self.seated:
                self._finish(seat, reason)
        return True

    cdef int _work_in_lanes(self) except -1 nogil:
        cdef Lanes* lanes = self.lanes
        cdef double cost = self.width * (4 + self.model.size + self.model.cost / 4)
        cdef uint64_t flagged
        cdef int64_t steps
        cdef int lane
        while self.work_left > 0 and self.failed == NULL:
            if lanes.active < self.width and not self.seated:
                self._fill_lane()
                continue
            if lanes.active == 0:
                return False
            steps = min(self.alarm - self.steps, <int64_t>(self.work_left / cost) + 1)
            steps = self.advance_lanes(self.model, self.spare, lanes, steps)
            self.steps += steps
            self.work_left -= cost * steps
            flagged = lanes.flagged
            if self.steps == self.alarm:
                flagged, self.alarm = active_lanes(lanes), self.steps + (1 << 20)
            # From the top down, because an emptied lane is filled by the last one.
            while flagged and self.failed == NULL:
                lane = highest_lane(flagged)
                flagged ^= <uint64_t>1 << lane
                self._attend(lane)
        return True

    cdef int _fill_lane(self) except -1 nogil:
        """Start a replicate in the first free lane. `seated` says that there are no more."""
        cdef int word, lane = self.lanes.active
        cdef Seat* seat = self.seats[lane]
        self.seated = not self._seat(seat)
        if not self.seated and self._resume(lane):
            for word in range(4):
                self.lanes.rng[word][lane] = seat.state.clock.rng[word]
            self.lanes.active += 1
        return 0

    cdef int _resume(self, int lane) except -1 nogil:
        """Put a seat's state in its lane, or finish it. Return whether it goes on."""
        cdef Seat* seat = self.seats[lane]
        cdef State* state = &seat.state
        cdef Lanes* lanes = self.lanes
        cdef int slot
        cdef int reason = review(self.model, self.loops, state, &seat.sampler, self.rules, None)
        if reason != UNFINISHED:
            self._finish(seat, reason)
            return False
        for slot in range(self.model.size):
            lanes.counts[lanes.current][slot][lane] = state.counts[slot]
        lanes.times[lanes.current][lane] = state.clock.time
        lanes.horizons[lane] = horizon_of(self.model, state, &seat.sampler, self.rules)
        seat.first_step = self.steps - state.clock.events
        cdef int64_t alarm = seat.first_step + min(self.rules.events, state.clock.stall_check)
        self.alarm = min(self.alarm, alarm) if self.alarm > self.steps else alarm
        return True

    cdef int _attend(self, int lane) except -1 nogil:
        """Go through a lane's last step as `drive` would have."""
        cdef Seat* seat = self.seats[lane]
        cdef State* state = &seat.state
        cdef Lanes* lanes = self.lanes
        cdef int slot, code = UNFINISHED, after = lanes.current, before = 1 - after
        self.work_left -= 50 + 20 * self.model.intervention_count
        state.size = 0
        for slot in range(self.model.size):
            state.counts[slot] = lanes.counts[before][slot][lane]
            state.size += state.counts[slot]
        state.clock.time = state.clock.now = lanes.times[before][lane]
        state.clock.events = self.steps - 1 - seat.first_step
        state.next_time = lanes.times[after][lane] if lanes.totals[lane] > 0 else INFINITY
        if not lanes.totals[lane] < INFINITY:
            code = INVALID_RATE
        elif state.next_time > lanes.horizons[lane]:
            code = coast(self.model, state, &seat.sampler, self.rules, state.next_time)
        if code == UNFINISHED:
            state.clock.time = state.clock.now = state.next_time
            state.clock.events += 1
            for slot in range(self.model.size):
                if state.counts[slot] > 0:
                    state.lost[slot] = state.next_time
                state.counts[slot] = lanes.counts[after][slot][lane]
        elif code != CUT_SHORT:
            self._finish(seat, code)
        if code not in (UNFINISHED, CUT_SHORT) or not self._resume(lane):
            self._vacate(lane)
        return 0

    cdef void _vacate(self, int lane) noexcept nogil:
        """Keep the active lanes together, by moving the last one into an emptied lane."""
        cdef Lanes* lanes = self.lanes
        cdef int at, side = lanes.current, last = lanes.active - 1
        lanes.active = last
        self.seats[lane], self.seats[last] = self.seats[last], self.seats[lane]
        for at in range(4):
            lanes.rng[at][lane] = lanes.rng[at][last]
        for at in range(self.model.size):
            lanes.counts[side][at][lane] = lanes.counts[side][at][last]
        lanes.times[side][lane] = lanes.times[side][last]
        lanes.horizons[lane] = lanes.horizons[last]
