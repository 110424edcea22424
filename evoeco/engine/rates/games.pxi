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
    const Model* model, State* state, const Term* term, const double* counts, bint limit,
    double empty, double* means,
) noexcept nogil:
    """Fill in the living types' mean weights, or `empty` where there are too few co-players.

    Exact runs keep those of pairs as running sums.
    """
    cdef int i, j
    cdef bint powers = limit or term.powers
    cdef double size = state.size
    # By whether the focal individual is itself one of those from whom the others are drawn.
    cdef double factors[2]
    if limit or term.among != NULL:
        size = size_among(model, state, counts, term.among)
    for i in range(2):
        factors[i] = 1 / (size if powers else size - i) if term.groups == NULL else 1
        for j in range(0 if powers or term.groups == NULL else term.players - 1):
            factors[i] *= size / (size - i - j)
        if size <= (0 if powers else i + term.players - 2):
            factors[i] = 0
    if term.groups == NULL:
        for i in range(model.used):
            means[i] = 0 if limit else state.sums[term.sum * model.stride + i]
            for j in range(model.used if limit else 0):
                means[i] += term.weights[<int64_t>i * model.size + j] * counts[j]
    else:
        for i in range(model.used):
            means[i] = 0
        add_group_totals(model, state, term, counts, limit, size if size else 1, means)
        for i in range(model.used):
            if counts[i] > 0:
                means[i] /= counts[i]
    for i in range(model.used):
        j = is_among(term.among, state, i)
        means[i] = means[i] * factors[j] if factors[j] else empty


cdef double find_parents(
    const Model* model, State* state, const Term* term, const double* counts, bint limit,
    double* fitness, double* parents,
) noexcept nogil:
    """Fill in the mean weights, and each type's weight as a parent; return the latter's sum."""
    cdef double best = -INFINITY, total = 0
    cdef int i
    mean_weights(model, state, term, counts, limit, not (term.fermi or term.exponential), fitness)
    for i in range(model.used if term.exponential else 0):
        if counts[i] > 0 and is_among(term.members, state, i):
            best = max(best, fitness[i])
    for i in range(model.used):
        parents[i] = counts[i] if is_among(term.members, state, i) else 0
        if parents[i] > 0 and not term.fermi:
            parents[i] *= exp(fitness[i] - best) if term.exponential else max(fitness[i], 0)
        total += parents[i]
    return total


cdef double imitation(const double* fitness, int parent, int victim) noexcept nogil:
    return 1 / (1 + exp(fitness[victim] - fitness[parent]))


cdef inline double size_of(const Model* model, const State* state, const Term* term) noexcept nogil:
    if term.members == NULL:
        return state.size
    return size_among(model, state, state.counts, term.members)


cdef inline double inner_chance(const State* state, const Term* term, int slot) noexcept nogil:
    """Return the share of the replacements within a slot that may change a type's count."""
    return 1 if is_mixed(state, slot) else term.chances[slot] if term.chances != NULL else 0


cdef double replacement_weights(
    const Model* model, State* state, const Term* term, bint silent
) noexcept nogil:
    """Fill in the rate at which each type is drawn for a replacement; return their sum.

    These are the replacements that can change the counts or, if `silent`, those that cannot.
    Under the Fermi rule a pair is drawn first, at a rate free of payoffs, and then a direction.
    """
    cdef double* payoffs = state.payoffs + term.row * model.stride
    cdef double* weights = state.weights + term.row * model.stride
    cdef const double* counts = state.counts
    cdef double size = size_of(model, state, term), norm = 0, total = 0, own, chance
    cdef int i, used = model.used
    if size >= term.least_size:
        norm = find_parents(model, state, term, counts, False, payoffs, weights)
    if norm == 0:
        for i in range(used):
            weights[i] = 0
        return 0
    norm = 1 / (norm * (2 * (size - 1) if term.fermi else size))
    for i in range(used):
        own, chance = counts[i] - term.fermi, inner_chance(state, term, i)
        weights[i] *= norm * ((1 - chance) * own if silent else size - counts[i] + chance * own)
        total += weights[i]
    return total


cdef double all_replacements(const Model* model, State* state) noexcept nogil:
    cdef const Term* term
    cdef int at
    cdef double total = 0
    for at in range(model.term_count):
        term = &model.terms[at]
        if term.kind == REPLACEMENTS:
            state.totals[term.row] = replacement_weights(model, state, term, False)
            total += state.totals[term.row]
    return total


cdef int choose_term(const Model* model, const State* state, int kind, double* x) noexcept nogil:
    """Return the term of a kind at which x falls, and leave x relative to its start."""
    cdef int at, last = 0
    cdef double rest = x[0]
    for at in range(model.term_count):
        if model.terms[at].kind == kind and state.totals[model.terms[at].row] > 0 and rest >= 0:
            last, x[0] = at, rest
            rest -= state.totals[model.terms[at].row]
    return last


cdef int pick_among(
    const Model* model, const State* state, const uint8_t* founders, int without, double less,
    double x,
) noexcept nogil:
    cdef int slot, last = without
    cdef double count
    for slot in range(model.used):
        count = state.counts[slot] - (less if slot == without else 0)
        if count > 0 and is_among(founders, state, slot):
            last = slot
            x -= count
            if x < 0:
                break
    return last


cdef int choose_among(
    const Model* model, State* state, const uint8_t* founders, int without, double less
) noexcept nogil:
    """Return the slot of a random individual of some families, leaving out `less` of one slot."""
    cdef double size = size_among(model, state, state.counts, founders)
    size -= less * is_among(founders, state, without)
    return pick_among(model, state, founders, without, less, uniform(state.clock.choice_rng) * size)


cdef Event choose_replacement(const Model* model, State* state, double x) noexcept nogil:
    """Return the replacement at which x falls. Its gain may equal its loss."""
    cdef int parent, victim, at = choose_term(model, state, REPLACEMENTS, &x)
    cdef const Term* term = &model.terms[at]
    parent = victim = pick_weighted(state.weights + term.row * model.stride, model.used, x)
    cdef double own = state.counts[parent], others = size_of(model, state, term) - own
    x = uniform(state.clock.choice_rng)
    x *= others + inner_chance(state, term, parent) * (own - term.fermi)
    cdef bint mutant = x >= others and not is_mixed(state, parent)
    if x < others:
        victim = pick_among(model, state, term.members, parent, own, floor(x))
        if term.fermi and uniform(state.clock.choice_rng) >= imitation(
            state.payoffs + term.row * model.stride, parent, victim
        ):
            parent, victim = victim, parent
    if not mutant:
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
