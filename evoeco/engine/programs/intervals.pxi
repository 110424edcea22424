# Interval arithmetic. Rounding is monotonic, so working out the ends in the arithmetic of `run`
# bounds what `run` gives. Our elementary functions are not quite monotonic, and get some slack.

cdef double SLACK = 2.0**-48
cdef Interval ANYTHING = Interval(-INFINITY, INFINITY, False)
# `jumps` has this value where a result is surely undefined, so that comparisons with it are sure.
cdef int SURELY_NAN = 2


cdef inline Interval between(double low, double high) noexcept nogil:
    return Interval(low, high, False)


cdef inline Interval spanning(double one, double other) noexcept nogil:
    if isnan(one) or isnan(other):
        return ANYTHING
    return between(min(one, other), max(one, other))


cdef inline Interval exactly(double value) noexcept nogil:
    cdef Interval point = spanning(value, value)
    (<int*>&point.jumps)[0] = SURELY_NAN * isnan(value)
    return point


cdef inline bint is_nan(Interval a) noexcept nogil:
    return <int>a.jumps == SURELY_NAN


cdef inline Interval hull(Interval a, Interval b) noexcept nogil:
    return between(min(a.low, b.low), max(a.high, b.high))


cdef inline Interval loosened(Interval a, double slack) noexcept nogil:
    return between(
        a.low * (1 - slack if a.low > 0 else 1 + slack),
        a.high * (1 + slack if a.high > 0 else 1 - slack),
    )


cdef inline Interval truth(bint surely, bint possibly) noexcept nogil:
    return Interval(surely, possibly, surely != possibly)


cdef inline Interval magnitude(Interval a) noexcept nogil:
    return between(max(a.low, -a.high, 0), max(-a.low, a.high))


cdef inline Interval times(Interval a, double factor) noexcept nogil:
    return spanning(a.low * factor, a.high * factor) if factor != 0 else between(0, 0)


cdef Interval quotient(Interval a, Interval b) noexcept nogil:
    if b.low > 0 or b.high < 0:
        return hull(
            spanning(a.low / b.low, a.high / b.low), spanning(a.low / b.high, a.high / b.high)
        )
    return between(a.low / b.high, INFINITY) if b.low == 0 < a.low else ANYTHING


cdef Interval raised(Interval a, Interval b) noexcept nogil:
    cdef bint whole = b.low == b.high == floor(b.low)
    if whole and b.low / 2 == floor(b.low / 2):
        a = magnitude(a)
    if a.low < 0 and not (whole and (b.low > 0 or a.high < 0)):
        return ANYTHING
    a = hull(
        spanning(power(a.low, b.low), power(a.high, b.low)),
        spanning(power(a.low, b.high), power(a.high, b.high)),
    )
    return loosened(a, 1024 * SLACK)


cdef Interval wave(Interval a, double phase) noexcept nogil:
    # In turns, with a crest at each whole number and a trough halfway between.
    cdef double first = a.low * 0.15915494309189535 + phase / 2 - 0.25
    cdef double last = a.high * 0.15915494309189535 + phase / 2 - 0.25
    cdef double doubt = SLACK * (1 + fabs(first) + fabs(last))
    if not last - first < 1:
        return between(-1, 1)
    cdef Interval ends = loosened(spanning(sine(a.low, phase), sine(a.high, phase)), SLACK)
    return between(
        -1 if floor(last + 0.5 + doubt) >= first + 0.5 - doubt else max(ends.low, -1),
        1 if floor(last + doubt) >= first - doubt else min(ends.high, 1),
    )


cdef Interval rising(int operation, Interval a) noexcept nogil:
    cdef double low = apply(operation, a.low, 0, 0), high = apply(operation, a.high, 0, 0)
    if isnan(high):
        return ANYTHING
    cdef Interval ends = between(-INFINITY if isnan(low) else low, high)
    if operation == SQRT or operation == FLOOR:
        return Interval(ends.low, ends.high, operation == FLOOR)
    ends = loosened(ends, SLACK)
    # So that 1 - exp(-x) and 1 + tanh(x) are seen not to be negative.
    if operation == TANH or (operation == EXP and a.high <= 0):
        return between(max(ends.low, -1), min(ends.high, 1))
    return ends


