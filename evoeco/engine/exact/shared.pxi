# The arithmetic that single runs and lanes share, so that they agree bit for bit. A single run
# that takes one event at a time uses the same vectors, with every lane alike.
#
# Inline functions are always inlined here. Where one is called with a constant number of types,
# the compiler unrolls it and keeps the counts in registers.

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from evoeco.engine._distributions cimport gamma, normal
from evoeco.engine._model cimport *
from evoeco.engine._random cimport pick_weighted, uniform
from evoeco.engine.pool._pool cimport *
from evoeco.engine.pool._records cimport *
from evoeco.engine.programs._program cimport *
from evoeco.engine.rates._rates cimport *
from evoeco.engine.run._state cimport *
from evoeco.engine._vectors cimport *


ctypedef double Row[MAX_LANES]


# The coefficients of a pairwise network of few types.
cdef struct Few:
    int size
    int slots[FEW_TYPES]
    double births[FEW_TYPES]
    double mutants[FEW_TYPES]
    double deaths[FEW_TYPES]
    double harms[FEW_TYPES][FEW_TYPES]


cdef inline void pack(const Model* model, State* state, Few* few) noexcept nogil:
    """Gather the living types, or all if there is no state.

    Every sum runs in the order of the slots, so the dead only add zeros and change nothing.
    """
    cdef const double* columns = model.sums[0].columns
    cdef int i, j, slot
    few.size = 0
    for slot in range(model.used):
        if state == NULL or state.counts[slot] > 0:
            few.slots[few.size] = slot
            few.size += 1
    for i in range(few.size):
        slot = few.slots[i]
        few.births[i], few.mutants[i] = model.faithful[slot], model.mutant[slot]
        few.deaths[i] = model.sums[0].base[slot]
        if state != NULL and model.varying_count:
            add_varying(model, state, slot, &few.births[i], &few.deaths[i])
        for j in range(few.size):
            few.harms[i][j] = columns[<int64_t>few.slots[j] * model.stride + slot] if columns else 0


cdef inline vec few_edges(
    const Few* few, int n, bint mutating, const vec* counts, vec* edges, const double* own
) noexcept nogil:
    """Fill in the cumulative rates of n births, of all mutants, and of n deaths.

    `own` are rows of the lanes' own rates per individual: each type's births, then its deaths.
    """
    cdef vec pressure, total = (load(own) if own else splat(few.births[0])) * counts[0]
    cdef int i, j
    edges[0] = total
    for i in range(1, n):
        total = total + (load(own + 2 * i * MAX_LANES) if own else splat(few.births[i])) * counts[i]
        edges[i] = total
    if mutating:
        for i in range(n):
            total = total + splat(few.mutants[i]) * counts[i]
    edges[n] = total
    for i in range(n):
        pressure = load(own + (2 * i + 1) * MAX_LANES) if own else splat(few.deaths[i])
        for j in range(n):
            if j != i:
                pressure = pressure + splat(few.harms[i][j]) * counts[j]
        pressure = pressure + splat(few.harms[i][i]) * (counts[i] - splat(1))
        total = total + counts[i] * pressure
        edges[n + 1 + i] = total
    return total


cdef inline vec few_fire(int n, vec x, const vec* edges, vec* counts) noexcept nogil:
    """Apply the event at which x falls, without a branch. Return the mask of mutant births."""
    cdef vec births = splat(0), mutants = less(x, edges[n]), deaths = mutants, up, down
    cdef int i
    for i in range(n):
        up = unless(splat(1), births)
        births = less(x, edges[i])
        down = unless(splat(-1), deaths)
        if i < n - 1:
            deaths = less(x, edges[n + 1 + i])
            down = both(down, deaths)
        counts[i] = counts[i] + either(both(up, births), down)
    return unless(mutants, births)


cdef inline double list_rates(
    const Outcomes* outcomes, const double* counts, double* edges
) noexcept nogil:
    """Fill in the cumulative rates of the short list in one state, and return their total."""
    cdef double total = 0
    cdef int k
    for k in range(outcomes.length):
        total += outcomes.factors[k] * counts[outcomes.firsts[k]] * (
            counts[outcomes.seconds[k]] - outcomes.offsets[k]
        )
        edges[k] = total
    return total


cdef inline void list_edges(
    const Outcomes* outcomes, Row* counts, Row* edges, int vectors
) noexcept nogil:
    """The same for a state in each lane. The first row of edges holds zeros."""
    cdef const double* one
    cdef const double* two
    cdef vec factor, offset
    cdef int k, v, at
    for k in range(outcomes.length):
        one, two = &counts[outcomes.firsts[k]][0], &counts[outcomes.seconds[k]][0]
        factor, offset = splat(outcomes.factors[k]), splat(outcomes.offsets[k])
        for v in range(vectors):
            at = v * WIDTH
            store(
                edges[k + 1] + at,
                load(edges[k] + at) + factor * load(one + at) * (load(two + at) - offset),
            )


cdef inline vec crossing(vec before, vec after) noexcept nogil:
    return differ(less(splat(0), before), less(splat(0), after))


cdef inline const double* memo_edges(
    const Model* model, State* state, double a, double b
) noexcept nogil:
    """Return the cumulative rates at two counts, from the table if it has them."""
    cdef uint64_t at = <int64_t>(a * MEMO_SPREAD + b) & (MEMO_ROWS - 1)
    cdef double* row = state.memo + at * MEMO_ROW
    if (row[0] != a + 1) | (row[1] != b):
        fill_memo(model, state, row, a, b)
    return row + 2
