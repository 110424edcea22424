# One replicate, a vector of consecutive events at a time.
#
# An event hardly moves the rates of a large population, so slightly stale rates nearly always
# guess the next few events. Each lane then holds the state before one of them, and checks the
# guess with the true rates. A vector counts only if every guess was right and every event
# ordinary, so the run is the same, bit for bit, as one taken event by event.

cdef enum:
    STRETCH = 32            # events guessed from the same rates
    LONGEST_REST = 1024     # events taken one by one, at most, after guesses that failed


cdef struct Stretch:
    int vectors
    const double* picks
    double counts[LIST_TYPES + 1]   # at its start
    Row before[LIST_TYPES + 1]      # the counts before and after each event
    Row after[LIST_TYPES]
    Row edges[LIST_LENGTH + 1]
    Row guesses                     # the picks times the total rate at the start
    Row totals
    Row doubts                      # a mask


cdef inline void sum_steps(Stretch* stretch, int n) noexcept nogil:
    """Turn the events' steps, which stand in `before`, into counts."""
    cdef vec count, step, summed
    cdef int i, v
    for i in range(n):
        count = splat(stretch.counts[i])
        for v in range(stretch.vectors):
            step = load(stretch.before[i] + v * WIDTH)
            summed = running_sum(step)
            store(stretch.after[i] + v * WIDTH, count + summed)
            store(stretch.before[i] + v * WIDTH, count + summed - step)
            count = count + last(summed)


cdef inline void guess_few(const Few* few, int n, bint mutating, Stretch* stretch) noexcept nogil:
    """Fill in a stretch of a pairwise network. Doubt a wrong guess, and a mutant birth."""
    cdef vec counts[FEW_TYPES]
    cdef vec stale[2 * FEW_TYPES + 1]
    cdef vec edges[2 * FEW_TYPES + 1]
    cdef vec total, x, guess, doubt
    cdef int i, v, at
    for i in range(n):
        counts[i] = splat(stretch.counts[i])
    total = few_edges(few, n, mutating, counts, stale, NULL)
    for v in range(stretch.vectors):
        at = v * WIDTH
        for i in range(n):
            counts[i] = splat(-0.0)
        guess = load(stretch.picks + at) * total
        store(stretch.guesses + at, guess)
        store(stretch.doubts + at, few_fire(n, guess, stale, counts))
        for i in range(n):
            store(stretch.before[i] + at, counts[i])
    sum_steps(stretch, n)
    for v in range(stretch.vectors):
        at = v * WIDTH
        for i in range(n):
            counts[i] = load(stretch.before[i] + at)
        total = few_edges(few, n, mutating, counts, edges, NULL)
        store(stretch.totals + at, total)
        x, guess = load(stretch.picks + at) * total, load(stretch.guesses + at)
        doubt = load(stretch.doubts + at)
        for i in range(2 * n):
            doubt = either(doubt, differ(less(guess, stale[i]), less(x, edges[i])))
        store(stretch.doubts + at, doubt)


