"""What happens between the loops' stretches: samples, interventions and stop conditions."""

from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs, floor, nextafter
from libc.string cimport memcpy

from evoeco.engine._distributions cimport binomial
from evoeco.engine._model cimport (
    ADD_COUNTS, BOTTLENECK, COLUMNS, GENERAL, LIST, LIST_LENGTH, LIST_TYPES, PAIRWISE,
    SET_VARIABLES, Intervention,
)
from evoeco.engine._random cimport (
    CHOICE_STREAM, EVENT_STREAM, INTERVENTION_STREAM, seed_stream, uniform,
)
from evoeco.engine.pool._pool cimport *
from evoeco.engine.pool._records cimport APPROVED, DRAFTED, FAILED, NOT_DRAFTED, Pool
from evoeco.engine.programs._program cimport (
    GIVEN, TALLIES, TOTALS, TYPE_TALLY, VARIABLES, Interval, Spread, reads,
)
from evoeco.engine.programs._program cimport SIZE as SIZE_SOURCE, TIME as TIME_SOURCE
from evoeco.engine.rates._rates cimport can_fire, renew_stretch
from evoeco.engine.run._individuals cimport MOST_INDIVIDUALS
from evoeco.engine.run._sampler cimport EACH_CHANGE, append, forget_after, sample_before
from evoeco.engine.run._state cimport (
    ACTING, BAD_RATE, DISPERSING, FIRED, FOUNDING, LOG_LENGTH, MAX_LANES, MOST_NULLS, UNPRIMED,
    WAITING, Clock, Operand,
)
from evoeco.engine.run._watch cimport evaluate, is_steady, look_ahead

include "setup.pxi"
include "interventions.pxi"
include "stops.pxi"

# A run is stalled if this many events in a row move the clock by under one last digit each.
cdef int64_t STALL_EVENTS = 1 << 20
# Without a time limit, a run is endless after about so many rounds without an event.
cdef int64_t MOST_IDLE = 10_000_000


cdef inline bint is_crowded(const State* state) noexcept nogil:
    return state.pool != NULL and state.pool.ledger.crowded


cdef int absorbed(const Model* model, State* state, Sampler* sampler) noexcept nogil:
    """End a run at its last change, though it may have taken longer to see that none follows."""
    if model.restless or model.evolves:
        state.clock.now = min(state.clock.now, max(state.clock.changed, state.resumed))
        state.clock.time = state.clock.stretch_end = state.clock.now
        forget_after(sampler, state.clock.now)
    return ABSORBED


cdef inline bint has_ended(
    const Model* model, State* state, const Rules* rules, Tracker tracker
) noexcept nogil:
    """Say whether a restless model will change no count again."""
    if not model.restless or rules.idling or is_crowded(state):
        return False
    if tracker is not None and rules.time < INFINITY and state.clock.events == 0:
        return False
    return is_over(model, state, rules, rules.time == INFINITY)


cdef int review(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker,
) except -1 nogil:
    """Carry out the interventions that are due, then say whether the run must stop, and why."""
    cdef int reason = UNFINISHED
    if model.intervention_count:
        reason = intervene(model, loops, state, sampler, rules, tracker, state.clock.now)
    if reason == UNFINISHED:
        reason = judge(model, state, rules)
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
    if rules.burying and state.pool.ledger.vacated:
        return DEAD_TYPE
    if model.restless or model.evolves or model.triggers != NULL or rules.condition != NULL:
        return review_restless(model, state, sampler, rules, tracker)
    state.clock.nulls = 0
    return UNFINISHED


cdef int review_restless(
    const Model* model, State* state, Sampler* sampler, const Rules* rules, Tracker tracker
) noexcept nogil:
    if state.clock.events != state.clock.idle_since:
        state.clock.idle, state.clock.idle_since = 0, state.clock.events
    state.clock.idle += 1
    if state.clock.nulls >= MOST_NULLS:
        state.clock.idle += MOST_NULLS // 4
        state.clock.nulls, state.clock.stretch_end = 0, state.clock.time
    if has_ended(model, state, rules, tracker):
        return absorbed(model, state, sampler)
    if rules.time == INFINITY and (state.clock.idle > MOST_IDLE or state.clock.now >= DBL_MAX):
        state.clock.idle = 0
        return ENDLESS
    if not model.timed or is_crowded(state):
        state.clock.stretch_end = INFINITY
    elif state.clock.time >= state.clock.stretch_end:
        state.clock.nulls = 0
        if not renew_stretch(model, state):
            return INVALID_RATE
    return UNFINISHED


cdef inline double next_break(const Model* model, const State* state) noexcept nogil:
    """Return the time at which the awaited event is dropped, unless it comes before."""
    cdef double planned = next_intervention(model, state)
    return min(planned, state.clock.stretch_end) if model.timed else planned


