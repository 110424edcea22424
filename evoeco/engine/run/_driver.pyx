"""What happens between the loops' stretches: samples, interventions and stop conditions."""

from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, floor

from evoeco.engine._distributions cimport binomial
from evoeco.engine._model cimport (
    ADD_COUNTS, BOTTLENECK, COLUMNS, LIST, LIST_TYPES, PAIRWISE, Intervention,
)
from evoeco.engine.run._individuals cimport MOST_INDIVIDUALS
from evoeco.engine._random cimport (
    CHOICE_STREAM, EVENT_STREAM, INTERVENTION_STREAM, seed_stream, uniform,
)
from evoeco.engine.run._sampler cimport EACH_CHANGE, append, sample_before
from evoeco.engine.run._state cimport BAD_RATE, FIRED, FOUNDING, UNPRIMED, WAITING

# A run is stalled if this many events in a row move the clock by under one last digit each.
cdef int64_t STALL_EVENTS = 1 << 20
# An intervention is too frequent once it has acted so often, with next to no events in between,
# if it would have to go on for so long.
cdef double MANY_OCCURRENCES = 2.5e5, ENDLESS_OCCURRENCES = 1e9


cdef class Limits:
    """A Stop in the form that compiled code reads. `watched` holds the ids of its losses."""

    def __init__(self, stop, names, watched, double max_size, *, bint burying=False):
        cdef Rules* rules = &self.rules
        cdef int* numbers
        cdef int at
        rules.time, rules.size, rules.max_size = stop.time, stop.size, max_size
        rules.events, rules.mutations = stop.events, stop.mutations
        rules.fixation, rules.extinction = stop.fixation, stop.extinction
        rules.any_loss, rules.burying, rules.founder_count = stop.any_loss, burying, len(names)
        if watched or stop.groups is not None:
            self.memory = Memory()
            numbers = <int*>self.memory.take(len(watched) + len(names), sizeof(int))
            for at, number in enumerate([*watched, *stop.group_numbers(names)]):
                numbers[at] = number
            rules.watched, rules.watched_count = numbers, len(watched)
            if stop.groups is not None:
                rules.groups = numbers + rules.watched_count

    def note_loss(self):
        """Make Loss hold: a type that it watches has died and left the tables."""
        self.rules.lost = True

    def idle(self):
        """Let the clock run on to the time limit when nothing can fire."""
        self.rules.idling = True


cdef int open_state(const Model* model, State* state, Memory memory) except -1:
    """Give a state its arrays."""
    cdef size_t stride = model.stride, padded = max(model.stride, LIST_TYPES) + COLUMNS
    cdef size_t sums = model.sum_count * stride, replacements = model.replacement_count * stride
    cdef double** arrays[15]
    cdef size_t lengths[15]
    cdef size_t at, total = 0
    arrays[:] = [
        &state.counts, &state.peaks, &state.born, &state.lost, &state.sums, &state.marks,
        &state.partial, &state.group_deaths, &state.payoffs, &state.weights, &state.factorials,
        &state.totals, &state.occurrences, &state.tree, &state.registers,
    ]
    lengths[:] = [
        padded, padded, padded, padded, sums, sums,
        stride + COLUMNS, stride, replacements, replacements, stride * model.most_players,
        model.replacement_count, model.intervention_count, 2 * model.leaves,
        3 * model.register_count,
    ]
    for at in range(15):
        total += lengths[at]
    cdef double* block = <double*>memory.take(total + stride, sizeof(double))
    for at in range(15):
        arrays[at][0] = block
        block += lengths[at]
    state.ids = <int*>block
    state.founders = state.ids + stride
    for at in range(stride):
        state.ids[at] = state.founders[at] = at
    state.partial += COLUMNS
    if model.loop == LIST:
        state.counts[LIST_TYPES] = 1
    return 0


cdef void start(
    const Model* model, State* state, const int64_t* counts, const uint64_t* key, int64_t replicate
) noexcept nogil:
    """Put a state at the start of a replicate."""
    cdef int at
    state.clock.time = state.clock.now = 0
    state.clock.events = state.clock.mutations = state.next_guess = 0
    state.clock.stall_time, state.clock.stall_check = 0, STALL_EVENTS
    state.clock.stale, state.clock.founding, state.clock.drawn = True, False, UNPRIMED
    seed_stream(state.clock.rng, key, replicate, EVENT_STREAM)
    seed_stream(state.clock.choice_rng, key, replicate, CHOICE_STREAM)
    if model.intervention_count:
        seed_stream(state.clock.intervention_rng, key, replicate, INTERVENTION_STREAM)
    for at in range(model.size):
        state.counts[at] = state.peaks[at] = counts[at]
        state.born[at] = state.lost[at] = 0
    for at in range(model.intervention_count):
        state.occurrences[at] = 0


cdef void survey(const Model* model, State* state) noexcept nogil:
    """Count the individuals and the living types."""
    cdef int slot, living = 0
    cdef double size = 0
    for slot in range(model.used):
        size += state.counts[slot]
        living += state.counts[slot] > 0
    state.size, state.living = size, living


