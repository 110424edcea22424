# The rates of a large population, in which powers take the place of falling factorials.

# The rates at the last counts that `find_rates` saw, and at the state's `moment`. Each entry is one
# independent source of noise, but for a type's gain and loss, which make one together.
cdef struct Rates:
    const Model* model
    State* state
    int channels            # the jumps before those that set off interventions
    double* gains           # by type
    double* losses          # by type
    double* jumps           # by jump
    double* swaps           # by newborn and victim; NULL without a Replacement
    bint negative           # an expression was below zero, and was taken as zero
    double* culprit         # the last counts at which a rate was negative or not finite
    double culprit_time
    double cost             # rough nanoseconds to find them
    # Work space.
    double* deaths          # by type, and constant
    double* payoffs
    double* parents
    double* newborns


cdef double* doubles(Memory memory, size_t count) except NULL:
    return <double*>memory.take(count, sizeof(double))


cdef int open_rates(Rates* rates, const Model* model, State* state, Memory memory) except -1:
    cdef size_t size = model.size
    cdef int at, i
    rates.model, rates.state = model, state
    rates.gains, rates.losses = doubles(memory, size), doubles(memory, size)
    rates.deaths, rates.payoffs = doubles(memory, size), doubles(memory, size)
    rates.parents, rates.newborns = doubles(memory, size), doubles(memory, size)
    rates.jumps, rates.culprit = doubles(memory, model.jump_count), doubles(memory, size)
    if model.replacement_count:
        rates.swaps = doubles(memory, size * size)
    rates.cost = 20 + model.cost + size * size * (1 + 10 * model.replacement_count)
    for at in range(model.jump_count):
        rates.cost += 10 + (3 * model.jumps[at].code.length if model.jumps[at].code else 0)
        rates.channels += model.jumps[at].intervention < 0
    for at in range(model.term_count):
        for i in range(model.size if model.terms[at].kind == DEATHS else 0):
            rates.deaths[i] += model.terms[at].weights[i]
    return 0


cdef inline double total_of(const double* values, int length) noexcept nogil:
    cdef double total = 0
    cdef int at
    for at in range(length):
        total += values[at]
    return total


cdef void blame(Rates* rates, const double* counts) noexcept nogil:
    memcpy(rates.culprit, counts, rates.model.size * sizeof(double))
    rates.culprit_time = rates.state.moment


cdef void run_at(State* state, const Code* code, const double* counts, double time) noexcept nogil:
    """Run a program, which leaves its outputs in the state's registers."""
    state.inputs.sources[COUNTS], state.moment = counts, time
    run(code, &state.inputs, state.registers)


cdef void find_newborns(Rates* rates, const Term* term) noexcept nogil:
    """Turn the rates by the parent's type into rates by the newborn's."""
    cdef int i, j, size = rates.model.size
    cdef double mutants
    for i in range(size):
        rates.newborns[i] = rates.parents[i] * (1 - term.chances[i] if term.chances != NULL else 1)
    for i in range(size if term.targets != NULL else 0):
        mutants = rates.parents[i] * term.chances[i]
        for j in range(size):
            rates.newborns[j] += mutants * term.targets[<int64_t>i * size + j]


cdef void add_swaps(Rates* rates, const Term* term, const double* counts) noexcept nogil:
    cdef int i, victim, size = rates.model.size
    cdef double total = size_among(rates.model, rates.state, counts, term.members), norm = 0
    if total >= term.least_size - 0.5:
        norm = find_parents(
            rates.model, rates.state, term, counts, True, rates.payoffs, rates.parents
        )
    find_newborns(rates, term)
    for victim in range(size if norm != 0 else 0):
        if not is_among(term.members, rates.state, victim):
            continue
        if term.fermi:
            for i in range(size):
                rates.parents[i] = counts[i] * is_among(term.members, rates.state, i)
                rates.parents[i] *= imitation(rates.payoffs, i, victim)
            find_newborns(rates, term)
        for i in range(size):
            if i != victim:
                rates.swaps[<int64_t>i * size + victim] += (
                    rates.newborns[i] / norm * (counts[victim] / total)
                )


