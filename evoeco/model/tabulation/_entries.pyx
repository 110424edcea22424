"""Reading and writing a few entries of a table, at flat positions.

Each mutation needs a dozen such steps. As numpy calls on tiny arrays they would cost as much as a
thousand events. Typed memoryviews cost about as much, so this reads the arrays directly.
"""

cimport numpy as cnp
from libc.math cimport isfinite
from libc.stdint cimport int64_t

cnp.import_array()


cdef inline bint holds(cnp.ndarray array, int kind) noexcept:
    return cnp.PyArray_TYPE(array) == kind and cnp.PyArray_ISCARRAY(array)


cdef double* floats(cnp.ndarray array, Py_ssize_t least) except NULL:
    if not holds(array, cnp.NPY_FLOAT64) or cnp.PyArray_SIZE(array) < least:
        raise ValueError(f"expected a contiguous array of at least {least} floats")
    return <double*>cnp.PyArray_DATA(array)


cdef const int64_t* places_in(cnp.ndarray table, cnp.ndarray positions) except NULL:
    cdef const int64_t* places = <const int64_t*>cnp.PyArray_DATA(positions)
    cdef Py_ssize_t at, size = cnp.PyArray_SIZE(table)
    if not holds(positions, cnp.NPY_INT64):
        raise ValueError("expected a contiguous array of positions")
    for at in range(cnp.PyArray_SIZE(positions)):
        if not 0 <= places[at] < size:
            raise IndexError(places[at])
    return places


def cross(list slots not None, int64_t parent, int64_t width, tuple absent not None):
    """Return the flat positions of the last slot's row, column and diagonal, and its parent's.

    Those that involve an absent slot come last, and the third value is the number of the others.
    """
    cdef int64_t other, new = slots[len(slots) - 1]
    cdef set gone = set(absent)
    cdef list here = [], away = []
    for slot in slots[:len(slots) - 1]:
        (away if slot in gone else here).append(slot)
    cdef cnp.npy_intp length = 2 * len(slots) - 1
    cdef Py_ssize_t at, first, count, present = 2 * len(here) + 1
    own, maternal = (
        cnp.PyArray_EMPTY(1, &length, cnp.NPY_INT64, 0),
        cnp.PyArray_EMPTY(1, &length, cnp.NPY_INT64, 0),
    )
    cdef int64_t* mine = <int64_t*>cnp.PyArray_DATA(own)
    cdef int64_t* hers = <int64_t*>cnp.PyArray_DATA(maternal)
    mine[present - 1], hers[present - 1] = new * width + new, parent * width + parent
    for first, others in ((0, here), (present, away)):
        count = len(others)
        for at in range(first, first + count):
            other = others[at - first]
            mine[at], mine[at + count] = new * width + other, other * width + new
            hers[at], hers[at + count] = parent * width + other, other * width + parent
    return own, maternal, present


def are_finite(object values, cnp.ndarray like not None):
    """Say whether `values` is a plain row of finite floats, as long as `like`."""
    cdef Py_ssize_t at, length = cnp.PyArray_SIZE(like)
    if not (
        cnp.PyArray_CheckExact(values) and holds(values, cnp.NPY_FLOAT64)
        and cnp.PyArray_NDIM(values) == 1 and cnp.PyArray_SIZE(values) == length
    ):
        return False
    cdef const double* given = floats(values, length)
    for at in range(length):
        if not isfinite(given[at]):
            return False
    return True


def take(cnp.ndarray table not None, cnp.ndarray positions not None, cnp.npy_intp count):
    """Return the entries at the first `count` positions."""
    cdef const int64_t* places = places_in(table, positions)
    cdef const double* source = floats(table, 0)
    cdef Py_ssize_t at
    count = min(count, cnp.PyArray_SIZE(positions))
    cdef cnp.ndarray taken = cnp.PyArray_EMPTY(1, &count, cnp.NPY_FLOAT64, 0)
    cdef double* target = floats(taken, count)
    for at in range(count):
        target[at] = source[places[at]]
    return taken


def put(cnp.ndarray table not None, cnp.ndarray positions not None, cnp.ndarray values not None):
    """Write the values at as many of the first positions."""
    cdef const int64_t* places = places_in(table, positions)
    cdef const double* source = floats(values, 0)
    cdef double* target = floats(table, 0)
    cdef Py_ssize_t at
    for at in range(min(cnp.PyArray_SIZE(values), cnp.PyArray_SIZE(positions))):
        target[places[at]] = source[at]