cdef inline void guess_list(const Outcomes* outcomes, int n, Stretch* stretch) noexcept nogil:
    """Fill in a stretch of the short list. Doubt a wrong guess."""
    cdef double stale[LIST_LENGTH + 1]
    cdef vec guess, x, low, high, chosen, amount
    cdef double* steps
    cdef const double* totals = stretch.edges[outcomes.length]
    cdef int i, k, v, at, vectors = stretch.vectors
    stale[0] = 0
    cdef double total = list_rates(outcomes, stretch.counts, stale + 1)
    for v in range(vectors):
        store(stretch.guesses + v * WIDTH, load(stretch.picks + v * WIDTH) * splat(total))
    for i in range(n):
        for v in range(STRETCH // WIDTH):
            store(stretch.before[i] + v * WIDTH, splat(-0.0))
    for k in range(outcomes.length):
        low, high = splat(stale[k]), splat(stale[k + 1])
        for i in range(outcomes.entry_starts[k], outcomes.entry_starts[k + 1]):
            steps = stretch.before[outcomes.entries[i].slot]
            amount = splat(outcomes.entries[i].amount)
            for v in range(vectors):
                guess = load(stretch.guesses + v * WIDTH)
                chosen = unless(less(guess, high), less(guess, low))
                store(steps + v * WIDTH, load(steps + v * WIDTH) + both(chosen, amount))
    sum_steps(stretch, n)
    list_edges(outcomes, stretch.before, stretch.edges, vectors)
    for v in range(vectors):
        at = v * WIDTH
        store(stretch.totals + at, load(totals + at))
        x, guess = load(stretch.picks + at) * load(totals + at), load(stretch.guesses + at)
        chosen = splat(0)
        for k in range(1, outcomes.length + 1):
            low, high = less(guess, splat(stale[k])), less(x, load(stretch.edges[k] + at))
            chosen = either(chosen, differ(low, high))
        store(stretch.doubts + at, chosen)


cdef inline int count_ordinary(const Stretch* stretch, int n, double size_limit) noexcept nogil:
    """Return the number of leading vectors with right guesses and nothing that needs a look."""
    cdef vec size, count, total, fine
    cdef int i, v, at
    for v in range(stretch.vectors):
        at = v * WIDTH
        size, total = splat(-0.0), load(stretch.totals + at)
        # A total that is zero, infinite or NaN leaves no room below it.
        fine = unless(less(load(stretch.picks + at) * total, total), load(stretch.doubts + at))
        for i in range(n):
            count = load(stretch.after[i] + at)
            size = size + count
            fine = unless(fine, crossing(splat(stretch.counts[i]), count))
        if lanes_of(both(fine, less(size, splat(size_limit)))) != (1 << WIDTH) - 1:
            return v
    return stretch.vectors


cdef inline int pass_time(
    Clock* clock, const double* totals, int vectors, double horizon, double* times
) noexcept nogil:
    """Move the clock over as many of the vectors as come before the horizon. Return how many."""
    cdef uint64_t rng[4]
    cdef Row delays
    cdef double later, time = clock.time
    cdef int k, v = 0, drawn = clock.drawn
    for k in range(vectors):
        store(delays + k * WIDTH, load(clock.waits + drawn + k * WIDTH) / load(totals + k * WIDTH))
    rng[0], rng[1], rng[2], rng[3] = clock.rng[0], clock.rng[1], clock.rng[2], clock.rng[3]
    while v < vectors:
        later = time
        for k in range(WIDTH):
            later += delays[v * WIDTH + k]
            if times != NULL:
                times[v * WIDTH + k] = later
        if not later <= horizon:
            break
        for k in range(WIDTH):
            drawn = consume(clock, rng, drawn)
        time = later
        v += 1
    clock.rng[0], clock.rng[1], clock.rng[2], clock.rng[3] = rng[0], rng[1], rng[2], rng[3]
    clock.time, clock.drawn = time, drawn
    clock.events += v * WIDTH
    return v


cdef inline void log_stretch(
    Log* log, const Few* few, int n, const Stretch* stretch, int vectors
) noexcept nogil:
    cdef vec step
    cdef int i, v, at
    for v in range(vectors):
        at, step = v * WIDTH, splat(0)
        for i in range(n):
            step = step + splat(few.slots[i] + 1) * (
                load(stretch.after[i] + at) - load(stretch.before[i] + at)
            )
        store(log.steps + log.length + at, step)
    log.length += vectors * WIDTH


cdef inline void run_ahead(
    const Model* model, State* state, const Few* few, int n, bint listed, double horizon,
    int64_t end,
) noexcept nogil:
    """Fire vectors of events until one does not count, or the events would pass `end`."""
    cdef Clock* clock = &state.clock
    cdef Stretch stretch
    cdef vec peaks[LIST_TYPES]
    cdef int i, v, slot, done = 0
    for i in range(n):
        stretch.counts[i], peaks[i] = state.counts[i if listed else few.slots[i]], splat(0)
    stretch.counts[LIST_TYPES] = 1
    for v in range(STRETCH if listed else 0):
        stretch.before[LIST_TYPES][v], stretch.edges[0][v] = 1, 0
    stretch.vectors = 0
    while done == stretch.vectors and clock.events + WIDTH <= end:
        if clock.drawn == BLOCK:
            refill(clock)
        stretch.vectors = min(STRETCH - clock.drawn % STRETCH, end - clock.events) // WIDTH
        stretch.picks = clock.picks + clock.drawn
        if listed:
            guess_list(model.outcomes, n, &stretch)
        else:
            guess_few(few, n, model.mutating, &stretch)
        done = count_ordinary(&stretch, n, state.size_limit)
        if listed or state.log == NULL:
            done = pass_time(clock, stretch.totals, done, horizon, NULL)
        else:
            done = pass_time(
                clock, stretch.totals, done, horizon, state.log.times + state.log.length
            )
            log_stretch(state.log, few, n, &stretch, done)
        for i in range(n if done else 0):
            stretch.counts[i] = stretch.after[i][done * WIDTH - 1]
            for v in range(done):
                peaks[i] = greatest(peaks[i], load(stretch.after[i] + v * WIDTH))
    for i in range(n):
        slot = i if listed else few.slots[i]
        state.size += stretch.counts[i] - state.counts[slot]
        state.counts[slot] = stretch.counts[i]
        store(stretch.totals, peaks[i])
        for v in range(WIDTH):
            state.peaks[slot] = max(state.peaks[slot], stretch.totals[v])


cdef inline int64_t look_ahead(
    const Model* model, State* state, const Few* few, int n, bint listed, double horizon,
    int64_t steps,
) noexcept nogil:
    """Fire some of `steps` events in vectors, if that pays. Return how many to take singly next."""
    cdef Clock* clock = &state.clock
    cdef int64_t fired, stint
    if clock.drawn >= BLOCK:
        refill(clock)
    if steps > WIDTH and clock.events >= state.next_guess and clock.drawn % WIDTH == 0:
        fired = -clock.events
        run_ahead(model, state, few, n, listed, horizon, clock.events + steps - 1)
        fired += clock.events
        steps -= fired
        state.rest = 1 if fired >= STRETCH // 2 else min(2 * state.rest + WIDTH, LONGEST_REST)
        state.next_guess = clock.events + state.rest
    # The stint ends where a vector of random numbers begins.
    stint = max(state.next_guess - clock.events, 1)
    return min(steps, stint + (-(clock.drawn + stint) & (WIDTH - 1)))