cdef double find_rates(Rates* rates, const double* counts) noexcept nogil:
    """Fill in the rates, and return their sum, which is not finite if one of them is not."""
    cdef const Model* model = rates.model
    cdef const double* columns = model.sums[0].columns
    cdef const Term* term
    cdef int at, i, size = model.size
    cdef double total = 0
    rates.negative = False
    for i in range(size):
        rates.gains[i], rates.losses[i] = model.faithful[i] * counts[i], rates.deaths[i]
    for at in range(size if columns != NULL else 0):
        for i in range(size if counts[at] > 0 else 0):
            rates.losses[i] += columns[<int64_t>at * model.stride + i] * counts[at]
    for i in range(size):
        rates.losses[i] *= counts[i]
    if rates.swaps != NULL:
        memset(rates.swaps, 0, <size_t>size * size * sizeof(double))
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == GROUP_DEATHS:
            add_group_totals(model, rates.state, term, counts, True, term.scale, rates.losses)
        elif term.kind == REPLACEMENTS:
            add_swaps(rates, term, counts)
        elif term.kind == BIRTHS and term.targets != NULL:
            add_mutants(rates, term, counts)
    for i in range(size):
        total += rates.gains[i] + rates.losses[i]
    for at in range(rates.channels):
        rates.jumps[at] = jump_rate(&model.jumps[at], counts, True, rates.state)
        # A formula that is right at whole counts, such as n (n - 1), can dip below zero between.
        if rates.jumps[at] < 0:
            rates.jumps[at], rates.negative = 0, True
        total += rates.jumps[at]
    if rates.swaps != NULL:
        total += total_of(rates.swaps, size * size)
    if rates.negative or not total < INFINITY:
        blame(rates, counts)
    return total


cdef void add_mutants(Rates* rates, const Term* term, const double* counts) noexcept nogil:
    cdef int i, j, size = rates.model.size
    cdef double mutants
    for i in range(size):
        mutants = term.weights[i] * term.chances[i] * counts[i]
        for j in range(size):
            rates.gains[j] += mutants * term.targets[<int64_t>i * size + j]


cdef void find_drift(const Rates* rates, double* drift) noexcept nogil:
    cdef const Model* model = rates.model
    cdef const Entry* change
    cdef int at, i, size = model.size
    cdef double net
    for i in range(size):
        drift[i] = rates.gains[i] - rates.losses[i]
    for i in range(size if rates.swaps != NULL else 0):
        for at in range(i):
            net = rates.swaps[i * size + at] - rates.swaps[at * size + i]
            drift[i] += net
            drift[at] -= net
    for at in range(model.jump_count):
        for i in range(model.jumps[at].change_count):
            change = &model.jumps[at].changes[i]
            drift[change.slot] += change.amount * rates.jumps[at]


cdef double find_variances(const Rates* rates, double* variances, double* outflows) noexcept nogil:
    """Fill in each type's variance and losses per unit of time; return the total's variance."""
    cdef const Model* model = rates.model
    cdef const Entry* change
    cdef int at, i, size = model.size
    cdef double growth, total = 0
    for i in range(size):
        variances[i], outflows[i] = rates.gains[i] + rates.losses[i], rates.losses[i]
        total += variances[i]
        for at in range(size if rates.swaps != NULL else 0):
            variances[i] += rates.swaps[i * size + at] + rates.swaps[at * size + i]
            outflows[i] += rates.swaps[at * size + i]
    for at in range(model.jump_count):
        growth = 0
        for i in range(model.jumps[at].change_count):
            change = &model.jumps[at].changes[i]
            growth += change.amount
            variances[change.slot] += change.amount * change.amount * rates.jumps[at]
            outflows[change.slot] += max(-change.amount, 0) * rates.jumps[at]
        total += growth * growth * rates.jumps[at]
    return total
