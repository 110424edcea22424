# The loops merge all plain births, and all deaths. These draw the reaction behind one of them.

# One of the causes seen so far, drawn in proportion to its rate.
cdef struct Suspect:
    double total
    int source


cdef inline void consider(Suspect* suspect, int source, double rate, uint64_t* rng) noexcept nogil:
    if rate > 0:
        suspect.total += rate
        if source != suspect.source and (
            suspect.total == rate or uniform(rng) * suspect.total < rate
        ):
            suspect.source = source


cdef int blame(const Model* model, State* state, int slot, uint64_t* rng) noexcept nogil:
    """Draw the reaction that caused a death, by the rates just before it."""
    cdef const Term* term
    cdef Suspect suspect = Suspect(total=0, source=BY_HAND)
    cdef int64_t entry
    cdef double rate
    cdef int at, j, used = max(model.used, slot + 1)
    state.counts[slot] += 1
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == DEATHS:
            consider(&suspect, term.source, term.weights[slot], rng)
        elif term.kind == VARYING and term.step < 0 and model.loop == PAIRWISE:
            consider(&suspect, term.source, varying_rate(model, state, term, slot), rng)
        elif term.kind == PAIR_DEATHS:
            for j in range(used):
                entry = <int64_t>slot * model.size + j
                rate = term.weights[entry] * (state.counts[j] - (j == slot and not term.powers))
                consider(
                    &suspect, term.sources[entry] if term.sources != NULL else term.source, rate,
                    rng,
                )
        elif term.kind == GROUP_DEATHS:
            state.group_deaths[slot] = 0
            add_group_totals(
                model, state, term, state.counts, False, term.scale, state.group_deaths
            )
            consider(&suspect, term.source, state.group_deaths[slot] / state.counts[slot], rng)
    state.counts[slot] -= 1
    return suspect.source


cdef int sole_cause(const Model* model) noexcept nogil:
    """Return the reaction behind all deaths of the pairwise loop, or -1 if there are several."""
    cdef int at, sole = -1
    for at in range(model.term_count):
        if model.terms[at].kind != BIRTHS:
            if sole >= 0 or model.terms[at].sources != NULL:
                return -1
            sole = model.terms[at].source
    return sole


cdef int credit(const Model* model, State* state, int slot, uint64_t* rng) noexcept nogil:
    """Draw the reaction that caused a birth without a mutation."""
    cdef const Term* term
    cdef Suspect suspect = Suspect(total=0, source=BY_HAND)
    cdef int at
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == VARYING and term.step > 0 and model.loop == PAIRWISE:
            consider(&suspect, term.source, varying_rate(model, state, term, slot), rng)
        elif term.kind == BIRTHS:
            consider(
                &suspect, term.source,
                term.weights[slot] * (1 - term.chances[slot] if term.chances != NULL else 1), rng,
            )
    return suspect.source
