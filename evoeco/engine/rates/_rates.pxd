# Rates beyond births and pairwise deaths. None of this depends on the instruction set.
# In the `limit` of a large population, counts are real and powers replace falling factorials.
from libc.stdint cimport uint8_t

from evoeco.engine._model cimport Event, Jump, Model, Term
from evoeco.engine.programs._program cimport Interval, Spread
from evoeco.engine.run._state cimport State


# Running sums.
cdef void refresh(const Model* model, State* state) noexcept nogil
cdef void merge_terms(Model* model, int slot, bint both_ways) noexcept nogil
cdef void mend_sums(const Model* model, State* state, int slot, double step) noexcept nogil

# Games of more than two players.
cdef void add_group_totals(
    const Model* model, State* state, const Term* term, const double* counts, bint limit,
    double scale, double* totals,
) noexcept nogil
cdef double group_deaths(const Model* model, State* state) noexcept nogil

# Replacement and mutation.
cdef double find_parents(
    const Model* model, State* state, const Term* term, const double* counts, bint limit,
    double* fitness, double* parents,
) noexcept nogil
cdef double imitation(const double* fitness, int parent, int victim) noexcept nogil
cdef double replacement_weights(
    const Model* model, State* state, const Term* term, bint silent
) noexcept nogil
cdef double all_replacements(const Model* model, State* state) noexcept nogil
cdef Event choose_replacement(const Model* model, State* state, double x) noexcept nogil
cdef int choose_among(
    const Model* model, State* state, const uint8_t* founders, int without, double less
) noexcept nogil
cdef void mutate(const Model* model, State* state, Event* event) noexcept nogil
cdef Event choose_mutant(const Model* model, State* state, int parent) noexcept nogil

# Channels.
cdef double jump_rate(const Jump* jump, const double* counts, bint limit, State* state) \
    noexcept nogil
cdef void refresh_jumps(const Model* model, State* state) noexcept nogil
cdef void update_jumps(const Model* model, State* state, int slot) noexcept nogil
cdef int choose_jump(const Model* model, const State* state, double x) noexcept nogil

cdef bint accepts_jump(const Model* model, State* state, int jump) noexcept nogil

# Rates per individual that are expressions.
cdef double all_varying(const Model* model, State* state) noexcept nogil
cdef double varying_rate(const Model* model, State* state, const Term* term, int slot) \
    noexcept nogil
cdef void add_varying(
    const Model* model, State* state, int slot, double* births, double* deaths
) noexcept nogil
cdef Event choose_varying(const Model* model, State* state, double x) noexcept nogil

# Rates that read the clock. An event whose `mutants` is one of these did not come about.
cdef enum:
    TURNED_DOWN = -1
    NOT_VALID = -2

cdef bint renew_stretch(const Model* model, State* state) noexcept nogil
cdef bint can_fire(const Model* model, State* state, Spread spread, bint events_alone) \
    noexcept nogil

# The memo loop's table.
cdef void fill_memo(const Model* model, State* state, double* row, double a, double b) \
    noexcept nogil


cdef inline Event plain_event(int gain, int loss) noexcept nogil:
    cdef Event event
    event.jump = event.term = event.partner = -1
    event.parent = event.gain = gain
    event.loss = loss
    event.mutants = 0
    return event


cdef inline bint is_among(const uint8_t* founders, const State* state, int slot) noexcept nogil:
    return founders == NULL or founders[state.founders[slot]]


cdef inline double size_among(
    const Model* model, const State* state, const double* counts, const uint8_t* founders
) noexcept nogil:
    cdef double size = 0
    cdef int slot
    for slot in range(model.used):
        if is_among(founders, state, slot):
            size += counts[slot]
    return size


cdef inline bint is_mixed(const State* state, int slot) noexcept nogil:
    """Say whether several clones share a slot."""
    return state.pool != NULL and state.pool.rows[slot].count > 1
