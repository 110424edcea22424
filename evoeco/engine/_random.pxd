# Each replicate's compiled random streams.
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._vectors cimport ALMOST_ONE, log, next_from_one


cdef enum:
    EVENT_STREAM
    CHOICE_STREAM
    INTERVENTION_STREAM
    INDIVIDUAL_STREAM
    MUTANT_STREAM
    CROWD_STREAM
    WITNESS_STREAM


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    # The finaliser of SplitMix64 (Steele, Lea & Flood 2014), which is one to one.
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL
    return x ^ (x >> 31)


cdef inline void seed_stream(
    uint64_t* rng, const uint64_t* key, int64_t replicate, int stream
) noexcept nogil:
    # Every word depends on the key, the replicate and the stream, so no warm-up is needed.
    cdef uint64_t index = scramble(<uint64_t>replicate * 8 + <uint64_t>stream + 1)
    cdef int word
    for word in range(3):
        rng[word] = scramble(key[word] ^ index)
    rng[3] = 1


cdef inline double uniform(uint64_t* rng) noexcept nogil:
    # In [0, 1).
    return next_from_one(rng) - 1.0


cdef inline double exponential(uint64_t* rng) noexcept nogil:
    return -log(next_from_one(rng) - ALMOST_ONE)


cdef inline int pick_weighted(const double* weights, int length, double x) noexcept nogil:
    # The position at which x falls. If rounding leaves it beyond the end, the last possible one.
    cdef int at, last = 0
    for at in range(length):
        if weights[at] > 0:
            last = at
            x -= weights[at]
            if x < 0:
                break
    return last