cdef double horizon_of(
    const Model* model, const State* state, const Sampler* sampler, const Rules* rules
) noexcept nogil:
    """Return the time up to which events may fire unobserved."""
    return min(rules.time, sampler.next, next_break(model, state), state.alarm, DBL_MAX)


cdef int coast(
    const Model* model, State* state, Sampler* sampler, const Rules* rules, double until
) except -1 nogil:
    """Let time pass until the next event, at `until`, or until a limit that comes before it.

    At a break the clock's `time` moves too, and the caller must discard the event.
    """
    cdef double planned = next_break(model, state), limit = min(planned, rules.time)
    if until == INFINITY and not rules.idling and is_settled(model, state, rules):
        return absorbed(model, state, sampler)
    if next_intervention(model, state) <= just_after(limit):
        limit = planned = next_intervention(model, state)
    limit = min(limit, state.alarm)
    if until <= limit and until < INFINITY:
        sample_before(sampler, model, state, until)
        return UNFINISHED
    if limit == INFINITY:
        return ENDLESS
    # A sample at the moment of an intervention is taken after it.
    sample_before(sampler, model, state, limit / just_after(1) if planned == limit else limit)
    state.clock.now = limit
    if planned == limit:
        state.clock.time = limit
    return CUT_SHORT


cdef int follow_up(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, int outcome,
) except -1 nogil:
    """See to a rate that is not valid, or to an intervention that a loop has drawn."""
    if outcome == BAD_RATE:
        # New counts may have left a rate without a bound for the rest of the stretch.
        if not model.timed or state.clock.stretch_start == state.clock.time:
            return INVALID_RATE
        state.clock.stretch_end = state.clock.time
        return UNFINISHED
    survey(model, state)
    if has_ended(model, state, rules, tracker):
        return absorbed(model, state, sampler)
    cdef int at = state.pool.ledger.cast.term if is_crowded(state) else (
        model.jumps[state.clock.last.jump].intervention
    )
    cdef int code = act(model, loops, state, at, tracker)
    if sampler.mode == EACH_CHANGE:
        survey(model, state)
        append(sampler, model, state, state.clock.now)
    return code


cdef int found(
    const Model* model, const Loops* loops, State* state, Tracker tracker, bint by_hand
) except -1 nogil:
    """Take the event that may make types as far as it goes without Python."""
    cdef Pool* pool = state.pool
    cdef int at, outcome
    cdef bint fresh = False
    if pool.stage == NOT_DRAFTED and pool.recipes.drafts:
        pool.stage = DRAFTED if draft(model, state) == DONE else FAILED
    if pool.stage == FAILED:
        return INVALID_MUTANT
    for at in range(pool.draft_count if pool.stage != NOT_DRAFTED else 0):
        fresh |= pool.drafts[at].fresh
    if pool.stage == NOT_DRAFTED or (pool.stage == DRAFTED and fresh and pool.asking):
        return NEW_TYPE
    if fresh and pool.stage != APPROVED:
        try_crowd(model, state)
    pool.stage = APPROVED
    outcome = house_drafts(model, loops, state)
    if outcome != DONE:
        return NEEDS_ROW if outcome == NEEDS_A_ROW else INVALID_MUTANT
    if commit(model, loops, state):
        state.clock.events += not by_hand
    else:
        state.clock.idle += 1 if pool.recipes.drafts else 50
    if tracker is not None:
        tracker.follow_drafts(model, state)
    return UNFINISHED


cdef inline int prepare(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, Tracker tracker
) except -1 nogil:
    """Finish what the pool was doing."""
    cdef int64_t before = state.clock.events
    cdef int code
    if state.pool.housed >= 0:
        code = disperse(model, loops, state)
        if code != DONE:
            return NEEDS_ROW if code == NEEDS_A_ROW else INVALID_MUTANT
    if not state.clock.founding:
        return UNFINISHED
    code = found(model, loops, state, tracker, False)
    if sampler.mode == EACH_CHANGE and state.clock.events > before:
        survey(model, state)
        append(sampler, model, state, state.clock.now)
    return code


cdef inline int run_loop(
    const Model* model, const Loops* loops, State* state, Tracker tracker, double horizon,
    int64_t steps,
) except -1 nogil:
    """Let a loop fire events, and bring the pool and the individuals up to date."""
    cdef Pool* pool = state.pool
    cdef int64_t before = state.clock.events
    cdef bint crowded = is_crowded(state), sharing = pool != NULL and pool.ledger.mixed
    cdef int outcome
    if crowded:
        outcome = loops.advance_crowd(model, state, horizon, steps)
    else:
        outcome = loops.advance(model, state, horizon, steps)
        if state.clock.events > before and not (model.loop == GENERAL or model.timed):
            state.clock.changed = state.clock.time if outcome != ACTING else state.clock.changed
    state.clock.now = max(state.clock.now, state.clock.time)
    if state.log != NULL:
        tracker.follow_log(model, state)
    elif outcome == FIRED and tracker is not None:
        if pool != NULL and not (crowded or sharing):
            cast_event(model, state)
        tracker.follow(model, state)
    if pool != NULL and not crowded:
        catch_up(model, state)
        if outcome == FOUNDING:
            cast_event(model, state)
    return outcome


