# The drift of a step, and the default step's length.
#
# A step is half of the drift, all of the noise, and the other half (Strang splitting). For a mode
# that relaxes at the rate r, a step h makes the stationary variance too small by (r h)^2 / 6.

cdef double RELAXATION_PER_STEP = 0.1       # r h for the fastest mode
cdef double VARIANCE_PER_STEP = 0.01        # over the square of the count
cdef double LOSS_PER_STEP = 0.05            # the share of a count below one
cdef double GROWTH_PER_STEP = 1000          # the factor by which a count may grow
# No step is smooth across a jump in a rate, so there errors are judged as for this large a count.
cdef double SWITCH_COUNT = 300
cdef double BOUNDARY_LAYER = 0.03           # a few steps' drift, and far less than one's noise


cdef struct Stepper:
    Rates rates
    bint switching          # a formula jumps within the step at hand
    bint abrupt             # a formula takes from a count near zero, and does not fade with it
    # Work space, by type.
    double* drift
    double* stage
    double* other
    double* variances
    double* outflows
    double* corners


cdef int open_stepper(Stepper* stepper, const Model* model, State* state, Memory memory) except -1:
    open_rates(&stepper.rates, model, state, memory)
    stepper.drift, stepper.stage = doubles(memory, model.size), doubles(memory, model.size)
    stepper.other, stepper.variances = doubles(memory, model.size), doubles(memory, model.size)
    stepper.outflows, stepper.corners = doubles(memory, model.size), doubles(memory, 4 * model.size)
    return 0


cdef bint euler(Stepper* stepper, double* counts, double time, double duration) noexcept nogil:
    """Follow the present drift in a straight line. Return whether the rates are valid."""
    cdef const Model* model = stepper.rates.model
    cdef const Jump* jump
    cdef int at, k
    cdef double excess
    cdef bint overdrawn = False
    stepper.rates.state.moment = time
    if not find_rates(&stepper.rates, counts) < INFINITY:
        return False
    # Next to zero only the noise may take a count away, or it would lose what has just flowed in.
    for at in range(model.jump_count if stepper.abrupt else 0):
        jump = &model.jumps[at]
        for k in range(jump.change_count if jump.code != NULL else 0):
            if jump.changes[k].amount < 0 and counts[jump.changes[k].slot] < BOUNDARY_LAYER:
                stepper.rates.jumps[at] = 0
    find_drift(&stepper.rates, stepper.drift)
    for at in range(model.size):
        counts[at] += duration * stepper.drift[at]
        overdrawn |= counts[at] < 0
    if overdrawn:
        # A channel whose rate does not fade with its reactant ends when that is used up.
        for at in range(model.jump_count):
            jump, excess = &model.jumps[at], 0
            for k in range(jump.change_count):
                if jump.changes[k].amount < 0:
                    excess = max(excess, counts[jump.changes[k].slot] / jump.changes[k].amount)
            excess = min(excess, duration * stepper.rates.jumps[at])
            for k in range(jump.change_count):
                counts[jump.changes[k].slot] -= excess * jump.changes[k].amount
        for at in range(model.size):
            counts[at] = max(counts[at], 0)
    return True


cdef double flow(Stepper* stepper, double* counts, double time, double duration) noexcept nogil:
    """Follow the drift. Return the estimated relative error, or infinity at an invalid rate.

    This is the third-order method of Shu & Osher (1988). It averages straight steps, and so keeps
    counts from going negative. The error is its distance from Heun's method.
    """
    cdef int i, size = stepper.rates.model.size
    cdef double* stage = stepper.stage
    cdef double change, error = 0
    cdef double floor_count = SWITCH_COUNT if stepper.switching or stepper.abrupt else 1
    memcpy(stage, counts, size * sizeof(double))
    if not (
        euler(stepper, stage, time, duration) and euler(stepper, stage, time + duration, duration)
    ):
        return INFINITY
    for i in range(size):
        stepper.other[i] = (stage[i] - counts[i]) / 2
        stage[i] = counts[i] + stepper.other[i] / 2
    if not euler(stepper, stage, time + duration / 2, duration):
        return INFINITY
    for i in range(size):
        change = (stage[i] - counts[i]) * (2.0 / 3.0)
        counts[i] += change
        if not counts[i] < INFINITY:
            blame(&stepper.rates, counts)
            return INFINITY
        error = max(error, fabs(change - stepper.other[i]) / (counts[i] + floor_count))
    return error


