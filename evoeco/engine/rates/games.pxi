# Groups of co-players, replacement, and the choice of a mutant.

cdef void add_group_totals(
    const Model* model, State* state, const Term* term, const double* counts, bint limit,
    double scale, double* totals,
) noexcept nogil:
    """Add to totals[i] the weights of all ways for any individual of type i to meet a group.

    The ways to draw a group are the same for every focal type i, once the focal individual is
    drawn last, from the n_i - k_i that are left.
    """
    cdef int i, k, players = term.players
    cdef int64_t row
    cdef double ways, taken = 0 if limit or term.powers else 1
    cdef double* factorials
    cdef const uint8_t* group
    cdef const double* weights
    for i in range(model.used):
        factorials = state.factorials + i * players
        factorials[0] = 1
        for k in range(1, players):
            factorials[k] = factorials[k - 1] * ((counts[i] - taken * (k - 1)) / scale)
    for row in range(term.rows):
        group, weights = term.groups + row * model.size, term.weights + row * model.size
        ways = 1
        for i in range(model.used):
            ways *= state.factorials[i * players + group[i]]
        if ways != 0:
            for i in range(model.used):
                totals[i] += weights[i] * ways * (counts[i] - taken * group[i])


cdef double group_deaths(const Model* model, State* state) noexcept nogil:
    """Fill in each type's death rate from games of more than two players; return their sum."""
    cdef int i
    cdef double total = 0
    for i in range(model.used):
        state.group_deaths[i] = 0
    for i in range(model.term_count):
        if model.terms[i].kind == GROUP_DEATHS:
            add_group_totals(
                model, state, &model.terms[i], state.counts, False, model.terms[i].scale,
                state.group_deaths,
            )
    for i in range(model.used):
        total += state.group_deaths[i]
    return total


cdef void mean_weights(
    const Model* model, State* state, const Term* term, const double* counts, double size,
    bint limit, double* means,
) noexcept nogil:
    """Fill in the living types' mean weights. Exact runs keep those of pairs as running sums."""
    cdef int i, j
    cdef bint powers = limit or term.powers
    cdef double factor = 1
    if term.groups == NULL:
        factor = 1 / (size if powers else size - 1)
        for i in range(model.used):
            means[i] = 0 if limit else state.sums[term.sum * model.stride + i] * factor
            for j in range(model.used if limit else 0):
                means[i] += term.weights[<int64_t>i * model.size + j] * counts[j] * factor
        return
    for i in range(model.used):
        means[i] = 0
    add_group_totals(model, state, term, counts, limit, size, means)
    for i in range(1, 1 if powers else term.players):
        factor *= size / (size - i)
    for i in range(model.used):
        if counts[i] > 0:
            means[i] = means[i] / counts[i] * factor


cdef double find_parents(
    const Model* model, State* state, const Term* term, const double* counts, double size,
    bint limit, double* fitness, double* parents,
) noexcept nogil:
    """Fill in the mean weights, and each type's weight as a parent; return the latter's sum."""
    cdef double best = -INFINITY, total = 0
    cdef int i
    mean_weights(model, state, term, counts, size, limit, fitness)
    for i in range(model.used if term.exponential else 0):
        if counts[i] > 0:
            best = max(best, fitness[i])
    for i in range(model.used):
        parents[i] = counts[i]
        if counts[i] > 0 and not term.fermi:
            parents[i] *= exp(fitness[i] - best) if term.exponential else max(fitness[i], 0)
        total += parents[i]
    return total


cdef double imitation(const double* fitness, int parent, int victim) noexcept nogil:
    return 1 / (1 + exp(fitness[victim] - fitness[parent]))


cdef double replacement_weights(
    const Model* model, State* state, const Term* term, int number, bint silent
) noexcept nogil:
    """Fill in the rate at which each type is drawn for a replacement; return their sum.

    These are the replacements that can change the counts or, if `silent`, those that cannot.
    Under the Fermi rule a pair is drawn first, at a rate free of payoffs, and then a direction.
    """
    cdef double* payoffs = state.payoffs + number * model.stride
    cdef double* weights = state.weights + number * model.stride
    cdef const double* counts = state.counts
    cdef double size = state.size, norm = 0, total = 0, own, chance
    cdef int i, used = model.used
    if size >= term.least_size:
        norm = find_parents(model, state, term, counts, size, False, payoffs, weights)
    if norm == 0:
        for i in range(used):
            weights[i] = 0
        return 0
    norm = 1 / (norm * (2 * (size - 1) if term.fermi else size))
    for i in range(used):
        own = counts[i] - term.fermi
        chance = term.chances[i] if term.chances != NULL else 0
        weights[i] *= norm * ((1 - chance) * own if silent else size - counts[i] + chance * own)
        total += weights[i]
    return total


cdef double all_replacements(const Model* model, State* state) noexcept nogil:
    cdef int at, number = 0
    cdef double total = 0
    for at in range(model.term_count):
        if model.terms[at].kind == REPLACEMENTS:
            state.totals[number] = replacement_weights(
                model, state, &model.terms[at], number, False
            )
            total += state.totals[number]
            number += 1
    return total


cdef Event choose_replacement(const Model* model, State* state, double x) noexcept nogil:
    """Return the replacement at which x falls. Its gain equals its loss if a mutation undid it."""
    cdef int number = pick_weighted(state.totals, model.replacement_count, x)
    cdef int at = -1, seen, parent, victim
    for seen in range(number + 1):
        at += 1
        while model.terms[at].kind != REPLACEMENTS:
            at += 1
        if seen < number:
            x -= state.totals[seen]
    cdef const Term* term = &model.terms[at]
    parent = victim = pick_weighted(state.weights + number * model.stride, model.used, x)
    cdef double own = state.counts[parent], others = state.size - own
    cdef double chance = term.chances[parent] if term.chances != NULL else 0
    cdef bint mutant = True
    x = uniform(state.clock.choice_rng) * (others + chance * (own - term.fermi))
    if x < others:
        state.counts[parent] = 0
        victim = pick_weighted(state.counts, model.used, floor(x))
        state.counts[parent] = own
        if term.fermi and uniform(state.clock.choice_rng) >= imitation(
            state.payoffs + number * model.stride, parent, victim
        ):
            parent, victim = victim, parent
        mutant = term.chances != NULL and uniform(state.clock.choice_rng) < term.chances[parent]
    cdef Event event = plain_event(parent, victim)
    event.term = at
    if mutant:
        mutate(model, state, &event)
    return event


cdef Event choose_mutant(const Model* model, State* state, int parent) noexcept nogil:
    """Return the birth of a mutant to a parent."""
    cdef Event event = plain_event(parent, -1)
    cdef double rate, x = uniform(state.clock.choice_rng) * model.mutant[parent]
    cdef int at
    for at in range(model.term_count):
        if model.terms[at].kind == BIRTHS and model.terms[at].chances != NULL:
            rate = model.terms[at].weights[parent] * model.terms[at].chances[parent]
            if rate > 0 and x >= 0:
                event.term = at
                x -= rate
    mutate(model, state, &event)
    return event


cdef void mutate(const Model* model, State* state, Event* event) noexcept nogil:
    """Make the event's newborn a mutant. A new type has no slot yet, so its gain is -1."""
    cdef const double* targets = model.terms[event.term].targets
    event.mutants, event.gain = 1, -1
    if targets != NULL:
        event.gain = pick_weighted(
            targets + <int64_t>event.parent * model.size, model.size,
            uniform(state.clock.choice_rng),
        )