cdef inline double time_of(const Model* model, const State* state, int at) noexcept nogil:
    cdef const Intervention* one = &model.interventions[at]
    return one.first + state.occurrences[at] * one.every if state.occurrences[at] else one.first


cdef double next_intervention(const Model* model, const State* state) noexcept nogil:
    cdef double time = INFINITY
    cdef int at
    for at in range(model.intervention_count):
        time = min(time, time_of(model, state, at))
    return time


cdef inline double aim_of(const Intervention* one, const State* state, int k) noexcept nogil:
    """Return the count that the k-th entry of SetCounts or AddCounts leads to."""
    return one.entries[k].amount + (one.kind == ADD_COUNTS) * state.counts[one.entries[k].slot]


cdef inline bint is_thinned(const Intervention* one, const State* state, int slot) noexcept nogil:
    cdef bint named = one.everyone
    cdef int k
    for k in range(one.entry_count):
        named |= one.entries[k].slot == state.founders[slot]
    return named and one.keep < 1 and state.counts[slot] > 0


cdef int act(
    const Model* model, const Loops* loops, State* state, int at, Tracker tracker
) except -1 nogil:
    cdef const Intervention* one = &model.interventions[at]
    cdef uint64_t* rng = state.clock.intervention_rng
    cdef int k, slot
    cdef double count
    state.occurrences[at] += 1
    state.clock.stale = True
    for k in range(model.used if one.kind == BOTTLENECK else one.entry_count):
        if one.kind != BOTTLENECK:
            slot, count = one.entries[k].slot, aim_of(one, state, k)
        elif is_thinned(one, state, k):
            slot, count = k, floor(state.counts[k])
            # The diffusion's counts are not whole. Rounding them at random keeps the mean.
            count += count < state.counts[k] and uniform(rng) < state.counts[k] - count
            count = binomial(rng, count, one.keep)
        else:
            continue
        if count != state.counts[slot]:
            loops.move(model, state, slot, count - state.counts[slot])
            if tracker is not None:
                tracker.match(state, slot, tracker.first_intervention + at)
    return 0


cdef int intervene(
    const Model* model, const Loops* loops, State* state, Tracker tracker
) except -1 nogil:
    """Carry out the interventions of the next moment, in the network's order."""
    cdef double moment = just_after(next_intervention(model, state))
    cdef int at
    for at in range(model.intervention_count):
        if time_of(model, state, at) <= moment:
            act(model, loops, state, at, tracker)
    return 0


cdef bint nothing_is_scheduled(const Model* model, const State* state) noexcept nogil:
    """Say whether no intervention that is still to come could change the present state."""
    cdef const Intervention* one
    cdef int at, k
    for at in range(model.intervention_count):
        one = &model.interventions[at]
        if time_of(model, state, at) == INFINITY:
            continue
        for k in range(model.used if one.kind == BOTTLENECK else one.entry_count):
            if is_thinned(one, state, k) if one.kind == BOTTLENECK else (
                aim_of(one, state, k) != state.counts[one.entries[k].slot]
            ):
                return False
    return True


cdef bint is_too_frequent(
    const Model* model, const State* state, const Rules* rules
) noexcept nogil:
    cdef int at
    for at in range(model.intervention_count):
        if state.occurrences[at] > max(MANY_OCCURRENCES, 1000.0 * state.clock.events) and (
            rules.time - state.clock.now > ENDLESS_OCCURRENCES * model.interventions[at].every
        ):
            return True
    return False


cdef inline bint is_lost(const Model* model, const State* state, const Rules* rules) noexcept nogil:
    cdef int slot, at
    if rules.any_loss or rules.watched_count:
        for slot in range(model.used):
            if state.counts[slot] == 0 and state.ids[slot] >= 0:
                if rules.any_loss:
                    return True
                for at in range(rules.watched_count):
                    if rules.watched[at] == state.ids[slot]:
                        return True
    return rules.lost


cdef inline bint one_group_left(
    const Model* model, const State* state, const Rules* rules
) noexcept nogil:
    cdef int slot, group = -1
    for slot in range(model.used):
        if state.counts[slot] > 0:
            if group >= 0 and rules.groups[state.founders[slot]] != group:
                return False
            group = rules.groups[state.founders[slot]]
    return True


cdef int judge(const Model* model, State* state, const Rules* rules) noexcept nogil:
    """Return the reason to stop that the counts give."""
    survey(model, state)
    if rules.extinction and state.living == 0:
        return EXTINCTION
    if (rules.fixation and state.living <= 1) or (
        rules.groups != NULL and one_group_left(model, state, rules)
    ):
        return FIXATION
    if is_lost(model, state, rules):
        return LOSS
    if state.size >= rules.size:
        return SIZE
    if state.clock.mutations >= rules.mutations:
        return MUTATIONS
    if state.size > rules.max_size:
        return TOO_LARGE
    return UNFINISHED


