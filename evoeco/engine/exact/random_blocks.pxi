# One replicate's waits and picks, made a block ahead.

cdef inline int consume(Clock* clock, uint64_t* rng, int at) noexcept nogil:
    """Put raw numbers for the next block where a wait and a pick were used. Return the next place.

    An event is one long chain of dependent operations, in whose shadow this is nearly free.
    """
    cdef double wait = next_from_one(rng), pick = next_from_one(rng)
    clock.waits[at], clock.picks[at] = wait, pick
    return at + 1


cdef void refill(Clock* clock) noexcept nogil:
    """Turn a block of raw numbers into waits and picks, taking the logarithms in vectors."""
    cdef double octaves[BLOCK]
    cdef vec octave
    cdef int at
    if clock.drawn == UNPRIMED:
        for at in range(BLOCK):
            consume(clock, clock.rng, at)
    for at in range(BLOCK // WIDTH):
        store(clock.picks + at * WIDTH, load(clock.picks + at * WIDTH) - splat(1))
        store(
            clock.waits + at * WIDTH,
            log_reduce(load(clock.waits + at * WIDTH) - splat(ALMOST_ONE), &octave),
        )
        store(octaves + at * WIDTH, octave)
    for at in range(BLOCK // WIDTH):
        store(
            clock.waits + at * WIDTH,
            log_finish(load(clock.waits + at * WIDTH), load(octaves + at * WIDTH)),
        )
    clock.drawn = 0


cdef void skip(Clock* clock) noexcept nogil:
    """Discard the pending event."""
    if clock.drawn >= BLOCK:
        refill(clock)
    clock.drawn = consume(clock, clock.rng, clock.drawn)
