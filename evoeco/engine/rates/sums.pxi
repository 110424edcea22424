# Running sums over the columns of a matrix, and what keeps their rounding errors small.

# A sum that has shrunk by this factor is made afresh, before it loses too many digits.
cdef double CANCELLATION = 1024


cdef void rebuild_sums(const Model* model, State* state) noexcept nogil:
    cdef int number, i, j
    cdef const Sum* source
    cdef const double* column
    cdef double* values
    cdef double count, own
    for number in range(model.sum_count):
        source, values = &model.sums[number], state.sums + number * model.stride
        for i in range(model.used):
            values[i] = source.base[i]
            state.marks[number * model.stride + i] = 0
        if source.columns == NULL:
            continue
        for j in range(model.used):
            count = state.counts[j]
            if count > 0:
                column = source.columns + <int64_t>j * model.stride
                own = values[j] + column[j] * (count - 1)
                for i in range(model.used):
                    values[i] += column[i] * count
                values[j] = own
    # A rebuild costs as much as one event for each type, so this adds a few per cent.
    state.clock.until_rebuild = max(4096, 32 * model.used, 8 * <int64_t>model.jump_count)


cdef double fresh_sum(
    const Model* model, const State* state, const Sum* source, int i
) noexcept nogil:
    cdef double value = source.base[i]
    cdef int j
    for j in range(model.used):
        if state.counts[j] > 0:
            value += source.columns[<int64_t>j * model.stride + i] * (state.counts[j] - (i == j))
    return value


cdef void mend_sums(const Model* model, State* state, int slot, double step) noexcept nogil:
    """Follow up a step that was large, or that left its type with one individual or none.

    Only such a step can take most of a sum away. The sums of the dead are not kept up.
    """
    cdef int number, i
    cdef const Sum* source
    cdef const double* column
    cdef double* values
    cdef double* marks
    for number in range(model.sum_count):
        source = &model.sums[number]
        values, marks = state.sums + number * model.stride, state.marks + number * model.stride
        if source.columns == NULL:
            values[slot] = source.base[slot]
            continue
        column = source.columns + <int64_t>slot * model.stride
        if step < 0:
            for i in range(model.used):
                if state.counts[i] > 0:
                    marks[i] = max(marks[i], fabs(values[i]) + fabs(step * column[i]))
                    if fabs(values[i]) * CANCELLATION < marks[i]:
                        values[i], marks[i] = fresh_sum(model, state, source, i), 0
        elif state.counts[slot] == step:
            values[slot], marks[slot] = fresh_sum(model, state, source, slot), 0


cdef void merge_terms(Model* model, int slot, bint both_ways) noexcept nogil:
    """Add up the terms for one slot: its rates, its row and, if asked, its column."""
    cdef const Term* term
    cdef double* columns
    cdef double chance
    cdef int at, j
    cdef int64_t stride = model.stride, size = model.size
    model.faithful[slot] = model.mutant[slot] = 0
    for at in range(model.sum_count):
        model.sums[at].base[slot] = 0
        columns = model.sums[at].columns
        if both_ways and columns != NULL:
            for j in range(model.used):
                columns[j * stride + slot] = columns[slot * stride + j] = 0
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == BIRTHS:
            chance = term.chances[slot] if term.chances != NULL else 0
            model.faithful[slot] += term.weights[slot] * (1 - chance)
            model.mutant[slot] += term.weights[slot] * chance
        elif term.kind == DEATHS:
            model.sums[0].base[slot] += term.weights[slot]
        elif term.players == 2:
            columns = model.sums[term.sum].columns
            for j in range(model.used):
                columns[j * stride + slot] += term.weights[slot * size + j]
                if both_ways and j != slot:
                    columns[slot * stride + j] += term.weights[j * size + slot]
            # n = (n - 1) + 1, which keeps every part of a death rate positive.
            if term.powers:
                model.sums[term.sum].base[slot] += term.weights[slot * size + slot]
    model.births[slot] = model.faithful[slot] + model.mutant[slot]