cdef Interval enclosed(int operation, Interval a, Interval b, Interval c) noexcept nogil:
    if operation == WHERE:
        return b if a.low > 0 or a.high < 0 else c if a.low == a.high else hull(b, c)
    if a.low == a.high and b.low == b.high:
        return exactly(apply(operation, a.low, b.low, 0))
    if (is_nan(a) or is_nan(b)) and operation != POWER:
        return exactly(apply(operation, NAN, NAN, 0))
    if operation == ADD:
        return spanning(a.low + b.low, a.high + b.high)
    elif operation == SUBTRACT:
        return spanning(a.low - b.high, a.high - b.low)
    elif operation == MULTIPLY:
        return times(b, a.low) if a.low == a.high else hull(times(a, b.low), times(a, b.high))
    elif operation == DIVIDE:
        return quotient(a, b)
    elif operation == POWER:
        return raised(a, b)
    elif operation == MINIMUM:
        return between(min(a.low, b.low), min(a.high, b.high))
    elif operation == MAXIMUM:
        return between(max(a.low, b.low), max(a.high, b.high))
    elif operation == LESS:
        return truth(a.high < b.low and a.low > -INFINITY, a.low < b.high)
    elif operation == LESS_EQUAL:
        return truth(a.high <= b.low and a.low > -INFINITY, a.low <= b.high)
    elif operation == EQUAL:
        return truth(False, a.low <= b.high and b.low <= a.high)
    elif operation == NOT_EQUAL:
        return truth(a.low > b.high or b.low > a.high, True)
    elif operation == SQUARE:
        a = magnitude(a)
        return between(a.low * a.low, a.high * a.high)
    elif operation == ABSOLUTE:
        return magnitude(a)
    elif operation == SIN or operation == COS:
        return wave(a, 0.5 * (operation == COS))
    return rising(operation, a)


cdef Interval bound(
    const Code* code, const Inputs* lows, const Inputs* highs, Interval* registers
) noexcept nogil:
    cdef const Load* load
    cdef int at
    for at in range(code.load_count):
        load = &code.loads[at]
        registers[code.constant_count + at] = spanning(
            lows.sources[load.source][load.index], highs.sources[load.source][load.index]
        )
    return enclose(code, registers)


cdef Interval around(
    const Code* code, const Inputs* inputs, Spread spread, Interval* registers
) noexcept nogil:
    cdef Interval* loaded = registers + code.constant_count
    cdef double value
    cdef int at, source
    for at in range(code.load_count):
        source = code.loads[at].source
        value = inputs.sources[source][code.loads[at].index]
        if source == TIME:
            loaded[at] = between(spread.early, spread.late)
        elif source == VARIABLES:
            loaded[at] = ANYTHING if spread.any_variables else spanning(value, value)
        elif source == FIRST or spread.counts == 0:
            loaded[at] = exactly(value)
        elif source == GIVEN:
            loaded[at] = ANYTHING
        else:
            loaded[at] = between(max(value - spread.counts, 0), value + spread.counts)
    return enclose(code, registers)


cdef Interval enclose(const Code* code, Interval* registers) noexcept nogil:
    cdef const Instruction* step
    cdef Interval a, b, c, value
    cdef int at
    for at in range(code.constant_count):
        registers[at] = spanning(code.constants[at], code.constants[at])
    for at in range(code.length):
        step = &code.instructions[at]
        a, b = registers[step.a], registers[step.b]
        c = registers[step.c] if step.operation == WHERE else a
        value = enclosed(step.operation, a, b, c) if step.operation < UNIFORM else ANYTHING
        if not is_nan(value):
            value.jumps = value.low < value.high and (
                value.jumps or a.jumps or b.jumps or (c.jumps and not is_nan(c))
            ) != 0
        registers[step.target] = value
    return registers[code.outputs[0]]
