"""The diffusion approximation: one thread's share of its replicates.

The steps of a replicate depend on neither the samples nor the time limit. Both are served by a
look into the step that covers them.
"""

from libc.math cimport INFINITY, copysign, fabs, frexp, ldexp, sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from evoeco.engine._distributions cimport normal
from evoeco.engine._model cimport (
    BIRTHS, DEATHS, GROUP_DEATHS, REPLACEMENTS, Entry, Jump, Model, Term,
)
from evoeco.engine._random cimport EVENT_STREAM, scramble, seed_stream, uniform
from evoeco.engine.tables._tables cimport Memory, Tables
from evoeco.engine._vectors cimport exp, fetch_add, next_bits
from evoeco.engine.programs._program cimport COUNTS, Inputs, Interval, bound
from evoeco.engine.rates._rates cimport (
    add_group_totals, find_parents, imitation, is_among, jump_rate, size_among,
)
from evoeco.engine.run._driver cimport (
    ABSORBED, CONDITION, INVALID_RATE, SIZE, STALLED, STEP_TOO_LONG, STEP_TOO_SHORT, TIME,
    UNFINISHED, Limits, Rules, intervene, judge, just_after, next_intervention,
    nothing_is_scheduled, open_state, start,
)
from evoeco.engine.run._state cimport Loops, State

import numpy as np

# A default step is halved if the drift's relative error exceeds this.
cdef double TOLERANCE = 1e-4

include "rates.pxi"
include "noise.pxi"
include "steps.pxi"
include "formulas.pxi"

# A given step is refused beyond this many relaxation times, where counts would overshoot zero.
cdef double MOST_RELAXATION = 2
# It is refused too if a run needs more steps than this, and so does one event of an individual.
cdef double MOST_STEPS = 1e9


cdef void set_count(State* state, int slot, double count) noexcept nogil:
    if state.counts[slot] > 0:
        state.lost[slot] = state.clock.now
    state.counts[slot], state.peaks[slot] = count, max(state.peaks[slot], count)


cdef bint move(const Model* model, State* state, int slot, double step) noexcept nogil:
    if state.peaks[slot] == 0:
        state.born[slot] = state.clock.now
    set_count(state, slot, max(state.counts[slot] + step, 0))
    return False


cdef Loops MOVER
MOVER.move = move


