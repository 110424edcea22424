# Time is exact: candidates come at a bound that holds over a stretch of time, and are thinned
# (Lewis & Shedler 1979). Interval arithmetic gives the bound, so no pulse is too narrow for it.

cdef double WASTE = 48          # candidates that may be turned down in one stretch,
cdef double LOOSENESS = 0.05    # or their share of all
cdef int SEARCHES = 64          # bounds that are spent on finding a rate below zero


cdef Interval timed_rates(const Model* model, State* state, double early, double late) \
        noexcept nogil:
    """Bound the sum of the rates that read the clock. The low end is negative if one may be."""
    cdef Spread spread = Spread(0, early, late, False)
    cdef Interval one, total = Interval(0, 0, False)
    cdef int at
    for at in range(model.jump_count):
        if model.jumps[at].timed:
            one = range_of_jump(&model.jumps[at], state, spread)
            total.low += one.low if one.low >= 0 else -INFINITY
            total.high += one.high if one.high >= 0 else NAN
    for at in range(model.term_count if model.varying_count else 0):
        if model.terms[at].timed:
            one = varying_weights(model, state, &model.terms[at], True, spread)
            total.low += one.low
            total.high += one.high
    return total


cdef inline bint is_valid_at(const Model* model, State* state, double time) noexcept nogil:
    return timed_rates(model, state, time, time).high < INFINITY


cdef double first_fault(
    const Model* model, State* state, double early, double late, int* searches
) noexcept nogil:
    """Look for the first time in (early, late] at which a rate is invalid. Infinity is none."""
    cdef double found, middle = (early + late) / 2
    searches[0] -= 1
    if timed_rates(model, state, early, late).low >= 0:
        return INFINITY
    if searches[0] <= 0 or not early < middle < late:
        return INFINITY if is_valid_at(model, state, late) else late
    found = first_fault(model, state, early, middle, searches)
    return found if found < INFINITY else first_fault(model, state, middle, late, searches)


cdef bint renew_stretch(const Model* model, State* state) noexcept nogil:
    """Begin a stretch at the clock's time. Return whether the rates are valid there."""
    cdef double now = state.clock.time, span = 2 * state.clock.span, end, waste
    cdef double least = max(now * 2.0**-50, 1e-300)
    cdef Interval total
    cdef int searches = SEARCHES
    if model.varying_count and state.clock.stale:
        rebuild_sums(model, state)
    if span == 0:
        span = WASTE / timed_rates(model, state, now, now).high
        span = span if 0 < span < INFINITY else 1
    while True:
        span = min(max(span, least), DBL_MAX / 4)
        end = min(now + span, DBL_MAX)
        total = timed_rates(model, state, now, end)
        waste = total.high - max(total.low, 0)
        if span == least or total.high != total.high or (
            total.high < INFINITY and (waste * span <= WASTE or waste <= LOOSENESS * total.high)
        ):
            break
        span /= 2
    if not (total.low >= 0 and total.high < INFINITY):
        if not (total.high < INFINITY and is_valid_at(model, state, now)):
            return False
        end = min(end, first_fault(model, state, now, end, &searches))
    state.clock.span, state.clock.stretch_start, state.clock.stretch_end = span, now, end
    if model.loop == LIST:
        bound_seasons(model, state)
    elif not state.clock.stale:
        refresh_jumps(model, state)
    return True


cdef void bound_seasons(const Model* model, State* state) noexcept nogil:
    cdef const Code* seasons = model.outcomes.seasons
    cdef Interval* ranges = <Interval*>state.registers
    cdef Interval one
    cdef int at
    around(seasons, &state.inputs, stretch_of(state), ranges)
    for at in range(seasons.output_count):
        one = ranges[seasons.outputs[at]]
        # An endless low end means that the stretch ends where the season is not defined.
        state.ceilings[at] = max(one.high, -one.low if one.low > -INFINITY else 0)


cdef inline bint is_zero(Interval rate) noexcept nogil:
    return rate.low == 0 == rate.high


cdef bint can_fire(const Model* model, State* state, Spread spread, bint events_alone) \
        noexcept nogil:
    """Say whether an event, or else a random intervention, might come within a spread."""
    cdef const Jump* jump
    cdef int at
    for at in range(model.used):
        if state.counts[at] > 0 and model.births[at] + model.sums[0].base[at] > 0:
            return True
    for at in range(model.jump_count):
        jump = &model.jumps[at]
        if (
            jump.change_count or jump.founds or jump.mutants
            or (jump.intervention >= 0 and not events_alone)
        ) and not is_zero(range_of_jump(jump, state, spread)):
            return True
    if state.clock.stale:
        rebuild_sums(model, state)
    for at in range(model.term_count):
        if model.terms[at].kind == VARYING and not is_zero(
            varying_weights(model, state, &model.terms[at], True, spread)
        ):
            return True
    for at in range(model.used):
        if state.counts[at] * state.sums[at] > 0:
            return True
    return group_deaths(model, state) + all_replacements(model, state) > 0
