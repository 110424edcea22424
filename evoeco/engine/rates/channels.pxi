# General channels: their rates, and a binary tree of sums. Each node is always the plain sum of
# its children, so the tree is a function of the counts and cannot drift.

cdef double power(double base, double exponent) noexcept nogil:
    cdef double result = 1, magnitude = fabs(exponent)
    cdef int remaining
    if exponent != floor(exponent):
        return exp(exponent * log(base))
    if magnitude > 1024:
        result = exp(exponent * log(fabs(base)))
        return -result if base < 0 and exponent / 2 != floor(exponent / 2) else result
    remaining = <int>magnitude
    while remaining:
        if remaining & 1:
            result *= base
        base *= base
        remaining >>= 1
    return result if exponent >= 0 else 1 / result


cdef double evaluate(const Jump* jump, const double* counts, double* registers) noexcept nogil:
    """Return the value of a jump's expression."""
    cdef const Instruction* instruction
    cdef double a, b, value = 0
    cdef int at, operation
    for at in range(jump.length):
        instruction = &jump.program[at]
        operation = instruction.operation
        a, b = registers[instruction.a], registers[instruction.b]
        if operation == NUMBER:
            value = instruction.value
        elif operation == COUNT:
            value = counts[instruction.c]
        elif operation == ADD:
            value = a + b
        elif operation == SUBTRACT:
            value = a - b
        elif operation == MULTIPLY:
            value = a * b
        elif operation == DIVIDE:
            value = a / b
        elif operation == POWER:
            value = power(a, b)
        elif operation == EXP:
            value = exp(a)
        elif operation == LOG:
            value = log(a)
        elif operation == MINIMUM:
            value = a if a < b or a != a else b
        elif operation == MAXIMUM:
            value = a if a > b or a != a else b
        elif operation == LESS:
            value = a < b
        elif operation == LESS_EQUAL:
            value = a <= b
        elif operation == GREATER:
            value = a > b
        elif operation == GREATER_EQUAL:
            value = a >= b
        elif operation == EQUAL:
            value = a == b
        elif operation == NOT_EQUAL:
            value = a != b
        else:
            value = b if a != 0 else registers[instruction.c]
        registers[at] = value
    return value


cdef inline double jump_rate(const Jump* jump, State* state) noexcept nogil:
    """Return a jump's rate, or NaN if it is negative or would take a count below zero."""
    cdef double count, taken, rate = jump.factor
    cdef int at
    if jump.length == 0:
        for at in range(jump.reactant_count):
            count = state.counts[jump.reactants[at].slot]
            if count < jump.reactants[at].amount:
                return 0
            taken = 0
            while taken < jump.reactants[at].amount and rate < INFINITY:
                rate *= count - taken
                taken += 1
        return rate
    rate *= evaluate(jump, state.counts, state.registers)
    if rate > 0:
        for at in range(jump.change_count):
            if state.counts[jump.changes[at].slot] + jump.changes[at].amount < 0:
                return NAN
    return rate if rate >= 0 else NAN


cdef void refresh_jumps(const Model* model, State* state) noexcept nogil:
    cdef int at
    for at in range(model.jump_count):
        state.tree[model.leaves + at] = jump_rate(&model.jumps[at], state)
    for at in range(model.leaves - 1, 0, -1):
        state.tree[at] = state.tree[2 * at] + state.tree[2 * at + 1]


cdef void update_jumps(const Model* model, State* state, int slot) noexcept nogil:
    """Work out again the rates that depend on a count."""
    cdef int at, node
    cdef double total
    for at in range(model.dependent_starts[slot], model.dependent_starts[slot + 1]):
        node = model.leaves + model.dependents[at]
        total = jump_rate(&model.jumps[model.dependents[at]], state)
        state.tree[node] = total
        while node > 1:
            total += state.tree[node ^ 1]
            node >>= 1
            state.tree[node] = total


cdef int choose_jump(const Model* model, const State* state, double x) noexcept nogil:
    cdef int node = 1, right
    while node < model.leaves:
        node *= 2
        # Rounding must never lead into a branch without a rate.
        right = (x >= state.tree[node]) & (state.tree[node + 1] > 0)
        x -= right * state.tree[node]
        node += right
    return node - model.leaves
