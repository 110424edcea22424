# The noise of a step.

# One Brownian motion for each source of noise, over a stretch of time. Its value anywhere is
# worked out on demand from the key, by halving the stretch (Levy's construction). So a sample or a
# shortened step looks at the very same path, and looking changes nothing.
cdef struct Noise:
    uint64_t key[3]
    uint64_t rng[4]         # the replicate's stream, for keys and for hits of zero
    double span             # the stretch's duration
    double used             # the share of it that lies in the past
    # The step at hand.
    double share
    bint absorbing          # or else it is a mere look, in which no count may reach zero
    bint absorbed


cdef void renew(Noise* noise, double span) noexcept nogil:
    cdef int word
    for word in range(3):
        noise.key[word] = next_bits(noise.rng)
    noise.span, noise.used = span, 0


cdef inline double normal_at(const Noise* noise, uint64_t node) noexcept nogil:
    cdef uint64_t rng[4]
    seed_stream(rng, noise.key, <int64_t>node, 0)
    return normal(rng)


cdef double brownian(const Noise* noise, int64_t source, double at) noexcept nogil:
    """Return a source's standard Brownian motion at a point from 0 to 1."""
    if at == 0:
        return 0
    cdef uint64_t node = scramble(source + 1)
    cdef double low = 0, width = 1, below = 0, above = normal_at(noise, node), middle
    while at < low + width and width > noise.share * 2.0**-16:
        node = scramble(node + 1)
        middle = (below + above + sqrt(width) * normal_at(noise, node)) / 2
        width /= 2
        if at > low + width:
            low, below, node = low + width, middle, ~node
        else:
            above = middle
    return below + (above - below) * min((at - low) / width, 1)


cdef void shake_along(
    Noise* noise, int64_t source, double rate, const Entry* changes, int length, double* counts
) noexcept nogil:
    """Move the counts by one source's noise.

    The motion stops where it first takes a count to zero, even between the ends of the step. That
    keeps every mean and every conserved sum, which cutting negative counts off would not.
    """
    cdef double variance = rate * noise.span * noise.share, back = INFINITY, forth = INFINITY
    cdef double extent, chance, before
    cdef int at
    for at in range(length):
        if changes[at].amount > 0:
            back = min(back, counts[changes[at].slot] / changes[at].amount)
        else:
            forth = min(forth, counts[changes[at].slot] / -changes[at].amount)
    if not (variance > 0 and back > 0 and forth > 0):
        return
    extent = sqrt(rate * noise.span) * (
        brownian(noise, source, noise.used + noise.share) - brownian(noise, source, noise.used)
    )
    if not noise.absorbing:
        back = 0.9 * min(back, forth)
        extent = max(-back, min(extent, back))
    elif extent <= -back or extent >= forth:
        extent = -back if extent < 0 else forth
    elif min(back * (back + extent), forth * (forth - extent)) < 20 * variance:
        # A Brownian bridge from a to b above zero touches it with chance exp(-2 a b / variance).
        chance = uniform(noise.rng)
        if chance < exp(-2 * back * (back + extent) / variance):
            extent = -back
        elif 1 - chance < exp(-2 * forth * (forth - extent) / variance):
            extent = forth
    for at in range(length):
        before = counts[changes[at].slot]
        counts[changes[at].slot] += changes[at].amount * extent
        if counts[changes[at].slot] <= 1e-14 * before:
            counts[changes[at].slot], noise.absorbed = 0, True


cdef void shake(Noise* noise, const Rates* rates, double* counts) noexcept nogil:
    """Move the counts by all sources of noise."""
    cdef const Model* model = rates.model
    cdef const Jump* jump
    cdef int i, j, size = model.size
    cdef int64_t source = size + model.jump_count
    cdef double rate
    cdef Entry changes[2]
    changes[0].amount, changes[1].amount, noise.absorbed = 1, -1, False
    for i in range(size):
        changes[0].slot = i
        shake_along(noise, i, rates.gains[i] + rates.losses[i], changes, 1, counts)
    for i in range(model.jump_count):
        jump = &model.jumps[i]
        shake_along(noise, size + i, rates.jumps[i], jump.changes, jump.change_count, counts)
    for i in range(size if rates.swaps != NULL else 0):
        for j in range(i):
            changes[0].slot, changes[1].slot = i, j
            rate = rates.swaps[i * size + j] + rates.swaps[j * size + i]
            shake_along(noise, source, rate, changes, 2, counts)
            source += 1
