"""Rates beyond births and pairwise deaths; see _rates.pxd."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, floor
from libc.stdint cimport int64_t

from evoeco.engine._model cimport BIRTHS, DEATHS, GROUP_DEATHS, LIST, REPLACEMENTS, VARYING, Sum
from evoeco.engine._random cimport pick_weighted, uniform
from evoeco.engine._vectors cimport exp
from evoeco.engine.programs._program cimport COUNTS, FIRST, Code, around, run

include "sums.pxi"
include "games.pxi"
include "channels.pxi"
include "varying.pxi"
include "stretches.pxi"


cdef void refresh(const Model* model, State* state) noexcept nogil:
    """Work out the running sums and the jumps' rates afresh, if they are out of date."""
    if state.clock.stale:
        rebuild_sums(model, state)
        refresh_jumps(model, state)
        state.clock.stale = False


cdef void fill_memo(
    const Model* model, State* state, double* row, double a, double b
) noexcept nogil:
    """Write the cumulative rates of the outcomes at counts a and b, using `state` as work space."""
    cdef double kept_a = state.counts[0], kept_b = state.counts[1], kept_size = state.size
    cdef double rate, total = 0
    cdef const Event* event
    cdef const Term* term
    cdef int k
    state.counts[0], state.counts[1], state.size = a, b, a + b
    state.clock.stale = True
    refresh(model, state)
    group_deaths(model, state)
    all_replacements(model, state)
    for k in range(model.outcomes.length):
        event = &model.outcomes.events[k]
        if event.jump >= 0:
            rate = state.tree[model.leaves + event.jump]
        elif event.term >= 0:
            term = &model.terms[event.term]
            rate = state.weights[event.gain]
            if term.fermi and rate > 0:
                rate *= 2 * imitation(state.payoffs, event.gain, event.loss)
        elif event.gain >= 0:
            rate = state.counts[event.gain] * model.births[event.gain]
        elif event.loss >= 0:
            rate = state.counts[event.loss] * state.sums[event.loss]
            rate += state.group_deaths[event.loss]
        else:
            rate = 0
        total += rate
        row[2 + k] = total
    # The offset keeps an untouched row from passing for the empty population.
    row[0], row[1] = a + 1, b
    state.counts[0], state.counts[1], state.size = kept_a, kept_b, kept_size
    state.clock.stale = True
