# Rates per individual that are expressions. Those that read the clock stand here as their bounds.

cdef inline const Code* aim_at(
    const Model* model, State* state, const Term* term, int slot
) noexcept nogil:
    """Give a slot's template its inputs, and return it."""
    cdef const Term* tables = term - term.has_factor - term.mean_count
    cdef int at
    for at in range(term.mean_count):
        state.given[at] = state.payoffs[tables[at].row * model.stride + slot]
    state.inputs.sources[COUNTS] = state.counts
    state.inputs.sources[FIRST] = term.weights + slot * term.part_count
    return term.templates[term.template_of[slot]]


cdef inline bint is_alike(const Term* term, int slot, int other) noexcept nogil:
    cdef int at, parts = term.part_count
    if other < 0 or term.mean_count or term.template_of[slot] != term.template_of[other]:
        return False
    for at in range(parts):
        if term.weights[slot * parts + at] != term.weights[other * parts + at]:
            return False
    return True


cdef Interval varying_weights(
    const Model* model, State* state, const Term* term, bint bounded, Spread spread
) noexcept nogil:
    """Fill in each slot's rate per individual and its weight. Return the range of their sum.

    Its low end is negative if any rate may be, and its high end NaN if one surely is.
    """
    cdef const Term* tables = term - term.has_factor - term.mean_count
    cdef const Term* factor = term - 1
    cdef double* rates = state.payoffs + term.row * model.stride
    cdef double* weights = state.weights + term.row * model.stride
    cdef const Code* code
    cdef Interval rate = Interval(0, 0, False), total = rate
    cdef int slot, known = -1
    for slot in range(term.mean_count):
        mean_weights(
            model, state, &tables[slot], state.counts, False, 0,
            state.payoffs + tables[slot].row * model.stride,
        )
    for slot in range(model.used):
        weights[slot] = state.counts[slot]
        if term.has_factor:
            weights[slot] *= 0 if factor.groups else state.sums[factor.sum * model.stride + slot]
    if term.has_factor and factor.groups != NULL:
        add_group_totals(model, state, factor, state.counts, False, factor.scale, weights)
    for slot in range(model.used):
        if not weights[slot] > 0:
            weights[slot] = 0
            continue
        if not is_alike(term, slot, known):
            code, known = aim_at(model, state, term, slot), slot
            if bounded:
                rate = around(code, &state.inputs, spread, <Interval*>state.registers)
            else:
                rate.low = rate.high = run(code, &state.inputs, state.registers)
        total.low += weights[slot] * rate.low if rate.low >= 0 else -INFINITY
        rates[slot] = rate.high
        weights[slot] *= rate.high if rate.high >= 0 else NAN
        total.high += weights[slot]
    return total


cdef double all_varying(const Model* model, State* state) noexcept nogil:
    cdef const Term* term
    cdef double total = 0
    cdef int at
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == VARYING:
            state.totals[term.row] = varying_weights(
                model, state, term, term.timed, stretch_of(state)
            ).high
            total += state.totals[term.row]
    return total


cdef int draw_partner(const Model* model, State* state, const Term* term, int slot) noexcept nogil:
    if not term.has_factor:
        return choose_among(model, state, term.among, slot, 1)
    cdef const double* row = (term - 1).weights + <int64_t>slot * model.size
    cdef double total = 0
    cdef int j
    for j in range(model.used):
        state.group_deaths[j] = row[j] * (state.counts[j] - (j == slot))
        total += state.group_deaths[j]
    if not total > 0:
        return -1
    return pick_weighted(state.group_deaths, model.used, uniform(state.clock.choice_rng) * total)


cdef Event choose_varying(const Model* model, State* state, double x) noexcept nogil:
    """Return the birth, the death or the encounter at which x falls."""
    cdef int at = choose_term(model, state, VARYING, &x)
    cdef const Term* term = &model.terms[at]
    cdef int slot = pick_weighted(state.weights + term.row * model.stride, model.used, x)
    cdef Event event = plain_event(slot, -1) if term.step >= 0 else plain_event(-1, slot)
    cdef double rate, ceiling = state.payoffs[term.row * model.stride + slot]
    event.term = at
    if term.timed:
        state.moment = state.clock.time
        rate = run(aim_at(model, state, term, slot), &state.inputs, state.registers)
        if not uniform(state.clock.choice_rng) * ceiling < rate:
            event.mutants = TURNED_DOWN if rate >= 0 else NOT_VALID
            return event
    if term.step == 0:
        event.gain = -1
        if term.order == 2:
            event.partner = draw_partner(model, state, term, slot)
            event.mutants = TURNED_DOWN if event.partner < 0 else 0
    elif term.chances != NULL and uniform(state.clock.choice_rng) < term.chances[slot]:
        mutate(model, state, &event)
    return event


cdef void add_varying(
    const Model* model, State* state, int slot, double* births, double* deaths
) noexcept nogil:
    """Add the rates that depend on variables alone. One that is negative counts as NaN."""
    cdef const Term* term
    cdef double rate
    cdef int at
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == VARYING:
            rate = varying_rate(model, state, term, slot)
            (births if term.step > 0 else deaths)[0] += rate if rate >= 0 else NAN


cdef double varying_rate(
    const Model* model, State* state, const Term* term, int slot
) noexcept nogil:
    return run(aim_at(model, state, term, slot), &state.inputs, state.registers)
