# A Wide is a double with an exponent of its own. A Number adds what rounding has left out, so
# that 1 - exp(-x) and 1 - k / (k + x) are right however small x is.

cdef struct Wide:
    double digits
    double octaves

cdef struct Number:
    Wide high
    Wide low

cdef double LN2 = 0.6931471805599453
cdef Wide ZERO = Wide(0, 0), ONE = Wide(1, 0)


cdef inline Wide wide(double digits, double octaves) noexcept nogil:
    cdef int shift
    if 1e-75 < fabs(digits) < 1e75:
        return Wide(digits, octaves)
    if digits == 0 or not isfinite(digits):
        return Wide(digits, 0)
    digits = frexp(digits, &shift)
    return Wide(digits, octaves + shift)


cdef inline double shifted(double digits, double octaves) noexcept nogil:
    return digits if octaves == 0 else ldexp(digits, <int>min(max(octaves, -4000), 4000))


cdef inline double plain(Wide a) noexcept nogil:
    return shifted(a.digits, a.octaves)


cdef inline Wide negated(Wide a) noexcept nogil:
    return Wide(-a.digits, a.octaves)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if a.digits == 0 or b.digits == 0:
        return b if a.digits == 0 else a
    if a.octaves < b.octaves:
        a, b = b, a
    return wide(a.digits + shifted(b.digits, b.octaves - a.octaves), a.octaves)


cdef inline Wide minus(Wide a, Wide b) noexcept nogil:
    return plus(a, negated(b))


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    return wide(a.digits * b.digits, a.octaves + b.octaves)


cdef inline Wide over(Wide a, Wide b) noexcept nogil:
    return wide(a.digits / b.digits, a.octaves - b.octaves)


cdef Wide grown(double exponent) noexcept nogil:
    if fabs(exponent) < 700 or not isfinite(exponent):
        return wide(exp(exponent), 0)
    cdef double octaves = floor(exponent / LN2)
    return Wide(exp(min(max(fma(-octaves, LN2, exponent), -1), 1)), octaves)


cdef double log_of(Wide a) noexcept nogil:
    cdef double value = plain(a)
    return log(value) if 1e-300 < value < 1e300 else log(a.digits) + a.octaves * LN2


cdef inline Number exactly(Wide a) noexcept nogil:
    return Number(a, ZERO)


cdef inline Number number(double value) noexcept nogil:
    return Number(wide(value, 0), ZERO)


cdef Number joined(Wide a, Wide b) noexcept nogil:
    """Return a sum with its rounding error (Knuth's two-sum)."""
    cdef Wide total = plus(a, b)
    if a.digits == 0 or b.digits == 0 or not isfinite(total.digits):
        return exactly(total)
    cdef Wide part = minus(total, a)
    return Number(total, plus(minus(a, minus(total, part)), minus(b, part)))


cdef inline Number corrected(Wide a, Wide error) noexcept nogil:
    return joined(a, error) if isfinite(error.digits) else exactly(a)


cdef Number sum_of(Number a, Number b) noexcept nogil:
    cdef Number total = joined(a.high, b.high)
    return corrected(total.high, plus(total.low, plus(a.low, b.low)))


cdef inline Number opposite(Number a) noexcept nogil:
    return Number(negated(a.high), negated(a.low))


cdef Number product(Number a, Number b) noexcept nogil:
    cdef double digits = a.high.digits * b.high.digits, octaves = a.high.octaves + b.high.octaves
    cdef Wide error = wide(fma(a.high.digits, b.high.digits, -digits), octaves)
    error = plus(error, plus(times(a.high, b.low), times(a.low, b.high)))
    return corrected(wide(digits, octaves), error)


cdef Number quotient(Number a, Number b) noexcept nogil:
    cdef Wide rough = over(a.high, b.high)
    return corrected(rough, over(sum_of(a, opposite(product(exactly(rough), b))).high, b.high))


cdef inline bint is_tiny(Number a) noexcept nogil:
    return fabs(plain(a.high)) < 1e-30


cdef Number exponential(Number a) noexcept nogil:
    cdef double value = plain(a.high)
    if fabs(value) < 0.5:
        return joined(ONE, a.high if is_tiny(a) else wide(expm1(value), 0))
    cdef Wide rough = grown(value)
    return corrected(rough, times(rough, a.low)) if fabs(value) < 1e9 else exactly(rough)


cdef Number logarithm(Number a) noexcept nogil:
    return corrected(wide(log_of(a.high), 0), over(a.low, a.high))


