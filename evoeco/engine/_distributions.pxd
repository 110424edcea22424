# numpy's distributions, drawing from one of our streams.
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from evoeco.engine._vectors cimport next_bits


cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct bitgen_t:
        void* state
        uint64_t (*next_uint64)(void* state) noexcept nogil
        uint32_t (*next_uint32)(void* state) noexcept nogil
        double (*next_double)(void* state) noexcept nogil
        uint64_t (*next_raw)(void* state) noexcept nogil

    ctypedef struct binomial_t:
        int has_binomial

    int64_t random_binomial(bitgen_t* source, double chance, int64_t trials, binomial_t* cache)


cdef inline uint64_t _next_uint64(void* rng) noexcept nogil:
    return next_bits(<uint64_t*>rng)


cdef inline uint32_t _next_uint32(void* rng) noexcept nogil:
    return next_bits(<uint64_t*>rng) >> 32


cdef inline double _next_double(void* rng) noexcept nogil:
    return (next_bits(<uint64_t*>rng) >> 11) * 2.0**-53


cdef inline bitgen_t as_bitgen(uint64_t* rng) noexcept nogil:
    cdef bitgen_t source
    source.state = rng
    source.next_uint64 = source.next_raw = _next_uint64
    source.next_uint32, source.next_double = _next_uint32, _next_double
    return source


cdef inline int64_t binomial(uint64_t* rng, int64_t trials, double chance) noexcept nogil:
    cdef bitgen_t source = as_bitgen(rng)
    cdef binomial_t cache
    memset(&cache, 0, sizeof(cache))
    return random_binomial(&source, chance, trials, &cache)