cdef double relaxation(Stepper* stepper, const double* counts) noexcept nogil:
    """Bound the rate of the fastest mode by two norms of the Jacobian: plain, and relative."""
    cdef int i, j, size = stepper.rates.model.size
    cdef double* probe = stepper.stage
    cdef double* rows = stepper.outflows
    cdef double nudge, slope, column, plain = 0, relative = 0
    find_rates(&stepper.rates, counts)
    find_drift(&stepper.rates, stepper.drift)
    memcpy(probe, counts, size * sizeof(double))
    memset(rows, 0, size * sizeof(double))
    for j in range(size):
        if counts[j] == 0 and stepper.drift[j] == 0:
            continue
        nudge, column = max(1e-3 * counts[j], 0.5), 0
        probe[j] += nudge
        # A formula need not be defined where the run has not been.
        if find_rates(&stepper.rates, probe) < INFINITY:
            find_drift(&stepper.rates, stepper.other)
            for i in range(size):
                slope = fabs(stepper.other[i] - stepper.drift[i]) / nudge
                column += slope
                rows[i] += slope * max(counts[j], 1) / max(counts[i], 1)
        probe[j], plain = counts[j], max(plain, column)
    for i in range(size):
        relative = max(relative, rows[i])
    return min(plain, relative)


cdef bint is_abrupt(Stepper* stepper, const double* counts) noexcept nogil:
    cdef const Model* model = stepper.rates.model
    cdef const Jump* jump
    cdef double* probe = stepper.stage
    cdef double rate
    cdef int at, k, slot
    for at in range(model.jump_count):
        jump = &model.jumps[at]
        for k in range(jump.change_count if jump.code != NULL else 0):
            slot = jump.changes[k].slot
            if jump.changes[k].amount < 0 and counts[slot] < 1:
                memcpy(probe, counts, model.size * sizeof(double))
                probe[slot] = 1e-3
                rate = jump_rate(jump, probe, True, stepper.rates.state)
                probe[slot] = 1
                if rate > 0.1 * jump_rate(jump, probe, True, stepper.rates.state):
                    return True
    return False


cdef double default_step(
    Stepper* stepper, const double* counts, double fastest, double size_limit
) noexcept nogil:
    """Return the step that the rates allow; they must have been found at these counts.

    Only `fastest`, the relaxation rate, limits it in a large population. The rest resolves the
    noise near zero, and near the size at which the run stops.
    """
    cdef int i, size = stepper.rates.model.size
    cdef double step = RELAXATION_PER_STEP / fastest, count, reach, variance
    cdef double gap = max(size_limit - total_of(counts, size), 1)
    find_drift(&stepper.rates, stepper.drift)
    variance = find_variances(&stepper.rates, stepper.variances, stepper.outflows)
    stepper.abrupt = is_abrupt(stepper, counts)
    step = min(step, 0.1 * gap * gap / variance)
    for i in range(size):
        if stepper.drift[i] > 0:
            step = min(step, GROWTH_PER_STEP * max(counts[i], 1) / stepper.drift[i])
        if 0 < counts[i] < 1:
            count = max(counts[i], 0.2 if stepper.abrupt else 1e-3)
            step = min(step, LOSS_PER_STEP * count / stepper.outflows[i])
    for i in range(size):
        count, variance = max(counts[i], 1), stepper.variances[i]
        reach = count + (stepper.drift[i] * step if stepper.drift[i] > 0 else 0)
        if variance * step > VARIANCE_PER_STEP * reach * reach:
            step = VARIANCE_PER_STEP * count * count / variance
    return step


cdef bint is_coarse(
    Stepper* stepper, const double* counts, double step, double fastest
) noexcept nogil:
    """Say whether a given step is long enough to bias the results by some per cent."""
    cdef int i
    find_variances(&stepper.rates, stepper.variances, stepper.outflows)
    for i in range(stepper.rates.model.size):
        if counts[i] > 0 and stepper.variances[i] * step > counts[i] * max(0.1 * counts[i], 0.4):
            return True
    return step * fastest > 0.6
