# The outcomes of the short-list and memo loops.

cdef int add_outcome(
    Model* model, int gain, int loss, double factor, int first, int second
) except -1:
    cdef Outcomes* outcomes = model.outcomes
    cdef int k = outcomes.length
    if k == (MEMO_LENGTH if model.loop == MEMO else LIST_LENGTH):
        raise ValueError("the network has too many outcomes for its loop")
    outcomes.length += 1
    outcomes.events[k], outcomes.factors[k] = plain_event(gain, loss), factor
    outcomes.firsts[k], outcomes.seconds[k] = first, second
    outcomes.offsets[k] = first == second and first != LIST_TYPES
    outcomes.law_of[k] = outcomes.season_of[k] = -1
    if gain >= 0:
        outcomes.steps[k][gain] += 1
    if loss >= 0:
        outcomes.steps[k][loss] -= 1
    return k


cdef int add_mutants(Model* model, int parent, int term, double factor) except -1:
    cdef int k = add_outcome(model, -1, -1, factor, parent, LIST_TYPES)
    model.outcomes.events[k].parent, model.outcomes.events[k].term = parent, term
    model.outcomes.special[k] = model.outcomes.rich = True
    return 0


cdef int list_factored(Model* model) except -1:
    cdef const double* columns = model.sums[0].columns
    cdef bint memo = model.loop == MEMO
    cdef int i, j
    for i in range(model.size):
        if model.faithful[i] > 0:
            add_outcome(model, i, -1, model.faithful[i], i, LIST_TYPES)
        if model.mutant[i] > 0:
            add_mutants(model, i, -1, model.mutant[i])
        if model.sums[0].base[i] > 0 or (memo and (columns != NULL or model.has_groups)):
            add_outcome(model, -1, i, model.sums[0].base[i], i, LIST_TYPES)
        for j in range(model.size if columns != NULL and not memo else 0):
            if columns[j * model.stride + i] > 0:
                add_outcome(model, -1, i, columns[j * model.stride + i], i, j)
    return 0


cdef int list_jumps(Model* model, Memory memory, object layout) except -1:
    cdef Outcomes* outcomes = model.outcomes
    cdef const Jump* jump
    cdef int i, j, k
    rows, laws, seasons = layout.listed_jumps()
    outcomes.laws, outcomes.seasons = memory.code(laws), memory.code(seasons)
    outcomes.rich |= laws is not None or seasons is not None
    for i, (slots, law, season) in enumerate(rows):
        jump, slots = &model.jumps[i], [*slots, LIST_TYPES, LIST_TYPES]
        k = add_outcome(model, -1, -1, jump.factor, slots[0], slots[1])
        outcomes.events[k].jump, outcomes.law_of[k], outcomes.season_of[k] = i, law, season
        outcomes.events[k].parent, outcomes.events[k].mutants = jump.parent, jump.mutants
        outcomes.special[k] = jump.mutants or jump.intervention >= 0
        outcomes.rich |= outcomes.special[k]
        for j in range(0 if outcomes.special[k] else jump.change_count):
            outcomes.steps[k][jump.changes[j].slot] = jump.changes[j].amount
    return 0


cdef int list_replacements(Model* model, int at) except -1:
    """List a term's outcomes in the order of exact/rich_list.pxi."""
    cdef const Term* term = &model.terms[at]
    members = [i for i in range(model.size) if term.members == NULL or term.members[i]]
    for i in members:
        if term.chances != NULL:
            add_mutants(model, i, at, 0)
        for j in members:
            if j != i:
                model.outcomes.events[add_outcome(model, i, j, 0, 0, 0)].term = at
    return 0


cdef int list_outcomes(Model* model, Memory memory, object layout) except -1:
    cdef Outcomes* outcomes = <Outcomes*>memory.take(1, sizeof(Outcomes))
    cdef int i, k, filled = 0
    model.outcomes = outcomes
    list_factored(model)
    list_jumps(model, memory, layout)
    outcomes.plain = outcomes.length
    outcomes.monomials = <Monomials*>memory.take(model.term_count, sizeof(Monomials))
    for i in range(model.term_count):
        if model.terms[i].kind == REPLACEMENTS:
            list_replacements(model, i)
        if model.loop == LIST and model.terms[i].groups != NULL:
            powers, coefficients = layout.terms[i][2].weights.monomials()
            outcomes.monomials[i] = Monomials(
                len(powers), <const uint8_t*>memory.hold(powers, np.uint8),
                <const double*>memory.hold(coefficients, np.float64),
            )
            for k in range(model.size if model.terms[i].kind == GROUP_DEATHS else 0):
                outcomes.events[add_outcome(model, -1, k, 0, 0, 0)].term = i
    outcomes.rich |= outcomes.length > outcomes.plain
    if outcomes.length == 0:
        outcomes.plain = add_outcome(model, -1, -1, 0, LIST_TYPES, LIST_TYPES) + 1
    for k in range(outcomes.length):
        for i in range(model.size):
            if outcomes.steps[k][i] != 0:
                outcomes.growth[k] += outcomes.steps[k][i]
                outcomes.entries[filled].slot = i
                outcomes.entries[filled].amount = outcomes.steps[k][i]
                filled += 1
        outcomes.entry_starts[k + 1] = filled
    return 0
