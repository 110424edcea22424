# A state's memory, and its start.

cdef int open_state(const Model* model, State* state, Memory memory) except -1:
    """Give a state its arrays. Its pool, and the registers of other programs, must be set."""
    cdef size_t stride = model.stride, padded = max(model.stride, LIST_TYPES) + COLUMNS
    cdef size_t sums = model.sum_count * stride, rows = model.row_count * stride
    cdef size_t at, total = 0, registers = max(model.register_count, state.register_count)
    cdef size_t given = model.most_means
    cdef double** arrays[20]
    cdef size_t lengths[20]
    if state.pool != NULL:
        registers = max(registers, <size_t>state.pool.recipes.register_count)
        given += 2 * state.pool.recipes.width + registers
    arrays[:] = [
        &state.counts, &state.peaks, &state.born, &state.lost, &state.sums, &state.marks,
        &state.partial, &state.group_deaths, &state.payoffs, &state.weights, &state.factorials,
        &state.totals, &state.occurrences, &state.tree, &state.registers, &state.families,
        &state.variables, &state.truths, &state.ceilings, &state.given,
    ]
    lengths[:] = [
        padded, padded, padded, padded, sums, sums,
        stride + COLUMNS, stride, rows, rows, stride * model.most_players,
        model.row_count, model.intervention_count, 2 * model.leaves, 3 * registers,
        model.founder_count * model.evolves, model.variable_count, model.intervention_count,
        LIST_LENGTH * model.timed, given,
    ]
    for at in range(20):
        total += lengths[at]
    cdef double* block = <double*>memory.take(total + stride, sizeof(double))
    for at in range(20):
        arrays[at][0] = block
        block += lengths[at]
    state.bearers = <int*>block
    state.founders = state.bearers + stride
    for at in range(stride):
        state.founders[at] = at if at < <size_t>model.founder_count else 0
    state.partial += COLUMNS
    if model.loop == LIST:
        state.counts[LIST_TYPES] = 1
    if state.pool != NULL or model.loop != GENERAL:
        state.work.operands = <Operand*>memory.take(registers, sizeof(Operand))
        state.work.rows = <double*>memory.take((registers + 1) * MAX_LANES, sizeof(double))
        state.work.rows += MAX_LANES
    state.tallies[TYPE_TALLY], state.alarm = model.founder_count, INFINITY
    state.inputs.sources[VARIABLES], state.inputs.sources[GIVEN] = state.variables, state.given
    state.inputs.sources[TIME_SOURCE], state.inputs.sources[TALLIES] = &state.moment, state.tallies
    state.inputs.sources[TOTALS], state.inputs.sources[SIZE_SOURCE] = state.families, &state.size
    if state.pool != NULL:
        widen_pool(state.pool, model)
    return 0


cdef int reopen_state(
    const Model* model, const Model* old, State* state, Memory memory, bint same_rates
) except -1:
    """Move a state that has a pool to new tables, which have at least as many slots.

    With the same rates the running sums are kept, so that the width changes no bit of a run.
    """
    cdef State was = state[0]
    cdef size_t length = old.size * sizeof(double)
    cdef int at
    open_state(model, state, memory)
    memcpy(state.counts, was.counts, old.size * sizeof(double))
    memcpy(state.peaks, was.peaks, old.size * sizeof(double))
    memcpy(state.founders, was.founders, old.size * sizeof(int))
    memcpy(state.families, was.families, old.founder_count * sizeof(double))
    memcpy(state.variables, was.variables, old.variable_count * sizeof(double))
    memcpy(state.truths, was.truths, old.intervention_count * sizeof(double))
    memcpy(state.occurrences, was.occurrences, old.intervention_count * sizeof(double))
    if not same_rates:
        state.clock.stale, state.clock.stretch_end = True, state.clock.time
        return 0
    for at in range(old.sum_count):
        memcpy(state.sums + at * model.stride, was.sums + at * old.stride, length)
        memcpy(state.marks + at * model.stride, was.marks + at * old.stride, length)
    memcpy(state.tree, was.tree, 2 * old.leaves * sizeof(double))
    return 0


cdef void seed_state(State* state, const uint64_t* key, int64_t replicate) noexcept nogil:
    state.clock.drawn = UNPRIMED
    seed_stream(state.clock.rng, key, replicate, EVENT_STREAM)
    seed_stream(state.clock.choice_rng, key, replicate, CHOICE_STREAM)


cdef int start(
    const Model* model, State* state, const int64_t* counts, const uint64_t* key, int64_t replicate
) except -1 nogil:
    """Put a state at the start of a replicate."""
    cdef Clock* clock = &state.clock
    cdef int at
    clock.time = clock.now = clock.changed = clock.span = clock.stretch_end = 0
    clock.events = clock.mutations = clock.nulls = clock.idle = state.next_guess = 0
    clock.stall_time, clock.stall_check = 0, STALL_EVENTS
    clock.stale, clock.founding = True, False
    seed_state(state, key, replicate)
    if model.intervention_count:
        seed_stream(clock.intervention_rng, key, replicate, INTERVENTION_STREAM)
    for at in range(model.founder_count):
        state.counts[at] = state.peaks[at] = counts[at]
        state.born[at] = state.lost[at] = 0
        state.bearers[at] = -1
    for at in range(model.founder_count, model.used):
        state.counts[at] = 0
    for at in range(model.intervention_count):
        state.occurrences[at] = state.truths[at] = 0
    for at in range(model.variable_count):
        state.variables[at] = model.variables[at]
    if state.pool != NULL:
        start_pool(model, state, key, replicate)
        clock.stale = True
    return 0


cdef void survey(const Model* model, State* state) noexcept nogil:
    """Count the individuals, the living slots and the living types."""
    cdef int slot, living = 0
    cdef double size = 0
    for slot in range(model.used):
        size += state.counts[slot]
        living += state.counts[slot] > 0
    state.size, state.living, state.richness = size, living, living
    if state.pool != NULL:
        state.size, state.richness = 0, state.pool.ledger.living
        for slot in range(model.founder_count):
            state.size += state.families[slot]
