# What a formula does between the ends of a step. Interval arithmetic shows a range of counts in
# which it acts, or a narrow peak, however far the step has jumped over it.

cdef double UNSEEN_SHARE = 0.05     # by which a smooth rate may leave the range of its ends
cdef int HALVINGS = 4               # of the step, since bounds are loose over a wide box


# A straight line through counts and time, or the box that has its ends as corners.
cdef struct Path:
    const double* start
    const double* end
    double time
    double span


cdef inline Interval bound_in(State* state, const Code* code, Path box) noexcept nogil:
    cdef Inputs lows = state.inputs, highs = state.inputs
    cdef double late = box.time + box.span
    lows.sources[COUNTS], highs.sources[COUNTS] = box.start, box.end
    lows.sources[CLOCK], highs.sources[CLOCK] = &box.time, &late
    return bound(code, &lows, &highs, <Interval*>state.registers)


cdef double ways_of(const Jump* jump, const double* counts) noexcept nogil:
    """Return a jump's rate but for its expression."""
    cdef double count, order, ways = jump.factor
    cdef int at
    for at in range(jump.reactant_count):
        count, order = counts[jump.reactants[at].slot], jump.reactants[at].amount
        if count <= 0:
            return 0
        if jump.mass_action:
            ways *= count if order == 1 else power(count, order)
    return ways


cdef Interval range_of(
    Stepper* stepper, const Jump* jump, Path path, double early, double late
) noexcept nogil:
    """Bound a jump's expression between two shares of a straight path."""
    cdef double* low = stepper.corners
    cdef double* high = low + stepper.rates.model.size
    cdef int at, slot
    cdef double one, other
    for at in range(jump.code.load_count):
        if jump.code.loads[at].source == COUNTS:
            slot = jump.code.loads[at].index
            one = path.start[slot] * (1 - early) + path.end[slot] * early
            other = path.start[slot] * (1 - late) + path.end[slot] * late
            low[slot], high[slot] = min(one, other), max(one, other)
    path = Path(low, high, path.time + early * path.span, (late - early) * path.span)
    return bound_in(stepper.rates.state, jump.code, path)


cdef bint stays_within(
    Stepper* stepper, const Jump* jump, Path path, Interval allowed, double early, double late
) noexcept nogil:
    cdef Interval rate = range_of(stepper, jump, path, early, late)
    cdef double middle = (early + late) / 2
    if allowed.low <= max(rate.low, 0) and rate.high <= allowed.high:
        return True
    return (late - early) * (1 << HALVINGS) > 1 and (
        stays_within(stepper, jump, path, allowed, early, middle)
        and stays_within(stepper, jump, path, allowed, middle, late)
    )


cdef Path likely_path(
    Stepper* stepper, const double* counts, double time, double duration
) noexcept nogil:
    """Return the drift's line, drawn out by the noise. A look at the noise itself would bias it."""
    cdef int i, size = stepper.rates.model.size
    cdef double* start = stepper.corners + 2 * size
    cdef double* end = start + size
    cdef double spread
    find_drift(&stepper.rates, stepper.drift)
    find_variances(&stepper.rates, stepper.variances, stepper.outflows)
    for i in range(size):
        spread = copysign(sqrt(stepper.variances[i] * duration), stepper.drift[i])
        start[i] = max(counts[i] - spread, 0)
        end[i] = max(counts[i] + 1.1 * stepper.drift[i] * duration + 2 * spread, 0)
    return Path(start, end, time, duration)


cdef bint sees_formulas(
    Stepper* stepper, const double* counts, double time, double duration
) noexcept nogil:
    """Say whether a step would miss nothing that a formula does, and note whether one jumps."""
    cdef const Model* model = stepper.rates.model
    cdef const Jump* jump
    cdef Interval rate
    cdef double count, harmless, first, last, slack
    cdef int at, k
    cdef bint seen = True
    cdef Path path = Path(NULL, NULL, 0, 0)
    stepper.switching = False
    for at in range(stepper.rates.channels):
        jump = &model.jumps[at]
        if jump.code == NULL:
            continue
        if path.start == NULL:
            path = likely_path(stepper, counts, time, duration)
        harmless = INFINITY
        for k in range(jump.change_count):
            count = path.start[jump.changes[k].slot] + SWITCH_COUNT
            harmless = min(harmless, TOLERANCE * count / fabs(jump.changes[k].amount))
        harmless /= duration * (
            max(ways_of(jump, path.start), ways_of(jump, path.end)) if jump.mass_action
            else jump.factor
        )
        rate = range_of(stepper, jump, path, 0, 1)
        rate.low = max(rate.low, 0)
        stepper.switching |= rate.jumps
        # A bound that is infinite says nothing, as for 0 / 0 in an empty population.
        if rate.high - rate.low <= harmless or rate.high == INFINITY:
            continue
        if stepper.abrupt and not rate.jumps:
            continue
        first = range_of(stepper, jump, path, 0, 0).high
        last = range_of(stepper, jump, path, 1, 1).high
        slack = UNSEEN_SHARE * max(first, last) + harmless
        rate.low, rate.high = min(first, last) - slack, max(first, last) + slack
        seen &= not rate.jumps and stays_within(stepper, jump, path, rate, 0, 1)
    return seen
