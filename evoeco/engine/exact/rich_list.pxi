# The rates of a short list with expressions, groups or replacements, for a state in each lane.
# A single run takes the same code with one vector.

cdef enum:
    MOST_FACTORIALS = 512   # types times players; model/tabulation/loop_choice.py agrees
    TOGETHER = 3            # vectors that share one pass over a game's monomials


cdef inline void sum_monomials(
    const Term* term, const Monomials* game, int n, int m, Row* counts, int at, const vec* scales,
    vec* sums,
) noexcept nogil:
    """Add up the weights of each type's meetings, in m vectors. `sums` runs over both."""
    cdef vec factorials[MOST_FACTORIALS * TOGETHER]
    cdef vec ways[TOGETHER]
    cdef vec inner[LIST_TYPES * TOGETHER]
    cdef vec count, unit
    cdef vec* own
    cdef const uint8_t* powers = game.powers
    cdef const double* coefficients = game.coefficients
    cdef int64_t i, k, v, power, length = term.players + 1
    for v in range(m):
        unit = splat(1) / scales[v]
        for i in range(n):
            own, count = factorials + i * length * m + v, load(counts[i] + at + v * WIDTH)
            own[0], sums[i * m + v] = splat(1), splat(0)
            for k in range(1, length):
                own[k * m] = own[(k - 1) * m] * (count * unit)
                count = count - splat(not term.powers)
    # Monomials come sorted, so those with the same first power follow each other.
    k = 0
    while k < game.count:
        power = powers[0]
        for i in range(n * m):
            inner[i] = splat(0)
        while k < game.count and powers[0] == power:
            for v in range(m):
                ways[v] = factorials[(length + powers[1]) * m + v] if n > 1 else splat(1)
                for i in range(2, n):
                    ways[v] = ways[v] * factorials[(i * length + powers[i]) * m + v]
            for i in range(n):
                for v in range(m):
                    inner[i * m + v] = inner[i * m + v] + splat(coefficients[i]) * ways[v]
            powers += n
            coefficients += n
            k += 1
        for i in range(n):
            for v in range(m):
                sums[i * m + v] = sums[i * m + v] + factorials[power * m + v] * inner[i * m + v]


cdef void group_sums(
    const Term* term, const Monomials* game, int n, Row* counts, const double* scales,
    Row* totals, int vectors,
) noexcept nogil:
    cdef vec sums[LIST_TYPES * TOGETHER]
    cdef vec few[3 * TOGETHER]
    cdef vec units[TOGETHER]
    cdef int i, v, m, at = 0
    while at < vectors * WIDTH:
        m = TOGETHER if n == 3 and at + TOGETHER * WIDTH <= vectors * WIDTH else 1
        for v in range(m):
            units[v] = splat(term.scale) if scales == NULL else load(scales + at + v * WIDTH)
        if m == TOGETHER:
            sum_monomials(term, game, 3, TOGETHER, counts, at, units, few)
            for i in range(3 * TOGETHER):
                sums[i] = few[i]
        elif n == 3:
            sum_monomials(term, game, 3, 1, counts, at, units, few)
            sums[0], sums[1], sums[2] = few[0], few[1], few[2]
        else:
            sum_monomials(term, game, n, 1, counts, at, units, sums)
        for i in range(n):
            for v in range(m):
                store(totals[i] + at + v * WIDTH, sums[i * m + v] * units[v])
        at += m * WIDTH


cdef inline vec size_in(const uint8_t* members, int n, Row* counts, int at) noexcept nogil:
    cdef vec size = splat(0)
    cdef int i
    for i in range(n):
        if members == NULL or members[i]:
            size = size + load(counts[i] + at)
    return size


