"""The diffusion approximation: one thread's share of its replicates.

The steps of a replicate depend on neither the samples nor the time limit. Both are served by a
look into the step that covers them.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, frexp, ldexp, nextafter, rint, sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from evoeco.engine._distributions cimport normal
from evoeco.engine._model cimport (
    BIRTHS, DEATHS, GROUP_DEATHS, REPLACEMENTS, Entry, Jump, Model, Term,
)
from evoeco.engine._random cimport EVENT_STREAM, exponential, scramble, seed_stream, uniform
from evoeco.engine.tables._tables cimport Memory, Tables
from evoeco.engine._vectors cimport exp, fetch_add, next_bits, power
from evoeco.engine.programs._program cimport (
    COUNTS, VARIABLES, Code, Inputs, Interval, Spread, around, bound, reads, run,
)
from evoeco.engine.programs._program cimport TIME as CLOCK
from evoeco.engine.rates._rates cimport (
    add_group_totals, find_parents, imitation, is_among, jump_rate, size_among,
)
from evoeco.engine.run._driver cimport (
    ABSORBED, CONDITION, ENDLESS, EXTINCTION, FIXATION, INVALID_RATE, LOSS, NOT_JUDGED, SIZE,
    STALLED, STEP_TOO_LONG, STEP_TOO_SHORT, TIME, UNFINISHED, Limits, Rules, act, intervene,
    is_over, judge, just_after, next_intervention, nothing_is_scheduled, open_state, start,
)
from evoeco.engine.run._state cimport Loops, State

import numpy as np

# A default step is halved if the drift's relative error exceeds this.
cdef double TOLERANCE = 1e-4

include "rates.pxi"
include "noise.pxi"
include "steps.pxi"
include "formulas.pxi"
include "stretches.pxi"
include "rows.pxi"

# A given step is refused beyond this many relaxation times, where counts would overshoot zero.
cdef double MOST_RELAXATION = 2
# It is refused too if a run needs more steps than this, and so does one event of an individual.
cdef double MOST_STEPS = 1e9
# Without a time limit, a run is endless after so many steps in which no count can change.
cdef int64_t MOST_IDLE = 100_000


@cython.final
cdef class Diffusion(RowWriter):
    """Takes replicates from a counter that the threads share, and fills in their rows.

    `fault` is None, or the Signal, the row, the time, the counts, the variables and the
    interventions' occurrences of a replicate that failed. `fastest` is the rate of relaxation,
    and `coarse` says that the given step biases results. The other attributes describe the
    replicate at hand.
    """

    cdef readonly double fastest
    cdef readonly bint coarse
    cdef readonly object fault

    cdef Tables tables
    cdef Limits limits
    cdef const Model* model
    cdef const Rules* rules
    cdef Stepper* stepper
    cdef Noise* noise
    cdef Outlook outlook
    cdef uint64_t key[3]
    cdef int64_t first, next_relaxation, idle
    cdef int failure
    cdef bint seated
    cdef bint watchful      # more than counts and a schedule decide what happens
    cdef double step, ceiling, noise_end, work_left
    cdef double candidate   # the time at which an intervention with a rate may come
    cdef int64_t[::1] counter
    cdef const int64_t[:, ::1] starts

    # A step that is worked out but not yet taken leads to `ahead` at `end`.
    cdef bint pending
    cdef double end
    cdef double* ahead

    def __init__(
        self, Tables tables not None, Limits limits not None, experiment, key, int64_t first, rows,
        notes, *, counter, step, bint evenly=False,
    ):
        cdef const Model* model = &tables.model
        cdef const Code* condition = limits.rules.condition
        cdef int at
        self.tables, self.limits, self.key, self.first = tables, limits, key, first
        self.model, self.rules, self.memory = model, &limits.rules, Memory()
        self.starts, self.counter, self.step = rows.starts, counter, step or 0
        self._open_rows(rows, experiment.times, notes, evenly)
        self.state = <State*>self.memory.take(1, sizeof(State))
        self.stepper = <Stepper*>self.memory.take(1, sizeof(Stepper))
        self.noise = <Noise*>self.memory.take(1, sizeof(Noise))
        self.state.register_count = max(self.memory.register_count, limits.memory.register_count)
        open_state(model, self.state, self.memory)
        open_stepper(self.stepper, model, self.state, self.memory)
        self.ahead, self.counts = doubles(self.memory, self.size), self.state.counts
        self.outlook.conditions[0], self.outlook.conditions[1] = model.triggers, condition
        self.outlook.timed = model.timed or reads(model.triggers, CLOCK) or reads(condition, CLOCK)
        self.watchful = model.restless or model.triggers != NULL or condition != NULL
        for at in range(model.jump_count):
            self.watchful |= model.jumps[at].code != NULL and model.jumps[at].mass_action

    def work(self, double work):
        """Work for about this many nanoseconds. Return whether there is more to do."""
        cdef bint more
        self.work_left = work
        with nogil:
            more = self._work()
        if self.failure:
            self.fault = self._fault()
        return more and not self.failure

    cdef tuple _fault(self):
        cdef double time = self.time
        cdef const double* counts = self.counts
        if self.failure == INVALID_RATE:
            time, counts = self.stepper.rates.culprit_time, self.stepper.rates.culprit
        return (
            self.failure, self.row, time, [one for one in counts[:self.size]],
            [one for one in self.state.variables[:self.model.variable_count]],
            [one for one in self.state.occurrences[:self.model.intervention_count]],
        )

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
        self.idle = self.outlook.crawls = self.outlook.blind = self.outlook.sway = 0
        self.candidate = INFINITY
        return self._arrive()

    cdef int _judge(self, double* counts, double time) noexcept nogil:
        """Return the reason to stop that these counts give, by the event loops' own rules."""
        self.state.counts, self.state.clock.now = counts, time
        cdef int reason = judge(self.model, self.state, self.rules)
        self.state.counts, self.state.clock.now = self.counts, self.time
        return reason

    cdef int _arrive(self) except -1 nogil:
        """Carry out the interventions that are due, then say whether the run must stop, and why."""
        cdef double due = just_after(self.time) if self.time >= self.rules.time else self.time
        cdef int drawn, reason = UNFINISHED
        self.state.clock.stale = False
        if self.time == self.candidate:
            self.state.moment, self.candidate = self.time, INFINITY
            drawn = accept_candidate(self.stepper, self.outlook.hazard, self.counts)
            if drawn >= 0:
                reason = act(self.model, &MOVER, self.state, drawn, None)
        if reason == UNFINISHED:
            reason = intervene(self.model, &MOVER, self.state, NULL, self.rules, None, due)
        if self.state.clock.stale:
            self.next_relaxation, self.ceiling, self.noise.used = 0, INFINITY, 1
        if reason == UNFINISHED:
            reason = self._judge(self.counts, self.time)
        return TIME if reason == UNFINISHED and self.time >= self.rules.time else reason

    cdef bint _is_settled(self, const Rules* rules) noexcept nogil:
        """Say whether counts that have no rates at present hold for ever, or up to a stop."""
        if not self.watchful:
            return nothing_is_scheduled(self.model, self.state)
        self.state.clock.stale = True
        return is_over(self.model, self.state, rules, rules != NULL and rules.time == INFINITY)

    cdef int _begin_stretch(self, double span) noexcept nogil:
        """Draw the noise for up to this long. An intervention can come only at its end."""
        cdef double planned = next_intervention(self.model, self.state)
        if self.watchful:
            span = safe_span(self.stepper, &self.outlook, self.counts, self.time, span)
            self.work_left -= 20 * self.stepper.rates.cost
            if span == 0:
                return STALLED if self.model.timed else NOT_JUDGED
            if self.outlook.hazard > 0:
                self.candidate = exponential(self.state.clock.intervention_rng)
                self.candidate = self.time + self.candidate / self.outlook.hazard
                if not self.candidate > self.time:
                    self.candidate = nextafter(self.time, INFINITY)
                planned = min(planned, self.candidate)
            else:
                self.candidate = INFINITY
        self.noise_end = min(self.time + span, planned)
        renew(self.noise, self.noise_end - self.time)
        return UNFINISHED if self.noise_end > self.time else STALLED

    cdef int _plan(self) except -1 nogil:
        """Work out the next step, or halve the ceiling if it turns out too long."""
        cdef Noise* noise = self.noise
        cdef double* counts = self.counts
        cdef double step = self.step, error
        cdef double activity = self._survey_rates()
        cdef int exponent, reason
        if not activity < INFINITY or (self.stepper.rates.negative and self.steps == 0):
            return INVALID_RATE
        if self.watchful and has_bad_rate(&self.stepper.rates, counts, self.time):
            return INVALID_RATE
        if activity == 0 and self._is_settled(self.rules):
            return ABSORBED
        self.idle = self.idle + 1 if activity == 0 else 0
        if self.watchful and self.rules.time == INFINITY and (
            self.idle > MOST_IDLE or self.time >= 1e300
        ):
            return ENDLESS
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
            step, noise.used = self.ceiling if self.model.timed else INFINITY, 1
        elif step == 0:
            step = default_step(self.stepper, counts, self.fastest, self.rules.size)
            step = min(step, self.ceiling, 1e300)
        if not self.time + step > self.time:
            return STALLED
        if noise.used == 1 or step < noise.span * 2.0**-30:
            reason = self._begin_stretch(step)
            if reason != UNFINISHED:
                return reason
        noise.share, self.end = 1 - noise.used, self.noise_end
        if 1.25 * step < self.end - self.time and self.step == 0:
            noise.share, self.end = step / noise.span, self.time + step
        cdef bint seen = sees_formulas(self.stepper, counts, self.time, self.end - self.time)
        self.coarse |= self.step > 0 and not seen
        error = self._advance(self.ahead, True) if seen or self.step > 0 else 1
        if self.step == 0 and (error > TOLERANCE or self._overshoots()):
            self.ceiling = noise.share * noise.span / 2
            if self.time + self.ceiling > max(self.time, 1e-300):
                return UNFINISHED
            return STALLED if error < INFINITY else INVALID_RATE
        if error == INFINITY:
            return INVALID_RATE
        if noise.absorbed:
            snap(self.ahead, self.size)
        reason = self._judge(self.ahead, self.end)
        if reason == SIZE or (reason == CONDITION and not noise.absorbed):
            self._shorten_to_stop()
        if self.evenly and self.spacing == 0:
            frexp(min(self.end, self.rules.time), &exponent)
            self.spacing = ldexp(1, max(exponent - 10, -1074))
        self.pending = True
        return UNFINISHED

    cdef inline bint _overshoots(self) noexcept nogil:
        """Say whether the step has met a trigger's threshold that was not expected in it."""
        return (
            self.watchful and self.end - self.time > 4 * self.outlook.shortest
            and not self.noise.absorbed
            and would_spring(self.model, self.state, self.ahead, self.end)
        )

    cdef double _survey_rates(self) noexcept nogil:
        """Find the rates and, now and then, the relaxation rate; return the rates' sum."""
        self.state.moment = self.time
        if self.steps >= self.next_relaxation:
            self.fastest = relaxation(self.stepper, self.counts)
            self.next_relaxation = self.steps + 1 + self.size // 4
            self.work_left -= self.size * self.stepper.rates.cost
        return find_rates(&self.stepper.rates, self.counts)

    cdef double _advance(self, double* counts, bint absorbing) except -1 nogil:
        """Write the counts after the noise's share of time, and return the drift's error."""
        cdef double error, half = self.noise.share * self.noise.span / 2
        memcpy(counts, self.counts, self.size * sizeof(double))
        error = flow(self.stepper, counts, self.time, half)
        self.state.moment = self.time + half
        if not (error < INFINITY and find_rates(&self.stepper.rates, counts) < INFINITY):
            return INFINITY
        self.noise.absorbing = absorbing
        shake(self.noise, &self.stepper.rates, counts)
        # A loss ends the run or springs a trigger here, before immigration can undo it.
        if self.noise.absorbed and (
            self._judge(counts, self.time + half) in (FIXATION, LOSS, EXTINCTION, CONDITION)
            or would_spring(self.model, self.state, counts, self.time + half)
        ):
            if error <= TOLERANCE or self.step:
                self.end = self.time + half
            return error
        return max(error, flow(self.stepper, counts, self.time + half, half))

    cdef int _look(self, double time, double* counts) except -1 nogil:
        """Write the counts at a time within the pending step. Return whether they are valid."""
        cdef double share = self.noise.share, error
        self.noise.share = (time - self.time) / self.noise.span
        error = self._advance(counts, False)
        self.noise.share = share
        return error < INFINITY

    cdef int _shorten_to_stop(self) except -1 nogil:
        """End the pending step where it reaches the size or the condition, by bisection."""
        cdef double middle, early = self.time
        cdef double* counts = self.stepper.variances
        for _ in range(48):
            middle = (early + self.end) / 2
            if self._look(middle, counts) and self._judge(counts, middle) in (SIZE, CONDITION):
                memcpy(self.ahead, counts, self.size * sizeof(double))
                self.end = middle
            else:
                early = middle
        memcpy(counts, self.ahead, self.size * sizeof(double))
        snap(counts, self.size)
        if self._judge(counts, self.end) in (SIZE, CONDITION):
            memcpy(self.ahead, counts, self.size * sizeof(double))
        return 0

    cdef int _take_step(self) except -1 nogil:
        cdef int slot
        if self.rules.time < self.end:
            self.end = self.rules.time
            if not self._look(self.end, self.ahead) or (
                self.watchful and has_bad_rate(&self.stepper.rates, self.ahead, self.end * 0.999999)
            ):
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

    cdef int _sample_within(self) except -1 nogil:
        cdef double* counts = self.stepper.variances
        if self.taken == self.room:
            self._thin()
        elif self._next_sample() <= self.time:
            self._sample(self.counts)
        elif self._look(self._next_sample(), counts):
            self._sample(counts)
        else:
            return INVALID_RATE
        return UNFINISHED

    cdef void _finish(self, int reason) noexcept nogil:
        self.state.moment = self.time
        self._write_row(reason, reason == ABSORBED or (
            find_rates(&self.stepper.rates, self.counts) == 0 and self._is_settled(NULL)
        ))
