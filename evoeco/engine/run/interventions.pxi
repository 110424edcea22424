# Interventions: when they are due, and what they do.

# An intervention is too frequent once it has acted so often, with next to no events in between,
# if it would have to go on for so long.
cdef double MANY_OCCURRENCES = 2.5e5, ENDLESS_OCCURRENCES = 1e9
cdef int MOST_ROUNDS = 1000     # of triggers that set each other off at one moment
cdef double TURNED_TRUE = 2, TURNED_FALSE = 3   # among State.truths


cdef inline double time_of(const Model* model, const State* state, int at) noexcept nogil:
    cdef const Intervention* one = &model.interventions[at]
    return one.first + state.occurrences[at] * one.every if state.occurrences[at] else one.first


cdef double next_intervention(const Model* model, const State* state) noexcept nogil:
    cdef double time = INFINITY
    cdef int at
    for at in range(model.intervention_count):
        time = min(time, time_of(model, state, at))
    return time


cdef inline const double* own_counts(const State* state) noexcept nogil:
    """Return the counts by seat."""
    return state.counts if state.pool == NULL else state.pool.counts


cdef inline int seats_of(const Model* model, const State* state) noexcept nogil:
    return model.size if state.pool == NULL else state.pool.ledger.seats


cdef inline double aim_of(const Intervention* one, const State* state, int k) noexcept nogil:
    """Return the count that the k-th entry of SetCounts or AddCounts leads to."""
    return one.entries[k].amount + (one.kind == ADD_COUNTS) * own_counts(state)[one.entries[k].slot]


cdef inline bint is_thinned(const Intervention* one, const State* state, int seat) noexcept nogil:
    if not (one.keep < 1 and own_counts(state)[seat] > 0):
        return False
    cdef bint named = one.everyone
    cdef int k, family = seat if state.pool == NULL else state.pool.clones[seat].family
    for k in range(one.entry_count):
        named |= one.entries[k].slot == family
    return named


cdef int set_variables(const Intervention* one, State* state) noexcept nogil:
    cdef int k
    evaluate(one.values, state, state.clock.now)
    for k in range(one.entry_count):
        state.variables[one.entries[k].slot] = state.registers[one.values.outputs[k]]
    for k in range(one.entry_count):
        if not fabs(state.variables[one.entries[k].slot]) < INFINITY:
            return INVALID_VARIABLE
    return UNFINISHED


cdef int act(
    const Model* model, const Loops* loops, State* state, int at, Tracker tracker
) except -1 nogil:
    """Carry out one intervention."""
    cdef const Intervention* one = &model.interventions[at]
    cdef uint64_t* rng = state.clock.intervention_rng
    cdef int k, seat
    cdef double count, before
    state.occurrences[at] += 1
    state.clock.stale = True
    state.clock.changed = state.clock.stretch_end = state.clock.now
    if one.kind == SET_VARIABLES:
        survey(model, state)
        return set_variables(one, state)
    for k in range(seats_of(model, state) if one.kind == BOTTLENECK else one.entry_count):
        seat = k if one.kind == BOTTLENECK else one.entries[k].slot
        before = own_counts(state)[seat]
        if one.kind != BOTTLENECK:
            count = aim_of(one, state, k)
        elif is_thinned(one, state, seat):
            # The diffusion's counts are not whole. Rounding them at random keeps the mean.
            count = floor(before)
            count += count < before and uniform(rng) < before - count
            count = binomial(rng, count, one.keep)
        else:
            continue
        if count != before:
            change_count(model, loops, state, seat, count - before)
            if tracker is not None:
                tracker.match(state, seat, count, tracker.first_intervention + at)
    return UNFINISHED


cdef bint spring_triggers(const Model* model, State* state) noexcept nogil:
    """Judge the triggers. Return whether any has turned true."""
    cdef int at, output
    cdef bint sprung = False, doubtful = False, timed = reads(model.triggers, TIME_SOURCE)
    cdef Spread spread
    survey(model, state)
    evaluate(model.triggers, state, state.clock.now)
    for at in range(model.intervention_count):
        output = model.interventions[at].trigger
        if output < 0:
            continue
        if state.registers[model.triggers.outputs[output]] == 0:
            doubtful |= timed and state.truths[at] != 0
            state.truths[at] = TURNED_FALSE * (timed and state.truths[at] != 0)
        elif state.truths[at] == 0:
            state.truths[at], sprung = TURNED_TRUE, True
    if doubtful:
        # Rounding makes a function of time flicker as it crosses a limit, so it must be sure.
        spread = Spread(0, state.clock.now, nextafter(state.clock.now, INFINITY), False)
        is_steady(model.triggers, state, spread)
        for at in range(model.intervention_count):
            if state.truths[at] == TURNED_FALSE:
                output = model.triggers.outputs[model.interventions[at].trigger]
                state.truths[at] = (<Interval*>state.registers)[output].high != 0
    return sprung


cdef int intervene(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, double due,
) except -1 nogil:
    """Carry out what is due or triggered, moment by moment, in the network's order."""
    cdef double moment
    cdef int at, code, rounds = 0
    cdef bint sprung
    while True:
        moment = next_intervention(model, state)
        moment = just_after(moment) if moment <= due else -1
        sprung = model.triggers != NULL and spring_triggers(model, state)
        if moment < 0 and not sprung:
            return UNFINISHED
        if state.clock.time < state.clock.now and loops.skip != NULL:
            state.clock.time = state.clock.now
            loops.skip(&state.clock)
        for at in range(model.intervention_count):
            if time_of(model, state, at) <= moment or state.truths[at] == TURNED_TRUE:
                state.truths[at] = state.truths[at] != 0
                code = act(model, loops, state, at, tracker)
                if code != UNFINISHED:
                    return code
        if sampler != NULL and sampler.mode == EACH_CHANGE:
            survey(model, state)
            append(sampler, model, state, state.clock.now)
        rounds += sprung
        if rounds > MOST_ROUNDS:
            return TRIGGER_LOOP
        if is_too_frequent(model, state, rules):
            return TOO_FREQUENT


cdef bint would_change(const Model* model, const State* state, int at) noexcept nogil:
    """Say whether an intervention could change the present counts."""
    cdef const Intervention* one = &model.interventions[at]
    cdef int k
    if one.kind == BOTTLENECK:
        for k in range(seats_of(model, state)):
            if is_thinned(one, state, k):
                return True
    elif one.kind != SET_VARIABLES:
        for k in range(one.entry_count):
            if aim_of(one, state, k) != own_counts(state)[one.entries[k].slot]:
                return True
    return False


cdef bint nothing_is_scheduled(const Model* model, const State* state) noexcept nogil:
    """Say whether no intervention at a time still to come could change the present state."""
    cdef int at
    for at in range(model.intervention_count):
        if time_of(model, state, at) < INFINITY and (
            model.interventions[at].kind == SET_VARIABLES or would_change(model, state, at)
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