cdef inline void mean_fitness(
    const Term* term, int n, Row* counts, int at, Row* totals, vec* means
) noexcept nogil:
    """Fill in each type's mean weight. `totals` holds the sums of a game of groups."""
    cdef vec pool = size_in(term.among, n, counts, at), others, factor, own
    cdef vec empty = splat(not (term.fermi or term.exponential))
    cdef int i, j, inside, known = -1
    for i in range(n):
        inside = not term.powers and (term.among == NULL or term.among[i])
        if inside != known:
            others, known = pool - splat(inside), inside
            factor = splat(1) / others if term.groups == NULL else splat(1)
            for j in range(0 if term.powers or term.groups == NULL else term.players - 1):
                factor = factor * pool / (others - splat(j))
        if term.groups == NULL:
            own = splat(term.weights[i * n + i]) * (load(counts[i] + at) - splat(inside))
            for j in range(n):
                if j != i:
                    own = own + splat(term.weights[i * n + j]) * load(counts[j] + at)
        else:
            own = load(totals[i] + at) / greatest(load(counts[i] + at), splat(1))
        means[i] = select(
            less(splat(0 if term.powers else term.players - 2), others), own * factor, empty
        )


cdef inline int replacement_rates(
    const Term* term, int n, Row* counts, Row* totals, Row* rates, int vectors
) noexcept nogil:
    """Fill in a rate for each parent and each other victim, and one for its mutants, if any."""
    cdef vec means[LIST_TYPES]
    cdef vec parents[LIST_TYPES]
    cdef vec size, best, norm, count, rate
    cdef int v, at, i, j, k = 0
    for v in range(vectors):
        at, k = v * WIDTH, 0
        mean_fitness(term, n, counts, at, totals, means)
        size, best, norm = size_in(term.members, n, counts, at), splat(-INFINITY), splat(0)
        for i in range(n):
            parents[i] = load(counts[i] + at)
            if term.exponential and (term.members == NULL or term.members[i]):
                best = select(less(splat(0), parents[i]), greatest(best, means[i]), best)
        for i in range(n):
            if term.members == NULL or term.members[i]:
                if term.exponential:
                    parents[i] = parents[i] * exps(least(means[i] - best, splat(0)))
                elif not term.fermi:
                    parents[i] = parents[i] * greatest(means[i], splat(0))
                norm = norm + parents[i]
        norm = both(
            both(at_most(splat(term.least_size), size), less(splat(0), norm)),
            splat(1) / (norm * (size - splat(term.fermi))),
        )
        for i in range(n):
            if term.members == NULL or term.members[i]:
                rate = parents[i] * norm
                if term.chances != NULL:
                    store(rates[k] + at, rate * splat(term.chances[i]) * size)
                    rate, k = rate * splat(1 - term.chances[i]), k + 1
                for j in range(n):
                    if j != i and (term.members == NULL or term.members[j]):
                        count = load(counts[j] + at)
                        if term.fermi:
                            count = count / (splat(1) + exps(means[j] - means[i]))
                        store(rates[k] + at, rate * count)
                        k += 1
    return k


cdef inline int moran_rates(const Term* term, int n, Row* counts, Row* rates, int vectors) \
        noexcept nogil:
    """The same for the Moran rule at its plainest, where the mean's divisor cancels."""
    cdef vec own[FEW_TYPES]
    cdef vec parents[FEW_TYPES]
    cdef vec size, norm
    cdef int v, at, i, j, k = 0
    for v in range(vectors):
        at, k, size, norm = v * WIDTH, 0, splat(0), splat(0)
        for i in range(n):
            own[i] = load(counts[i] + at)
            size = size + own[i]
        for i in range(n):
            parents[i] = splat(term.weights[i * n + i]) * (own[i] - splat(not term.powers))
            for j in range(n):
                if j != i:
                    parents[i] = parents[i] + splat(term.weights[i * n + j]) * own[j]
            parents[i] = parents[i] * own[i]
            norm = norm + parents[i]
        norm = both(less(splat(0), norm), splat(1) / (norm * size))
        for i in range(n):
            for j in range(n):
                if j != i:
                    store(rates[k] + at, parents[i] * norm * own[j])
                    k += 1
    return k


cdef inline WideInputs in_lanes(Row* counts, Row* variables, const double* times) noexcept nogil:
    cdef WideInputs inputs
    inputs.sources[COUNTS], inputs.strides[COUNTS] = &counts[0][0], MAX_LANES
    inputs.sources[VARIABLES], inputs.strides[VARIABLES] = &variables[0][0], MAX_LANES
    inputs.sources[TIME], inputs.strides[TIME] = times, MAX_LANES
    return inputs


