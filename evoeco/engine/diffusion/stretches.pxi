# How far the next stretch of noise may reach in a changing environment. All of this is settled
# before the noise is drawn, and so biases nothing.

# A change in a rate is weighed by the share of a count that it could move within the stretch.
cdef double TRIVIAL = 1e-6
cdef double MOST_SWAY = 0.01
cdef double MOST_CHANGE = 0.25      # of a rate within a stretch, since the noise takes its midpoint
cdef double DEVIATIONS = 4          # of the noise, beyond which a count is not expected
# A threshold is found to within this many individuals, or this share of the count's square root.
cdef double RESOLUTION = 0.3, ROOT_RESOLUTION = 0.003
cdef double MOST_WASTE = 0.5        # candidates for an intervention that are turned down
# A run is given up if so many stretches in a row see only the next few digits of time ahead.
cdef int64_t MOST_CRAWLS = 50_000


cdef struct Outlook:
    const Code* conditions[2]       # the triggers and the stop's, or NULL
    bint timed                      # a rate or a condition reads the clock
    double sway                     # share of a count per unit of time, by changes of the rates
    double shortest                 # the stretch that resolves a threshold
    double hazard                   # bounds the sum of the rates of interventions
    double blind                    # the last stretch, if rounding left it undecided; or else 0
    int64_t crawls


cdef bint follows_clock(
    Stepper* stepper, Outlook* outlook, const double* counts, double now, double span
) noexcept nogil:
    """Say whether a step would miss nothing that time does to the rates at these counts."""
    cdef const Jump* jump
    cdef Path path = Path(counts, counts, now, span)
    cdef Interval rate
    cdef double weight, width, first, last
    cdef int at, k
    outlook.sway = 0
    for at in range(stepper.rates.channels):
        jump, weight = &stepper.rates.model.jumps[at], 0
        for k in range(jump.change_count if jump.timed else 0):
            weight = max(weight, fabs(jump.changes[k].amount) / (counts[jump.changes[k].slot] + 1))
        weight *= span * ways_of(jump, counts)
        if weight == 0:
            continue
        rate = range_of(stepper, jump, path, 0, 1)
        width = rate.high - rate.low
        if width * weight <= TRIVIAL:
            outlook.sway += width * weight / span
            continue
        first = range_of(stepper, jump, path, 0, 0).high
        if not first < INFINITY:
            continue
        if rate.jumps or not width * weight <= MOST_SWAY or width > MOST_CHANGE * fabs(rate.high):
            return False
        last = range_of(stepper, jump, path, 1, 1).high
        rate.low = min(first, last) - TOLERANCE / weight
        rate.high = max(first, last) + TOLERANCE / weight
        if not stays_within(stepper, jump, path, rate, 0, 1):
            return False
        outlook.sway += width * weight / span
    return True


cdef bint is_decided(Stepper* stepper, const Outlook* outlook, Path box) noexcept nogil:
    """Say whether every condition surely gives the same between two corners."""
    cdef const Interval* ranges = <Interval*>stepper.rates.state.registers
    cdef const Code* code
    cdef int which, at
    for which in range(2):
        code = outlook.conditions[which]
        if code != NULL:
            bound_in(stepper.rates.state, code, box)
            for at in range(code.output_count):
                if ranges[code.outputs[at]].low != ranges[code.outputs[at]].high:
                    return False
    return True


cdef Path likely_box(
    Stepper* stepper, const Outlook* outlook, const double* counts, double now, double span
) noexcept nogil:
    """Return the lowest and the highest counts that a stretch may be expected to reach."""
    cdef int i, size = stepper.rates.model.size
    cdef double* low = stepper.corners
    cdef double* high = low + size
    cdef double spread, drift
    for i in range(size):
        drift, spread = 1.5 * stepper.drift[i] * span, sqrt(stepper.variances[i] * span)
        spread = DEVIATIONS * spread + outlook.sway * span * (counts[i] + 1)
        low[i] = max(counts[i] + min(drift, 0) - spread, 0)
        high[i] = counts[i] + max(drift, 0) + spread
    return Path(low, high, now, span)


cdef double resolving_span(Stepper* stepper, const Code* code, const double* counts) noexcept nogil:
    """Return the time in which no count that a program reads moves by more than the resolution."""
    cdef double gap, span = INFINITY
    cdef int at, slot
    for at in range(code.load_count if code != NULL else 0):
        if code.loads[at].source == COUNTS:
            slot = code.loads[at].index
            gap = max(RESOLUTION, ROOT_RESOLUTION * sqrt(counts[slot]))
            span = min(span, gap * gap / stepper.variances[slot], gap / fabs(stepper.drift[slot]))
    return span


cdef Interval hazard_in(Stepper* stepper, Path box) noexcept nogil:
    """Bound the sum of the rates of interventions."""
    cdef const Model* model = stepper.rates.model
    cdef Interval rate, total = Interval(0, 0, False)
    cdef int at
    for at in range(stepper.rates.channels, model.jump_count):
        rate = Interval(1, 1, False)
        if model.jumps[at].code != NULL:
            rate = bound_in(stepper.rates.state, model.jumps[at].code, box)
        total.low += model.jumps[at].factor * max(rate.low, 0)
        total.high += model.jumps[at].factor * max(rate.high, 0)
    return total


