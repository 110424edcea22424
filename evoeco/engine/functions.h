/* Elementary functions. libm's differ between machines in the last bit; these do not.
 *
 * Those on vectors go lane by lane, so a single number gets the same bits from them. */
#ifndef EVOECO_FUNCTIONS_H
#define EVOECO_FUNCTIONS_H

#include "vectors.h"

/* Adding this rounds a number below 2^51 to a whole one, which then stands in the low bits. */
#define EE_ROUNDER 6755399441055744.0
/* Takes [1, 2) to the open interval (0, 1), exactly. */
#define EE_ALMOST_ONE (1.0 - 0x1p-53)

/* The logarithm of a positive normal x = 2^k m is k ln 2 + 2 artanh((m - 1) / (m + 1)), with m
 * near 1. It comes in two halves, so that a loop can overlap the divisions of many vectors. */
EE_INLINE ee_vec ee_log_reduce(ee_vec x, ee_vec *octaves) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdu;
    ee_bits shifted = ee_to_bits(x) + (EE_ONE - root_half);
    ee_vec m = ee_from_bits((shifted & 0x000fffffffffffffu) + root_half);
    *octaves = (0x1p52 + 1023) - ee_from_bits(shifted >> 52 | 0x4330000000000000u);
    return (m - 1.0) / (m + 1.0);
}

/* Minus the logarithm. The polynomial is a Chebyshev fit, good to 1e-17. */
EE_INLINE ee_vec ee_log_finish(ee_vec ratio, ee_vec octaves) {
    ee_vec z = ratio * ratio, zz = z * z;
    ee_vec low = (2.0 + 0.666666666666667 * z) + zz * (0.39999999999899505 + 0.28571428625975487 * z);
    ee_vec high = (0.2222221113479508 + 0.18182889125261723 * z) +
                  zz * (0.15331721600556042 + 0.14616449685043406 * z);
    return octaves * 0.6931471805599453 - ratio * (low + zz * zz * high);
}

EE_INLINE ee_vec ee_logs(ee_vec x) {
    ee_vec zero = ee_splat(0), tiny = ee_less(x, ee_splat(0x1p-1000)), octaves;
    ee_vec ratio = ee_log_reduce(ee_select(tiny, x * 0x1p100, x), &octaves);
    ee_vec value = 0.0 - ee_log_finish(ratio, octaves + ee_both(tiny, ee_splat(100)));
    value = ee_select(ee_less(x, ee_splat(INFINITY)), value, x);
    ee_vec below = ee_select(ee_unequal(x, zero), ee_splat(NAN), ee_splat(-INFINITY));
    return ee_select(ee_at_most(x, zero), below, value);
}

/* Two to the power of a whole number that has been added to EE_ROUNDER. */
EE_INLINE ee_vec ee_octave(ee_vec rounded) { return ee_from_bits((ee_to_bits(rounded) + 1023) << 52); }

EE_INLINE ee_vec ee_exps(ee_vec x) {
    x = ee_least(ee_splat(711), ee_greatest(ee_splat(-747), x));
    ee_vec k = (x * 1.4426950408889634 + EE_ROUNDER) - EE_ROUNDER;
    ee_vec r = (x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;
    ee_vec r2 = r * r, r4 = r2 * r2;
    ee_vec tail = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120)) +
        r4 * ((1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880)) +
        r4 * ((1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800))));
    /* In two factors, since the power of two alone may be out of range. */
    ee_vec half = k * 0.5 + EE_ROUNDER;
    return (1 + (r + r2 * tail)) * ee_octave(half) * ee_octave(k - (half - EE_ROUNDER) + EE_ROUNDER);
}

/* The sine of x + phase pi, for a phase of 0 or 1/2, by Taylor's series around a zero. */
EE_INLINE ee_vec ee_sines(ee_vec x, double phase) {
    ee_vec rounded = (x * 0.3183098861837907 + phase) + EE_ROUNDER;
    ee_vec k = (rounded - EE_ROUNDER) - phase;
    ee_vec r = ((x - k * 0x1.921fb5p+1) - k * 0x1.110b46p-25) - k * 0x1.1a62633145c07p-53;
    ee_vec z = r * r, z2 = z * z, z4 = z2 * z2;
    ee_vec tail = (-1. / 6 + z * (1. / 120)) + z2 * (-1. / 5040 + z * (1. / 362880)) +
        z4 * ((-1. / 39916800 + z * (1. / 6227020800)) +
              z2 * (-1. / 1307674368000 + z * (1. / 355687428096000)) +
              z4 * (-1. / 121645100408832000. + z * (1. / 51090942171709440000.)));
    ee_vec value = ee_least(ee_splat(1), ee_greatest(ee_splat(-1), r + r * z * tail));
    return ee_from_bits(ee_to_bits(value) ^ (ee_to_bits(rounded) << 63));
}

EE_FUNCTION double ee_log(double x) { return ee_first(ee_logs(ee_splat(x))); }
EE_FUNCTION double ee_exp(double x) { return ee_first(ee_exps(ee_splat(x))); }
EE_FUNCTION double ee_sine(double x, double phase) { return ee_first(ee_sines(ee_splat(x), phase)); }

/* In these two the rounding of 1 + x cancels out, as Kahan showed. */
EE_FUNCTION double ee_log1p(double x) {
    double sum = 1 + x;
    return sum == 1 || sum == INFINITY ? x : ee_log(sum) * (x / (sum - 1));
}

EE_FUNCTION double ee_expm1(double x) {
    double grown = ee_exp(x);
    return grown == 1 ? x : fabs(x) < 1 ? (grown - 1) * (x / ee_log(grown)) : grown - 1;
}

EE_FUNCTION double ee_tanh(double x) {
    double shrunk = ee_expm1(-2 * fabs(x));
    return copysign(shrunk / (shrunk + 2), x);
}

/* The angle is halved twice, which makes the series short. */
EE_FUNCTION double ee_arctan(double x) {
    double small = fabs(x) > 1 ? 1 / fabs(x) : fabs(x), sum = 0;
    for (int halving = 0; halving < 2; halving++) small /= 1 + sqrt(1 + small * small);
    for (int odd = 25; odd > 0; odd -= 2) sum = 1.0 / odd - small * small * sum;
    sum *= 4 * small;
    return copysign(fabs(x) > 1 ? 1.5707963267948966 - sum : sum, x);
}

EE_FUNCTION double ee_power(double base, double exponent) {
    double result = 1;
    if (exponent != floor(exponent)) return base == 1 ? 1 : ee_exp(exponent * ee_log(base));
    if (fabs(exponent) > 1024) {
        result = fabs(base) == 1 ? 1 : ee_exp(exponent * ee_log(fabs(base)));
        return base < 0 && exponent / 2 != floor(exponent / 2) ? -result : result;
    }
    for (int left = (int)fabs(exponent); left; left >>= 1) {
        if (left & 1) result *= base;
        base *= base;
    }
    return exponent >= 0 ? result : 1 / result;
}

#endif