cdef int wait(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker,
) except -1 nogil:
    """Let time pass, since the next event lies beyond the horizon."""
    cdef double until = state.next_time
    survey(model, state)
    # Where the counts never change, a run is there for its individuals, which go on.
    if tracker is not None and (
        until < INFINITY or rules.idling or (rules.time < INFINITY and state.clock.events == 0)
    ):
        until = min(until, tracker.next_silent)
    cdef int code = coast(model, state, sampler, rules, until)
    if code == UNFINISHED and until < state.next_time:
        tracker.replace_silently(model, state)
    elif code == CUT_SHORT and next_break(model, state) <= state.clock.now:
        loops.skip(&state.clock)
    return UNFINISHED if code == CUT_SHORT else code


cdef int drive(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, double* work,
) except -1 nogil:
    """Run until there is a reason to stop, or about `work` nanoseconds are used up."""
    cdef Pool* pool = state.pool
    cdef double horizon, pass_cost, cost
    cdef int64_t steps, before
    cdef int code, outcome
    cdef bint stepwise = tracker is not None or sampler.mode == EACH_CHANGE or rules.single
    cdef bint logging = (
        tracker is not None and model.loop == PAIRWISE and pool == NULL and not model.mutating
        and sampler.mode != EACH_CHANGE and not rules.single
    )
    cdef bint watchful = model.triggers != NULL or rules.condition != NULL
    state.size_limit, state.alarm = min(rules.size, rules.max_size + 1), INFINITY
    state.watching = (
        model.loop == PAIRWISE or rules.fixation or rules.extinction or rules.any_loss
        or rules.watched_count or rules.groups != NULL or model.evolves or model.restless
    )
    if pool != NULL:
        pool.alone, pool.mutation_limit, pool.notable = not stepwise, rules.mutations, rules.notable
    while True:
        code = UNFINISHED if pool == NULL else prepare(model, loops, state, sampler, tracker)
        if code == UNFINISHED and not (rules.single and work[0] < 0):
            code = review(model, loops, state, sampler, rules, tracker)
        if code != UNFINISHED or work[0] <= 0:
            return code
        before, pass_cost = state.clock.events, 10 + model.used * model.sum_count
        cost = pass_cost + model.cost + (20 * model.used * (model.row_count if pool else 0))
        steps = min(rules.events - before, state.clock.stall_check - before)
        state.log = &tracker.log if logging and state.living <= model.few else NULL
        if state.log != NULL:
            steps, cost = min(steps, LOG_LENGTH), cost + 30
        steps = 1 if stepwise and state.log == NULL else min(steps, <int64_t>(work[0] / cost) + 1)
        if watchful:
            steps = min(steps, look_ahead(model, rules.condition, state))
            if steps == 0:
                return NOT_JUDGED
        horizon = horizon_of(model, state, sampler, rules)
        if state.clock.stale:
            work[0] -= pass_cost * state.living + 10 * model.jump_count
        if tracker is not None:
            tracker.arm(model, state)
            if tracker.length > MOST_INDIVIDUALS:
                return TOO_MANY_INDIVIDUALS
            horizon = min(horizon, tracker.next_silent)
        outcome = run_loop(model, loops, state, tracker, horizon, steps)
        work[0] -= 50 + 20 * model.intervention_count + cost * (state.clock.events - before + 1)
        work[0] -= cost * state.clock.nulls * (state.clock.nulls >= MOST_NULLS)
        if is_crowded(state) and state.clock.events == before:
            work[0] -= 40 * steps
        if outcome == FIRED:
            if sampler.mode == EACH_CHANGE and state.clock.events > before:
                survey(model, state)
                append(sampler, model, state, state.clock.now)
        elif outcome == WAITING:
            code = wait(model, loops, state, sampler, rules, tracker)
        elif outcome == FOUNDING:
            state.clock.founding = True
        elif outcome == DISPERSING:
            pool.housed = 0
        elif outcome == ACTING or outcome == BAD_RATE:
            code = follow_up(model, loops, state, sampler, rules, tracker, outcome)
            if outcome == BAD_RATE and code == UNFINISHED:
                loops.skip(&state.clock)
        if code != UNFINISHED:
            return code


cdef bint is_frozen(const Model* model, const Loops* loops, State* state) noexcept nogil:
    """Say whether the counts and the variables hold for ever."""
    survey(model, state)
    if state.clock.founding or (state.pool != NULL and state.pool.housed >= 0):
        return False
    if is_crowded(state) and (state.size > 0 or model.jump_count):
        return False
    if model.restless or model.evolves or model.triggers != NULL:
        return is_over(model, state, NULL, False)
    if not nothing_is_scheduled(model, state):
        return False
    return loops.advance(model, state, -1, 1) == WAITING and state.next_time == INFINITY