cdef double clock_span(
    Stepper* stepper, Outlook* outlook, const double* counts, double now, double span
) noexcept nogil:
    """Halve a stretch until time alone does nothing in it that a step would miss.

    Where rounding hides the side of a threshold, the stretches double. Going digit by digit would
    take long, and see the same crossing many times. Return 0 if time cannot go on.
    """
    cdef int i, size = stepper.rates.model.size
    cdef double* present = stepper.corners + 2 * size
    cdef double least = max(nextafter(now, INFINITY) - now, 2 * outlook.blind, 1e-300)
    span = min(span, 4 * now + 1)
    cdef Path box = Path(counts, counts, now, span)
    cdef Interval hazard
    for i in range(size):
        present[i] = counts[i] if counts[i] > 0 else stepper.drift[i] > 0
    outlook.blind = 0
    while outlook.blind == 0:
        hazard = hazard_in(stepper, box)
        if (
            (hazard.high - hazard.low) * box.span <= MOST_WASTE
            and is_decided(stepper, outlook, box)
            and follows_clock(stepper, outlook, present, now, box.span)
        ):
            break
        if box.span <= least:
            outlook.blind = box.span
        box.span = min(max(box.span / 2, least), box.span)
    outlook.crawls = outlook.crawls + 1 if box.span < min(span, 1e-9 * max(now, span)) else 0
    return box.span if outlook.crawls < MOST_CRAWLS and outlook.blind < 1e-4 * max(now, span) else 0


cdef double safe_span(
    Stepper* stepper, Outlook* outlook, const double* counts, double now, double span
) noexcept nogil:
    """Shorten a stretch for the clock, the thresholds and the interventions that come at a rate.

    The rates must have been found at these counts.
    """
    cdef Path box
    cdef Interval hazard
    cdef double least = max(now * 2.0**-48, 1e-300)
    cdef int halvings = 0
    find_drift(&stepper.rates, stepper.drift)
    find_variances(&stepper.rates, stepper.variances, stepper.outflows)
    span = clock_span(stepper, outlook, counts, now, span) if outlook.timed else min(span, 1e300)
    outlook.shortest = max(least, min(
        resolving_span(stepper, outlook.conditions[0], counts),
        resolving_span(stepper, outlook.conditions[1], counts),
    ))
    while True:
        box = likely_box(stepper, outlook, counts, now, span)
        hazard = hazard_in(stepper, box)
        halvings += hazard.high == INFINITY
        if span <= least or (
            (halvings > 20 or (hazard.high - hazard.low) * span <= MOST_WASTE)
            and (span <= outlook.shortest or is_decided(stepper, outlook, box))
        ):
            break
        span /= 2
    # A bound that stays infinite says nothing, so the present rates stand in.
    if not hazard.high < INFINITY:
        hazard.high = 2 * hazard_in(stepper, Path(counts, counts, now, 0)).high
    outlook.hazard = hazard.high
    return span


cdef int accept_candidate(Stepper* stepper, double hazard, const double* counts) noexcept nogil:
    """Return the intervention that a candidate turns out to be, or -1 (Lewis & Shedler 1979)."""
    cdef const Model* model = stepper.rates.model
    cdef State* state = stepper.rates.state
    cdef double x = hazard * uniform(state.clock.intervention_rng)
    cdef int at
    for at in range(stepper.rates.channels, model.jump_count):
        x -= max(jump_rate(&model.jumps[at], counts, True, state), 0)
        if x < 0:
            return model.jumps[at].intervention
    return -1


cdef bint would_spring(const Model* model, State* state, const double* counts, double time) \
        noexcept nogil:
    """Say whether a trigger would turn true at these counts."""
    cdef int at, output
    if model.triggers == NULL:
        return False
    run_at(state, model.triggers, counts, time)
    for at in range(model.intervention_count):
        output = model.interventions[at].trigger
        if output >= 0 and state.registers[model.triggers.outputs[output]] > state.truths[at]:
            return True
    return False


cdef bint has_bad_rate(Rates* rates, const double* counts, double time) noexcept nogil:
    """Say whether a rate is undefined, or further below zero than the noise can explain.

    A propensity of the counts alone is left out, and taken as zero where it is negative.
    """
    cdef const Jump* jump
    cdef State* state = rates.state
    cdef Spread spread = Spread(0, time, time, False)
    cdef double rate
    cdef int at
    state.moment = time
    for at in range(rates.model.jump_count):
        jump = &rates.model.jumps[at]
        if jump.code == NULL or not (jump.mass_action or jump.timed or reads(jump.code, VARIABLES)):
            continue
        rate = jump_rate(jump, counts, True, state)
        if 0 <= rate < INFINITY:
            continue
        spread.counts = 2 + 2 * sqrt(total_of(counts, rates.model.size))
        if not rate < 0 or around(
            jump.code, &state.inputs, spread, <Interval*>state.registers
        ).high < 0:
            blame(rates, counts)
            return True
    return False