cdef Number raised(Number a, Number b) noexcept nogil:
    cdef double base = plain(a.high), power = plain(b.high), rough = pow(base, power)
    cdef Number size = opposite(a) if a.high.digits < 0 else a
    if a.high.digits == 0 or not (isfinite(a.high.digits) and isfinite(power)):
        return number(rough)
    if 1e-300 < fabs(base) and 1e-300 < fabs(rough) < 1e300 and fabs(rough - 1) > 1e-3:
        return number(rough)
    size = exponential(product(b, logarithm(size)))
    return product(size, number(pow(-1, power))) if a.high.digits < 0 else size


cdef double order(Number a, Number b) noexcept nogil:
    """Return the sign of a - b, as a run sees it; NaN if either is undefined."""
    if isinf(a.high.digits) and a.high.digits == b.high.digits:
        return 0
    return minus(a.high, b.high).digits


cdef Number applied(int operation, Number a, Number b, Number c) noexcept nogil:
    cdef Number one = exactly(ONE)
    if operation == ADD:
        return sum_of(a, b)
    elif operation == SUBTRACT:
        return sum_of(a, opposite(b))
    elif operation == MULTIPLY:
        return product(a, b)
    elif operation == DIVIDE:
        return quotient(a, b)
    elif operation == POWER:
        return raised(a, b)
    elif operation == MINIMUM:
        return a if order(a, b) <= 0 or isnan(a.high.digits) else b
    elif operation == MAXIMUM:
        return a if order(a, b) >= 0 or isnan(a.high.digits) else b
    elif operation in (LESS, LESS_EQUAL, EQUAL, NOT_EQUAL):
        return number(apply(operation, order(a, b), 0, 0))
    elif operation == WHERE:
        return b if a.high.digits != 0 else c
    elif operation == SQUARE:
        return product(a, a)
    elif operation == SQRT:
        return raised(a, number(0.5))
    elif operation == ABSOLUTE:
        return opposite(a) if a.high.digits < 0 else a
    elif operation == EXP:
        return exponential(a)
    elif operation == LOG:
        return logarithm(a)
    elif operation == EXPM1:
        return sum_of(exponential(a), opposite(one))
    elif operation == LOG1P:
        return logarithm(sum_of(one, a))
    elif operation == TANH:
        b = sum_of(exponential(sum_of(a, a)), one)
        return sum_of(one, opposite(quotient(number(2), b)))
    elif operation in (SIN, ARCTAN) and is_tiny(a):
        return a
    return number(apply(operation, plain(a.high), 0, 0))


cdef inline Wide chained(Wide slope, Wide factor) noexcept nogil:
    """Multiply, so that what is flat stays so beside an infinite factor."""
    return ZERO if slope.digits == 0 else times(slope, factor)


cdef Wide slope_of(
    int operation, Number a, Number b, Wide value, Wide da, Wide db, Wide dc
) noexcept nogil:
    """Return the slope of an operation's value. At a kink it is that of the branch taken."""
    cdef Wide x = a.high, y = b.high
    if operation == WHERE:
        return db if x.digits != 0 else dc
    elif da.digits == 0 and db.digits == 0:
        return ZERO
    elif operation == ADD:
        return plus(da, db)
    elif operation == SUBTRACT:
        return minus(da, db)
    elif operation in (MULTIPLY, SQUARE):
        return plus(chained(da, y), chained(db, x))
    elif operation == DIVIDE:
        return over(minus(da, chained(db, value)), y)
    elif operation == POWER:
        da = chained(da, chained(y, raised(a, sum_of(b, number(-1))).high))
        return plus(da, chained(db, chained(value, wide(log_of(x), 0))))
    elif operation == MINIMUM:
        return da if order(a, b) <= 0 else db
    elif operation == MAXIMUM:
        return da if order(a, b) >= 0 else db
    elif operation == SQRT:
        return over(da, plus(value, value))
    elif operation == ABSOLUTE:
        return negated(da) if x.digits < 0 else da
    elif operation in (EXP, EXPM1):
        return times(da, grown(plain(x)))
    elif operation in (LOG, LOG1P):
        return over(da, x if operation == LOG else plus(ONE, x))
    elif operation in (SIN, COS):
        return times(da, wide(cos(plain(x)) if operation == SIN else -sin(plain(x)), 0))
    elif operation == TANH:
        y = plus(grown(plain(x)), grown(-plain(x)))
        return over(times(da, Wide(4, 0)), times(y, y))
    elif operation == ARCTAN:
        return over(da, plus(ONE, times(x, x)))
    return ZERO