cdef class Diffusion:
    """Takes replicates from a counter that the threads share, and fills in their rows.

    `fault` is None, or the Signal, the row, the time and the counts of a replicate that failed.
    `fastest` is the rate of relaxation, and `coarse` says that the given step biases results.
    The other attributes describe the replicate at hand. With `evenly`, its samples lie `spacing`
    apart, and are thinned whenever they fill their row.
    """

    cdef readonly int64_t finished, taken, steps
    cdef readonly double time, spacing, fastest
    cdef readonly bint coarse
    cdef readonly object fault
    cdef double* counts

    cdef Tables tables
    cdef Limits limits
    cdef Memory memory
    cdef const Model* model
    cdef const Rules* rules
    cdef State* state
    cdef Stepper* stepper
    cdef Noise* noise
    cdef uint64_t key[3]
    cdef int64_t first, row, next_relaxation
    cdef int size, failure
    cdef bint seated, evenly
    cdef double step, ceiling, noise_end, work_left

    # A step that is worked out but not yet taken leads to `ahead` at `end`.
    cdef bint pending
    cdef double end
    cdef double* ahead

    cdef int64_t[::1] counter, events, filled
    cdef const int64_t[:, ::1] starts
    cdef const double[::1] grid
    cdef double[:, ::1] final_counts, loss_times
    cdef double[:, :, ::1] grid_counts
    cdef double[::1] final_times
    cdef uint8_t[::1] reasons
    cdef int64_t room

    def __init__(
        self, Tables tables not None, Limits limits not None, experiment, key, int64_t first, rows,
        *, counter, step, bint evenly=False,
    ):
        self.tables, self.limits, self.key, self.first = tables, limits, key, first
        self.model, self.rules, self.size = &tables.model, &limits.rules, tables.model.size
        self.starts, self.counter, self.step = rows.starts, counter, step or 0
        self.final_counts, self.final_times = rows.final_counts, rows.final_times
        self.loss_times, self.reasons, self.events = rows.loss_times, rows.reason_codes, rows.events
        self.grid, self.evenly = experiment.times, evenly
        if evenly or experiment.times is not None:
            self.grid_counts, self.filled = rows.grid_counts, rows.grid_filled
            self.room = self.grid_counts.shape[1]
        self.memory = Memory()
        self.state = <State*>self.memory.take(1, sizeof(State))
        self.stepper = <Stepper*>self.memory.take(1, sizeof(Stepper))
        self.noise = <Noise*>self.memory.take(1, sizeof(Noise))
        open_state(self.model, self.state, self.memory)
        open_stepper(self.stepper, self.model, self.state, self.memory)
        self.ahead = doubles(self.memory, self.size)
        self.counts = self.state.counts

    def lives(self):
        """Return the counts, the peaks, and the times of birth and of loss."""
        cdef State* at = self.state
        return np.array(
            [(at.counts[i], at.peaks[i], at.born[i], at.lost[i]) for i in range(self.size)]
        ).T.copy()

    def work(self, double work):
        """Work for about this many nanoseconds. Return whether there is more to do."""
        cdef bint more
        cdef const double* counts
        self.work_left = work
        with nogil:
            more = self._work()
        if self.failure:
            counts = self.stepper.rates.culprit if self.failure == INVALID_RATE else self.counts
            self.fault = self.failure, self.row, self.time, [one for one in counts[:self.size]]
        return more and not self.failure

    cdef int _work(self) except -1 nogil:
        cdef int reason
        while self.work_left > 0 and not self.failure:
            self.work_left -= 8 * self.stepper.rates.cost
            if not self.seated:
                self.row = fetch_add(&self.counter[0], 1)
                if self.row >= self.events.shape[0]:
                    return False
                reason = self._start()
            elif not self.pending:
                reason = self._plan()
            elif self._next_sample() < min(self.end, self.rules.time) / just_after(1):
                reason = self._sample_within()
            else:
                reason = self._take_step()
            self.seated = reason == UNFINISHED
            if reason > CONDITION:
                self.failure = reason
            elif reason != UNFINISHED:
                self._finish(reason)
        return True

    cdef int _start(self) except -1 nogil:
        cdef const int64_t* counts = &self.starts[self.row * (self.starts.shape[0] > 1), 0]
        start(self.model, self.state, counts, self.key, self.first + self.row)
        seed_stream(self.noise.rng, self.key, self.first + self.row, EVENT_STREAM)
        self.time = self.spacing = self.taken = self.steps = self.next_relaxation = 0
        self.pending, self.ceiling, self.noise.used = False, INFINITY, 1
        self.stepper.switching = self.stepper.abrupt = self.noise.share = 0
        return self._arrive()

    cdef int _judge(self, double* counts) noexcept nogil:
        """Return the reason to stop that these counts give, by the event loops' own rules."""
        self.state.counts = counts
        cdef int reason = judge(self.model, self.state, self.rules)
        self.state.counts = self.counts
        return reason

    cdef int _arrive(self) except -1 nogil:
        """Carry out the interventions that are due, then say whether the run must stop, and why."""
        cdef double due = just_after(self.time) if self.time >= self.rules.time else self.time
        if next_intervention(self.model, self.state) <= due:
            self.next_relaxation, self.ceiling = 0, INFINITY
        cdef int reason = intervene(self.model, &MOVER, self.state, NULL, self.rules, None, due)
        if reason == UNFINISHED:
            reason = self._judge(self.counts)
        return TIME if reason == UNFINISHED and self.time >= self.rules.time else reason

    cdef int _plan(self) except -1 nogil:
        """Work out the next step, or halve the ceiling if it turns out too long."""
        cdef Noise* noise = self.noise
        cdef double* counts = self.counts
        cdef double step = self.step, error, planned = next_intervention(self.model, self.state)
        cdef double activity = self._survey_rates()
        cdef int exponent
        if not activity < INFINITY or (self.stepper.rates.negative and self.steps == 0):
            return INVALID_RATE
        if activity == 0 and nothing_is_scheduled(self.model, self.state):
            return ABSORBED
        if activity > 0 and step * self.fastest > MOST_RELAXATION:
            return STEP_TOO_LONG
        if activity > 0 and 0 < step * MOST_STEPS < min(
            self.rules.time, (total_of(counts, self.size) + 1) / activity
        ):
            return STEP_TOO_SHORT
        self.coarse |= step > 0 and is_coarse(self.stepper, counts, step, self.fastest)
        # Interventions are judged against the events that an exact run would have had.
        self.state.clock.events += <int64_t>min(activity * self.noise.share * noise.span, 1e6)
        if activity == 0:
            step, noise.used = INFINITY, 1
        elif step == 0:
            step = default_step(self.stepper, counts, self.fastest, self.rules.size)
            step = min(step, self.ceiling, 1e300)
        if not self.time + step > self.time:
            return STALLED
        if noise.used == 1 or step < noise.span * 2.0**-30:
            self.noise_end = min(self.time + step, planned)
            renew(noise, self.noise_end - self.time)
        noise.share, self.end = 1 - noise.used, self.noise_end
        if 1.25 * step < self.end - self.time and self.step == 0:
            noise.share, self.end = step / noise.span, self.time + step
        cdef bint seen = sees_formulas(self.stepper, counts, self.end - self.time)
        self.coarse |= self.step > 0 and not seen
        error = self._advance(self.ahead, True) if seen or self.step > 0 else 1
        if self.step == 0 and error > TOLERANCE:
            self.ceiling = noise.share * noise.span / 2
            if self.time + self.ceiling > max(self.time, 1e-300):
                return UNFINISHED
            return STALLED if error < INFINITY else INVALID_RATE
        if error == INFINITY:
            return INVALID_RATE
        if self._judge(self.ahead) == SIZE:
            self._shorten_to_size()
        if self.evenly and self.spacing == 0:
            frexp(min(self.end, self.rules.time), &exponent)
            self.spacing = ldexp(1, max(exponent - 10, -1074))
        self.pending = True
        return UNFINISHED

    cdef double _survey_rates(self) noexcept nogil:
        """Find the rates and, now and then, the relaxation rate; return the rates' sum."""
        if self.steps >= self.next_relaxation:
            self.fastest = relaxation(self.stepper, self.counts)
            self.next_relaxation = self.steps + 1 + self.size // 4
            self.work_left -= self.size * self.stepper.rates.cost
        return find_rates(&self.stepper.rates, self.counts)

    cdef double _advance(self, double* counts, bint absorbing) except -1 nogil:
        """Write the counts after the noise's share of time, and return the drift's error."""
        cdef double error, half = self.noise.share * self.noise.span / 2
        memcpy(counts, self.counts, self.size * sizeof(double))
        error = flow(self.stepper, counts, half)
        if not (error < INFINITY and find_rates(&self.stepper.rates, counts) < INFINITY):
            return INFINITY
        self.noise.absorbing = absorbing
        shake(self.noise, &self.stepper.rates, counts)
        # A loss ends the run here, before immigration can undo it.
        if self.noise.absorbed and UNFINISHED < self._judge(counts) < SIZE:
            if error <= TOLERANCE or self.step:
                self.end = self.time + half
            return error
        return max(error, flow(self.stepper, counts, half))

    cdef int _look(self, double time, double* counts) except -1 nogil:
        """Write the counts at a time within the pending step. Return whether they are valid."""
        cdef double share = self.noise.share, error
        self.noise.share = (time - self.time) / self.noise.span
        error = self._advance(counts, False)
        self.noise.share = share
        return error < INFINITY

    cdef int _shorten_to_size(self) except -1 nogil:
        """End the pending step where it reaches the size that stops the run, by bisection."""
        cdef double middle, early = self.time
        cdef double* counts = self.stepper.variances
        for _ in range(30):
            middle = (early + self.end) / 2
            if self._look(middle, counts) and total_of(counts, self.size) >= self.rules.size:
                memcpy(self.ahead, counts, self.size * sizeof(double))
                self.end = middle
            else:
                early = middle
        return 0

    cdef int _take_step(self) except -1 nogil:
        cdef int slot
        if self.rules.time < self.end:
            self.end = self.rules.time
            if not self._look(self.end, self.ahead):
                return INVALID_RATE
        self.noise.used = 1 if self.end == self.noise_end else self.noise.used + self.noise.share
        for slot in range(self.size):
            if self.state.peaks[slot] == 0 and self.ahead[slot] > 0:
                self.state.born[slot] = self.time
        self.time = self.state.clock.now = self.end
        self.pending = False
        for slot in range(self.size):
            set_count(self.state, slot, self.ahead[slot])
        self.steps += 1
        self.ceiling *= 1.5
        return self._arrive()

    cdef inline double _next_sample(self) noexcept nogil:
        if self.evenly:
            return self.taken * self.spacing
        return self.grid[self.taken] if self.taken < self.room else INFINITY

    cdef int _sample_within(self) except -1 nogil:
        cdef int64_t at
        cdef int slot
        cdef double* counts
        if self.taken == self.room:
            self.taken, self.spacing = (self.taken + 1) // 2, 2 * self.spacing
            for at in range(1, self.taken):
                for slot in range(self.size):
                    self.grid_counts[self.row, at, slot] = self.grid_counts[self.row, 2 * at, slot]
            return UNFINISHED
        counts = &self.grid_counts[self.row, self.taken, 0]
        if self._next_sample() <= self.time:
            memcpy(counts, self.counts, self.size * sizeof(double))
        elif not self._look(self._next_sample(), counts):
            return INVALID_RATE
        for slot in range(self.size):
            self.state.peaks[slot] = max(self.state.peaks[slot], counts[slot])
        self.taken += 1
        return UNFINISHED

    cdef void _finish(self, int reason) noexcept nogil:
        cdef int64_t row = self.row
        cdef int slot
        cdef bint frozen = reason == ABSORBED or (
            nothing_is_scheduled(self.model, self.state)
            and find_rates(&self.stepper.rates, self.counts) == 0
        )
        for slot in range(self.size):
            self.final_counts[row, slot] = self.counts[slot]
            self.loss_times[row, slot] = INFINITY if self.counts[slot] else self.state.lost[slot]
        self.final_times[row], self.reasons[row], self.events[row] = self.time, reason, self.steps
        if self.room and not self.evenly:
            while self.taken < self.room and (
                frozen or self.grid[self.taken] <= just_after(self.time)
            ):
                for slot in range(self.size):
                    self.grid_counts[row, self.taken, slot] = self.counts[slot]
                self.taken += 1
            self.filled[row] = self.taken
        self.finished += 1
