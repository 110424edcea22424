# Distributions, drawn from one of our streams. Counts are whole doubles, right up to 2^53.

from libc.math cimport fabs, floor, sqrt
from libc.stdint cimport uint64_t

from evoeco.engine._random cimport exponential, uniform
from evoeco.engine._vectors cimport exp, log, log1p


cdef inline double normal(uint64_t* rng) noexcept nogil:
    # Marsaglia's polar method.
    cdef double x, y, square = 0
    while not 0 < square < 1:
        x = 2 * uniform(rng) - 1
        y = 2 * uniform(rng) - 1
        square = x * x + y * y
    return x * sqrt(-2 * log(square) / square)


cdef inline double gamma(uint64_t* rng, double shape) noexcept nogil:
    # Marsaglia & Tsang (2000), for a finite shape of zero or more.
    cdef double x, rise, chance, boost = 1
    if shape < 1:
        boost = exp(-exponential(rng) / shape)
        shape += 1
    cdef double centre = shape - 1.0 / 3, width = 1 / sqrt(9 * centre)
    while True:
        x = normal(rng)
        if width * x > -1:
            # The cube of 1 + width x, less 1.
            rise = width * x * (3 + width * x * (3 + width * x))
            chance = uniform(rng)
            if chance < 1 - 0.0331 * (x * x) * (x * x) or (
                log(chance) < x * x / 2 + centre * _log1p_less(rise)
            ):
                return centre * (1 + rise) * boost


cdef inline double poisson(uint64_t* rng, double mean) noexcept nogil:
    # Inversion, or for a larger mean the transformed rejection of Hormann (1993).
    cdef double count = 0, chance, left, centred, margin
    if mean < 10:
        chance, left = exp(-mean), uniform(rng)
        while left >= chance > 0:
            left -= chance
            count += 1
            chance *= mean / count
        return count if chance > 0 else 0
    cdef double whole = floor(mean), b = 0.931 + 2.53 * sqrt(mean), a = -0.059 + 0.02483 * b
    while True:
        centred = uniform(rng) - 0.5
        chance, margin = uniform(rng), 0.5 - fabs(centred)
        count = whole + floor((2 * a / margin + b) * centred + (mean - whole) + 0.43)
        if margin >= 0.07 and chance <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (margin >= 0.013 or chance <= margin):
            chance *= (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            if log(chance) <= _log_poisson(count, mean):
                return count


cdef inline double binomial(uint64_t* rng, double trials, double chance) noexcept nogil:
    if chance > 0.5:
        return trials - _rare_binomial(rng, trials, 1 - chance)
    return _rare_binomial(rng, trials, chance)


cdef inline double _rare_binomial(uint64_t* rng, double trials, double share) noexcept nogil:
    # The same two methods.
    cdef double count = 0, mean = trials * share, chance, left, centred, margin
    if mean < 10:
        chance, left = exp(trials * log1p(-share)), uniform(rng)
        while left >= chance > 0:
            left -= chance
            count += 1
            chance *= share / (1 - share) * (trials + 1 - count) / count
        return count if chance > 0 else 0
    cdef double whole = floor(mean), mode = floor(mean + share), spread = sqrt(mean * (1 - share))
    cdef double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * share
    while True:
        centred = uniform(rng) - 0.5
        chance, margin = uniform(rng), 0.5 - fabs(centred)
        count = whole + floor((2 * a / margin + b) * centred + (mean - whole) + 0.5)
        if margin >= 0.07 and chance <= 0.92 - 4.2 / b:
            return count
        if 0 <= count <= trials:
            chance *= (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)
            # Successes and failures are two Poisson numbers, given their sum.
            if log(chance) <= (
                _log_poisson(count, mean) + _log_poisson(trials - count, trials - mean)
                - _log_poisson(mode, mean) - _log_poisson(trials - mode, trials - mean)
            ):
                return count


cdef inline double _log1p_less(double x) noexcept nogil:
    # log(1 + x) - x, without cancellation.
    if fabs(x) > 1e-3:
        return log1p(x) - x
    return -x * x * (1.0 / 2 - x * (1.0 / 3 - x * (1.0 / 4 - x * (1.0 / 5 - x / 6))))


cdef inline double _log_poisson(double count, double mean) noexcept nogil:
    # The log of a Poisson probability, by Stirling's series in a form that cancels no digits.
    cdef double factorial = 1, square = count * count
    cdef int k
    if count < 16:
        for k in range(2, <int>count + 1):
            factorial *= k
        return count * log(mean) - mean - log(factorial)
    return (
        count * _log1p_less((mean - count) / count) - 0.5 * log(6.283185307179586 * count)
        - (1.0 / 12 - (1.0 / 360 - (1.0 / 1260 - 1 / (1680 * square)) / square) / square) / count
    )