cdef int review(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker,
) except -1 nogil:
    """Carry out the interventions that are due, then say whether the run must stop, and why."""
    while next_intervention(model, state) <= state.clock.now:
        intervene(model, loops, state, tracker)
        if sampler.mode == EACH_CHANGE:
            append(sampler, model, state, state.clock.now)
        if is_too_frequent(model, state, rules):
            return TOO_FREQUENT
    cdef int at, reason = judge(model, state, rules)
    if reason != UNFINISHED:
        return reason
    if state.clock.events >= rules.events:
        return EVENTS
    if state.clock.now >= rules.time:
        return TIME
    if state.clock.events >= state.clock.stall_check:
        if state.clock.time * (1 - STALL_EVENTS * DBL_EPSILON) <= state.clock.stall_time:
            return STALLED
        state.clock.stall_time = state.clock.time
        state.clock.stall_check += STALL_EVENTS
    if rules.burying:
        for at in range(model.used):
            if state.counts[at] == 0 and state.ids[at] >= rules.founder_count:
                return DEAD_TYPE
    return UNFINISHED


cdef double horizon_of(
    const Model* model, const State* state, const Sampler* sampler, const Rules* rules
) noexcept nogil:
    """Return the time up to which events may fire unobserved."""
    return min(rules.time, sampler.next, next_intervention(model, state), DBL_MAX)


cdef int coast(
    const Model* model, State* state, Sampler* sampler, const Rules* rules, double until
) except -1 nogil:
    """Let time pass until the next event, at `until`, or until a limit that comes before it.

    At an intervention the clock's `time` moves too, and the caller must discard the event.
    """
    cdef double planned = next_intervention(model, state), limit = min(planned, rules.time)
    if until == INFINITY and not rules.idling and nothing_is_scheduled(model, state):
        return ABSORBED
    if planned <= just_after(limit):
        limit = planned
    if until <= limit and until < INFINITY:
        sample_before(sampler, model, state, until)
        return UNFINISHED
    # A sample at the moment of an intervention is taken after it.
    sample_before(sampler, model, state, limit / just_after(1) if planned == limit else limit)
    state.clock.now = limit
    if planned == limit:
        state.clock.time = limit
    return CUT_SHORT


cdef int drive(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, double* work,
) except -1 nogil:
    """Run until there is a reason to stop, or about `work` nanoseconds are used up."""
    cdef double horizon, until, pass_cost = 10 + model.used * model.sum_count
    cdef double cost = pass_cost + model.cost
    cdef int64_t steps, before
    cdef int code, outcome
    cdef bint stepwise = tracker is not None or sampler.mode == EACH_CHANGE
    state.size_limit = min(rules.size, rules.max_size + 1)
    state.watching = (
        model.loop == PAIRWISE or rules.fixation or rules.extinction or rules.any_loss
        or rules.watched_count or rules.groups != NULL or rules.burying
    )
    if state.clock.founding:
        return NEW_TYPE
    while True:
        code = review(model, loops, state, sampler, rules, tracker)
        if code != UNFINISHED or work[0] <= 0:
            return code
        horizon, before = horizon_of(model, state, sampler, rules), state.clock.events
        steps = min(rules.events - before, state.clock.stall_check - before)
        steps = 1 if stepwise else min(steps, <int64_t>(work[0] / cost) + 1)
        if state.clock.stale:
            work[0] -= pass_cost * state.living + 10 * model.jump_count
        if tracker is not None:
            tracker.arm(model, state)
            if tracker.length > MOST_INDIVIDUALS:
                return TOO_MANY_INDIVIDUALS
            horizon = min(horizon, tracker.next_silent)
        outcome = loops.advance(model, state, horizon, steps)
        work[0] -= 50 + 20 * model.intervention_count + cost * (state.clock.events - before + 1)
        state.clock.now = max(state.clock.now, state.clock.time)
        if outcome == BAD_RATE:
            return INVALID_RATE
        if outcome == FOUNDING:
            state.clock.founding = True
            return NEW_TYPE
        if outcome == FIRED:
            if tracker is not None:
                tracker.follow(model, state)
            if sampler.mode == EACH_CHANGE and state.clock.events > before:
                append(sampler, model, state, state.clock.now)
        elif outcome == WAITING:
            survey(model, state)
            until = state.next_time
            # Where the counts never change, a run is there for its individuals, which go on.
            if tracker is not None and (
                until < INFINITY or rules.idling or (rules.time < INFINITY and before == 0)
            ):
                until = min(until, tracker.next_silent)
            code = coast(model, state, sampler, rules, until)
            if code == ABSORBED:
                return code
            if code == UNFINISHED and until < state.next_time:
                tracker.replace_silently(model, state)
            elif code == CUT_SHORT and next_intervention(model, state) <= state.clock.now:
                loops.skip(&state.clock)


cdef bint is_frozen(const Model* model, const Loops* loops, State* state) noexcept nogil:
    """Say whether the state holds for ever."""
    survey(model, state)
    if state.clock.founding or not nothing_is_scheduled(model, state):
        return False
    return loops.advance(model, state, -1, 1) == WAITING and state.next_time == INFINITY
