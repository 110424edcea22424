"""One thread's share of an ensemble that needs no Python."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport int64_t, uint8_t, uint64_t

from evoeco.engine._model cimport LIST, LIST_TYPES, PAIRWISE, Model
from evoeco.engine._vectors cimport fetch_add, highest_lane
from evoeco.engine.pool._cookbook cimport Cookbook
from evoeco.engine.pool._pool cimport close_pool
from evoeco.engine.pool._records cimport Pool
from evoeco.engine.programs._program cimport COUNTS, VARIABLES, Code
from evoeco.engine.rates._rates cimport add_varying, plain_event
from evoeco.engine.run._driver cimport (
    ABSORBED, CONDITION, CUT_SHORT, NEEDS_ROW, UNFINISHED, Limits, Rules, coast, drive, follow_up,
    found, horizon_of, is_frozen, just_after, open_state, reopen_state, review, start, survey,
)
from evoeco.engine.run._sampler cimport Sampler, reschedule, sample_before
from evoeco.engine.run._state cimport (
    BAD_RATE, FIRED, LANE_VARIABLES, MAX_LANES, AdvanceLanes, Lanes, Loops, State,
    active_lanes,
)
from evoeco.engine.tables._tables cimport Memory, Tables


cdef bint suits_lanes(const Code* code) noexcept:
    """Say whether a condition, if there is one, reads only what lanes hold."""
    return code == NULL or code.output_count <= LANE_VARIABLES and all([
        code.loads[at].source in (COUNTS, VARIABLES) for at in range(code.load_count)
    ])


# A replicate in progress.
cdef struct Seat:
    State state
    Sampler sampler
    int64_t row
    int founded             # of the mutants that it starts with
    int64_t first_step      # a lane's events are the batch's steps less this


@cython.no_gc_clear
cdef class Batch:
    """Takes replicates from a counter that the threads share, and fills in their rows.

    `fault` is None, or the Signal and the row of a replicate that failed.
    With new types, `widen` returns wider tables, given the slots in use.
    """

    cdef readonly int64_t finished
    cdef readonly object fault
    cdef Tables tables
    cdef Limits limits
    cdef Cookbook cookbook
    cdef object widen
    cdef Memory memory, lasting, memo
    cdef Pool* pool
    cdef const int[:, ::1] mutants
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
    cdef const int64_t[:, ::1] starts
    cdef double[:, :, ::1] grid_notes
    cdef double[:, ::1] final_variables
    cdef const double[::1] grid
    cdef int64_t[:, ::1] final_counts
    cdef int64_t[:, :, ::1] grid_counts
    cdef double[::1] final_times
    cdef double[:, ::1] loss_times
    cdef uint8_t[::1] reasons

    def __init__(
        self, Tables tables not None, instructions, Limits limits not None, experiment, key,
        int64_t first, rows, counter, int workers, bint lanes, notes, *, Cookbook cookbook=None,
        widen=None, mutants=None,
    ):
        cdef Seat* seat
        cdef int at
        self.tables, self.limits, self.key, self.first = tables, limits, key, first
        self.model, self.rules = &tables.model, &limits.rules
        self.loops = <const Loops*>PyCapsule_GetPointer(instructions.single, NULL)
        self.advance_lanes = <AdvanceLanes>PyCapsule_GetPointer(instructions.lanes, NULL)
        self.starts, self.counter, self.final_variables = rows.starts, counter, rows.final_variables
        self.cookbook, self.widen, self.mutants = cookbook, widen, mutants
        self.final_counts, self.final_times = rows.final_counts, rows.final_times
        self.loss_times, self.reasons = rows.loss_times, rows.reason_codes
        self.events, self.mutations, self.rows = rows.events, rows.mutations, len(rows.events)

        # Every thread gets its share, and takes it in portions small enough to even out the end.
        share = (self.rows + workers - 1) // workers
        self.portion = min(max(share // 1024, 1), 64)
        lanes &= self.model.variable_count <= LANE_VARIABLES
        lanes &= suits_lanes(self.model.triggers) and suits_lanes(self.rules.condition)
        self.width = min(share, MAX_LANES) if lanes else 1
        self.memory, self.lasting = Memory(), Memory()
        cdef const Code* noting = self.lasting.code(notes)
        self.spare = <State*>self.lasting.take(1, sizeof(State))
        self.spare.register_count = max(self.lasting.register_count, limits.memory.register_count)
        open_state(self.model, self.spare, self.lasting)
        self.memo = tables.borrow_memo(&self.spare.memo)
        if cookbook is not None:
            self.pool = cookbook.new_pool(self.lasting)
            self.pool.forgetful, self.pool.clan_count = True, self.final_counts.shape[1]
        if experiment.times is not None:
            self.grid, self.grid_counts = experiment.times, rows.grid_counts
            self.filled, self.grid_notes = rows.grid_filled, rows.grid_notes
        for at in range(self.width):
            seat = self.seats[at] = <Seat*>self.lasting.take(1, sizeof(Seat))
            seat.state.pool, seat.state.register_count = self.pool, self.spare.register_count
            open_state(self.model, &seat.state, self.memory)
            seat.state.memo = self.spare.memo
            if experiment.times is not None:
                seat.sampler.grid, seat.sampler.length = &self.grid[0], self.grid.shape[0]
                seat.sampler.notes, seat.sampler.note_count = noting, self.grid_notes.shape[2]
        if self.width > 1:
            self.lanes = <Lanes*>self.memory.take(1, sizeof(Lanes))
            self.lanes.conditions[0] = self.model.triggers
            self.lanes.conditions[1] = self.rules.condition
            self.lanes.size_limit = min(self.rules.size, self.rules.max_size + 1)
            for at in range(MAX_LANES):
                self.lanes.counts[0][LIST_TYPES][at] = self.lanes.counts[1][LIST_TYPES][at] = 1

    def __dealloc__(self):
        if self.pool != NULL:
            close_pool(self.pool)
        if self.tables is not None:
            self.tables.return_memo(self.memo)

    def work(self, double work):
        """Work for about this many nanoseconds. Return whether there is more to do."""
        cdef bint more
        self.work_left = work
        with nogil:
            more = self._work_in_lanes() if self.width > 1 else self._work_alone()
        if self.failed != NULL and self.failure == NEEDS_ROW:
            self._retable(self.widen(self.model.used))
        elif self.failed != NULL:
            self.fault = self.failure, self.failed.row
        return more and self.failed == NULL

    cdef int _retable(self, Tables tables) except -1:
        cdef Memory memory = Memory()
        reopen_state(&tables.model, self.model, &self.failed.state, memory, True)
        self.tables, self.model, self.memory, self.failed = tables, &tables.model, memory, NULL
        return 0

    cdef int _seat(self, Seat* seat) except -1 nogil:
        """Start the next replicate, if there is one."""
        if self.next_row == self.end_row:
            self.next_row = min(fetch_add(&self.counter[0], self.portion), self.rows)
            self.end_row = min(self.next_row + self.portion, self.rows)
            if self.next_row == self.end_row:
                return False
        seat.row = self.next_row
        self.next_row += 1
        start(
            self.model, &seat.state, &self.starts[seat.row * (self.starts.shape[0] > 1), 0],
            self.key, self.first + seat.row,
        )
        seat.sampler.taken = seat.founded = 0
        if seat.sampler.length:
            seat.sampler.dense = &self.grid_counts[seat.row, 0, 0]
        if seat.sampler.note_count:
            seat.sampler.dense_notes = &self.grid_notes[seat.row, 0, 0]
        reschedule(&seat.sampler)
        self.work_left -= 100 + self.model.used * (2 + seat.sampler.length)
        return True

    cdef int _finish(self, Seat* seat, int reason) except -1 nogil:
        cdef State* state = &seat.state
        cdef int64_t row = seat.row
        cdef double end = state.clock.now
        cdef int slot
        if reason > CONDITION:
            self.failed, self.failure = seat, reason
            return 0
        if self.pool != NULL:
            self._add_up_clans(row)
        for slot in range(self.model.size if self.pool == NULL else 0):
            self.final_counts[row, slot] = <int64_t>state.counts[slot]
            self.loss_times[row, slot] = INFINITY if state.counts[slot] > 0 else state.lost[slot]
        for slot in range(self.model.variable_count):
            self.final_variables[row, slot] = state.variables[slot]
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

    cdef void _add_up_clans(self, int64_t row) noexcept nogil:
        cdef const Pool* pool = self.pool
        cdef int at
        for at in range(pool.clan_count):
            self.loss_times[row, at] = pool.clan_losses[at]
        for at in range(pool.ledger.seats):
            if pool.counts[at] > 0:
                self.final_counts[row, pool.clones[at].clan] += <int64_t>pool.counts[at]
                self.loss_times[row, pool.clones[at].clan] = INFINITY

    cdef int _add_mutants(self, Seat* seat) except -1 nogil:
        """Add the mutants that a replicate starts with, as a single run does."""
        cdef Pool* pool = self.pool
        cdef int code = UNFINISHED
        while pool != NULL and seat.founded < self.mutants.shape[0] and code == UNFINISHED:
            if not pool.stage:
                self.loops.skip(&seat.state.clock)
                pool.ledger.cast, pool.ledger.order = plain_event(-1, -1), -1
                pool.ledger.cast.term = self.mutants[seat.founded, 0]
                pool.ledger.cast.parent, pool.ledger.cast.mutants = self.mutants[seat.founded, 1], 1
            survey(self.model, &seat.state)
            code = found(self.model, self.loops, &seat.state, None, True)
            seat.founded += code == UNFINISHED
        return code

    cdef int _work_alone(self) except -1 nogil:
        cdef Seat* seat = self.seats[0]
        cdef int reason
        while self.work_left > 0 and self.failed == NULL:
            if not self.seated and not self._seat(seat):
                return False
            reason = self._add_mutants(seat)
            if reason == UNFINISHED:
                reason = drive(
                    self.model, self.loops, &seat.state, &seat.sampler, self.rules, None,
                    &self.work_left,
                )
            self.seated = reason == UNFINISHED or reason == NEEDS_ROW
            if reason != UNFINISHED:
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
        self._load_extras(lane)
        lanes.horizons[lane] = horizon_of(self.model, state, &seat.sampler, self.rules)
        seat.first_step = self.steps - state.clock.events
        cdef int64_t alarm = seat.first_step + min(self.rules.events, state.clock.stall_check)
        self.alarm = min(self.alarm, alarm) if self.alarm > self.steps else alarm
        return True

    cdef void _load_extras(self, int lane) noexcept nogil:
        """Put in a lane what only the driver changes."""
        cdef const Model* model = self.model
        cdef State* state = &self.seats[lane].state
        cdef Lanes* lanes = self.lanes
        cdef double* births
        cdef double* deaths
        cdef int at
        lanes.nulls[lane] = state.clock.nulls
        for at in range(model.variable_count):
            lanes.variables[at][lane] = state.variables[at]
        for at in range(model.intervention_count if model.triggers != NULL else 0):
            if model.interventions[at].trigger >= 0:
                lanes.truths[model.interventions[at].trigger][lane] = state.truths[at]
        for at in range(model.size if model.loop == PAIRWISE and model.varying_count else 0):
            births, deaths = &lanes.rates[2 * at][lane], &lanes.rates[2 * at + 1][lane]
            births[0], deaths[0] = model.faithful[at], model.sums[0].base[at]
            if lanes.counts[lanes.current][at][lane] > 0:
                add_varying(model, state, at, births, deaths)
        for at in range(model.outcomes.seasons.output_count if model.timed else 0):
            lanes.ceilings[at][lane] = state.ceilings[at]

    cdef int _chosen(self, int lane) noexcept nogil:
        """Return the outcome at which a lane's last pick fell in a rich list."""
        cdef double x = self.lanes.picks[lane] * self.lanes.totals[lane]
        cdef int k, chosen = 0
        for k in range(self.model.outcomes.length):
            chosen += self.lanes.edges[k + 1][lane] <= x
        return chosen

    cdef int _take_step(self, int lane, bint rich, int chosen) except -1 nogil:
        """Let the event of a lane's last step happen in its seat."""
        cdef const Model* model = self.model
        cdef State* state = &self.seats[lane].state
        cdef Lanes* lanes = self.lanes
        cdef int slot, after = lanes.current
        cdef bint moved = False
        state.clock.time = state.clock.now = state.next_time
        if rich and not lanes.edges[model.outcomes.length][lane] < INFINITY:
            return BAD_RATE
        if rich and chosen == model.outcomes.length:
            state.clock.nulls += 1
            return FIRED
        for slot in range(model.size):
            moved |= state.counts[slot] != lanes.counts[after][slot][lane]
        if not moved:
            state.clock.stale = True
            return self.loops.fire_special(model, state, chosen)
        state.clock.events += 1
        state.clock.changed = state.next_time
        for slot in range(model.size):
            if state.counts[slot] > 0:
                state.lost[slot] = state.next_time
            state.counts[slot] = lanes.counts[after][slot][lane]
        return FIRED

    cdef int _attend(self, int lane) except -1 nogil:
        """Go through a lane's last step as `drive` would have."""
        cdef const Model* model = self.model
        cdef Seat* seat = self.seats[lane]
        cdef State* state = &seat.state
        cdef Lanes* lanes = self.lanes
        cdef bint rich = model.loop == LIST and model.outcomes.rich
        cdef int slot, code = UNFINISHED, outcome = FIRED, before = 1 - lanes.current
        cdef int chosen = self._chosen(lane) if rich else -1
        cdef int64_t nulls = state.clock.nulls, events = state.clock.events
        self.work_left -= 50 + 20 * model.intervention_count + 500 * model.timed
        state.size = 0
        for slot in range(model.size):
            state.counts[slot] = lanes.counts[before][slot][lane]
            state.size += state.counts[slot]
        state.clock.time = state.clock.now = lanes.times[before][lane]
        if rich:
            state.clock.nulls = <int64_t>lanes.nulls[lane] - (chosen == model.outcomes.length)
        state.clock.events = self.steps - 1 - seat.first_step - (state.clock.nulls - nulls)
        if state.clock.events > events:
            state.clock.changed = state.clock.time
        state.clock.stale = True
        state.next_time = lanes.times[1 - before][lane] if lanes.totals[lane] > 0 else INFINITY
        if not 0 <= lanes.totals[lane] < INFINITY:
            outcome = BAD_RATE
        elif state.next_time > lanes.horizons[lane]:
            if seat.sampler.note_count or model.restless or self.rules.condition != NULL:
                survey(model, state)
            code = coast(model, state, &seat.sampler, self.rules, state.next_time)
        if code == UNFINISHED and outcome == FIRED:
            outcome = self._take_step(lane, rich, chosen)
        if outcome != FIRED:
            code = follow_up(model, self.loops, state, &seat.sampler, self.rules, None, outcome)
        if code != UNFINISHED and code != CUT_SHORT:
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
        if lane != last:
            self._load_extras(lane)
            lanes.nulls[lane] = lanes.nulls[last]