cdef void rich_rates(
    const Model* model, Workspace* work, Row* counts, Row* variables, Row* rates, int vectors
) noexcept nogil:
    """Fill in the outcomes' rates, but for their seasons."""
    cdef const Outcomes* outcomes = model.outcomes
    cdef const Term* term
    cdef WideInputs inputs = in_lanes(counts, variables, NULL)
    cdef Row totals[LIST_TYPES]
    cdef Row pools
    cdef Operand law
    cdef const double* one
    cdef const double* two
    cdef vec factor, offset, ways
    cdef int k, v, at, n = model.size
    if outcomes.laws != NULL:
        run_wide(outcomes.laws, &inputs, work, vectors * WIDTH)
    for k in range(outcomes.plain):
        one, two = &counts[outcomes.firsts[k]][0], &counts[outcomes.seconds[k]][0]
        factor, offset = splat(outcomes.factors[k]), splat(outcomes.offsets[k])
        if outcomes.law_of[k] < 0:
            for v in range(vectors):
                at = v * WIDTH
                store(rates[k] + at, factor * load(one + at) * (load(two + at) - offset))
            continue
        law = output_of(outcomes.laws, work, outcomes.law_of[k])
        for v in range(vectors):
            at = v * WIDTH
            ways = factor * load(one + at) * (load(two + at) - offset)
            store(rates[k] + at, both(less(splat(0), ways), ways * load(law.values + v * law.step)))
    k = outcomes.plain
    for at in range(model.term_count if k < outcomes.length else 0):
        term = &model.terms[at]
        if term.kind == GROUP_DEATHS:
            group_sums(term, &outcomes.monomials[at], n, counts, NULL, rates + k, vectors)
            k += n
        elif term.kind == REPLACEMENTS:
            if term.groups != NULL:
                for v in range(vectors):
                    ways = greatest(size_in(term.among, n, counts, v * WIDTH), splat(1))
                    store(pools + v * WIDTH, ways)
                group_sums(term, &outcomes.monomials[at], n, counts, pools, totals, vectors)
            if term.groups or term.members or term.among or term.chances or (
                term.fermi or term.exponential
            ):
                k += replacement_rates(term, n, counts, totals, rates + k, vectors)
            elif n == 3:
                k += moran_rates(term, 3, counts, rates + k, vectors)
            else:
                k += moran_rates(term, n, counts, rates + k, vectors)


cdef inline void bound_totals(
    const Outcomes* outcomes, Row* rates, Row* ceilings, double* totals, int vectors
) noexcept nogil:
    """Add up the rates with the bounds of their seasons."""
    cdef vec total, rate
    cdef int v, k, at
    for v in range(vectors):
        at, total = v * WIDTH, splat(0)
        for k in range(outcomes.length):
            rate = load(rates[k] + at)
            if outcomes.season_of[k] >= 0:
                rate = both(
                    unequal(rate, splat(0)),
                    unless(rate, splat(-0.0)) * load(ceilings[outcomes.season_of[k]] + at),
                )
            total = total + rate
        store(totals + at, total)


cdef inline void rich_edges(
    const Outcomes* outcomes, Workspace* work, Row* rates, Row* variables, const double* times,
    Row* edges, int vectors,
) noexcept nogil:
    """Fill in the cumulative rates at some times. Their total is NaN if one of them is negative."""
    cdef WideInputs inputs = in_lanes(variables, variables, times)
    cdef Operand season
    cdef vec rate
    cdef int v, k, at
    if outcomes.seasons != NULL:
        run_wide(outcomes.seasons, &inputs, work, vectors * WIDTH)
    for k in range(outcomes.length):
        if outcomes.season_of[k] >= 0:
            season = output_of(outcomes.seasons, work, outcomes.season_of[k])
            for v in range(vectors):
                at = v * WIDTH
                rate = load(rates[k] + at)
                rate = both(unequal(rate, splat(0)), rate * load(season.values + v * season.step))
                store(edges[k + 1] + at, load(edges[k] + at) + either(rate, less(rate, splat(0))))
        elif outcomes.law_of[k] >= 0:
            for v in range(vectors):
                at = v * WIDTH
                rate = load(rates[k] + at)
                store(edges[k + 1] + at, load(edges[k] + at) + either(rate, less(rate, splat(0))))
        else:
            for v in range(vectors):
                at = v * WIDTH
                store(edges[k + 1] + at, load(edges[k] + at) + load(rates[k] + at))
