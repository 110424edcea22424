# The interpreter of programs in vectors: one pass over the instructions serves up to MAX_LANES
# values. Each lane gets the bits that programs/_program.pyx gives for it alone.

cdef inline vec applied_wide(int operation, vec a, vec b, vec c) noexcept nogil:
    if operation == ADD:
        return a + b
    elif operation == SUBTRACT:
        return a - b
    elif operation == MULTIPLY:
        return a * b
    elif operation == DIVIDE:
        return a / b
    elif operation == MINIMUM:
        return select(unequal(a, a), a, least(a, b))
    elif operation == MAXIMUM:
        return select(unequal(a, a), a, greatest(a, b))
    elif operation == LESS:
        return both(less(a, b), splat(1))
    elif operation == LESS_EQUAL:
        return both(at_most(a, b), splat(1))
    elif operation == EQUAL:
        return unless(splat(1), unequal(a, b))
    elif operation == NOT_EQUAL:
        return both(unequal(a, b), splat(1))
    elif operation == WHERE:
        return select(unequal(a, splat(0)), b, c)
    elif operation == SQUARE:
        return a * a
    elif operation == SQRT:
        return roots(a)
    elif operation == ABSOLUTE:
        return unless(a, splat(-0.0))
    elif operation == EXP:
        return exps(a)
    elif operation == LOG:
        return logs(a)
    return sines(a, 0.5 if operation == COS else 0)


cdef inline void pass_over(
    int operation, Operand a, Operand b, Operand c, double* target, int vectors
) noexcept nogil:
    cdef int v
    for v in range(vectors):
        store(
            target + v * WIDTH,
            applied_wide(operation, load(a.values), load(b.values), load(c.values)),
        )
        a.values += a.step
        b.values += b.step
        c.values += c.step


cdef inline double lane_of(Operand operand, int lane) noexcept nogil:
    return operand.values[lane if operand.step else 0]


cdef void draw_wide(
    int operation, Operand shape, uint64_t* rng, double* target, int count
) noexcept nogil:
    cdef double value
    cdef int lane
    for lane in range(count):
        value = lane_of(shape, lane) if operation == GAMMA else 0
        if operation == UNIFORM:
            target[lane] = uniform(rng)
        elif operation == NORMAL:
            target[lane] = normal(rng)
        elif operation == EXPONENTIAL:
            target[lane] = next_from_one(rng) - ALMOST_ONE
        else:
            target[lane] = gamma(rng, value) if 0 <= value < INFINITY else NAN
    for lane in range((count + WIDTH - 1) // WIDTH if operation == EXPONENTIAL else 0):
        store(target + lane * WIDTH, splat(0) - logs(load(target + lane * WIDTH)))


cdef void run_wide(
    const Code* code, const WideInputs* inputs, Workspace* work, int count
) noexcept nogil:
    cdef Operand* operands = work.operands
    cdef const Instruction* step
    cdef const Load* source
    cdef Operand a, b, c
    cdef double* target
    cdef int at, lane, operation, vectors, whole = (count + WIDTH - 1) // WIDTH
    cdef bint varies
    for at in range(code.constant_count):
        store(work.rows + at * MAX_LANES, splat(code.constants[at]))
        operands[at] = Operand(work.rows + at * MAX_LANES, 0)
    for at in range(code.constant_count, code.constant_count + code.load_count):
        source = &code.loads[at - code.constant_count]
        operands[at] = Operand(
            inputs.sources[source.source] + source.index * inputs.strides[source.source], WIDTH
        )
        if inputs.strides[source.source] == 0:
            store(work.rows + at * MAX_LANES, splat(inputs.sources[source.source][source.index]))
            operands[at] = Operand(work.rows + at * MAX_LANES, 0)
    for at in range(code.length):
        step = &code.instructions[at]
        operation, a, b = step.operation, operands[step.a], operands[step.b]
        c = operands[step.c] if operation == WHERE else a
        varies = (a.step | b.step | c.step) != 0 or operation >= UNIFORM
        target, vectors = work.rows + step.target * MAX_LANES, whole if varies else 1
        # The result may take the register of an operand that is the same in all lanes.
        if varies and (a.step == 0 or b.step == 0 or c.step == 0) and operation < UNIFORM:
            a, b = aside(a, target, 0, work), aside(b, target, 1, work)
            c = aside(c, target, 2, work)
        elif operation == GAMMA:
            a = aside(a, target, 0, work)
        if operation == ADD:
            pass_over(ADD, a, b, c, target, vectors)
        elif operation == SUBTRACT:
            pass_over(SUBTRACT, a, b, c, target, vectors)
        elif operation == MULTIPLY:
            pass_over(MULTIPLY, a, b, c, target, vectors)
        elif operation == DIVIDE:
            pass_over(DIVIDE, a, b, c, target, vectors)
        elif operation == SQUARE:
            pass_over(SQUARE, a, b, c, target, vectors)
        elif operation == LESS:
            pass_over(LESS, a, b, c, target, vectors)
        elif operation == LESS_EQUAL:
            pass_over(LESS_EQUAL, a, b, c, target, vectors)
        elif operation == WHERE:
            pass_over(WHERE, a, b, c, target, vectors)
        elif operation == EXP:
            pass_over(EXP, a, b, c, target, vectors)
        elif operation == SIN:
            pass_over(SIN, a, b, c, target, vectors)
        elif operation >= UNIFORM:
            draw_wide(operation, a, inputs.rng, target, count)
        elif (operation == POWER or operation >= EXPM1) and not varies:
            store(target, splat(apply(operation, a.values[0], b.values[0], 0)))
        elif operation == POWER or operation >= EXPM1:
            for lane in range(count):
                target[lane] = apply(operation, lane_of(a, lane), lane_of(b, lane), 0)
        else:
            pass_over(operation, a, b, c, target, vectors)
        operands[step.target] = Operand(target, WIDTH * varies)


cdef inline Operand aside(Operand operand, double* target, int place, Workspace* work) \
        noexcept nogil:
    if operand.step or operand.values != target:
        return operand
    cdef double* spare = work.rows - (place + 1) * COLUMNS
    store(spare, load(target))
    return Operand(spare, 0)


cdef inline Operand output_of(const Code* code, const Workspace* work, int at) noexcept nogil:
    return work.operands[code.outputs[at]]
