# Rates beyond births and pairwise deaths. None of this depends on the instruction set.
# In the `limit` of a large population, counts are real and powers replace falling factorials.
from evoeco.engine._model cimport Event, Jump, Model, Term
from evoeco.engine.run._state cimport State


# Running sums.
cdef void refresh(const Model* model, State* state) noexcept nogil
cdef void mend_sums(const Model* model, State* state, int slot, double step) noexcept nogil

# Games of more than two players.
cdef void add_group_totals(
    const Model* model, State* state, const Term* term, const double* counts, bint limit,
    double scale, double* totals,
) noexcept nogil
cdef double group_deaths(const Model* model, State* state) noexcept nogil

# Replacement and mutation.
cdef double find_parents(
    const Model* model, State* state, const Term* term, const double* counts, double size,
    bint limit, double* fitness, double* parents,
) noexcept nogil
cdef double imitation(const double* fitness, int parent, int victim) noexcept nogil
cdef double replacement_weights(
    const Model* model, State* state, const Term* term, int number, bint silent
) noexcept nogil
cdef double all_replacements(const Model* model, State* state) noexcept nogil
cdef Event choose_replacement(const Model* model, State* state, double x) noexcept nogil
cdef Event choose_mutant(const Model* model, State* state, int parent) noexcept nogil

# Channels.
cdef double jump_rate(const Jump* jump, const double* counts, bint limit, State* state) \
    noexcept nogil
cdef void refresh_jumps(const Model* model, State* state) noexcept nogil
cdef void update_jumps(const Model* model, State* state, int slot) noexcept nogil
cdef int choose_jump(const Model* model, const State* state, double x) noexcept nogil

# The memo loop's table.
cdef void fill_memo(const Model* model, State* state, double* row, double a, double b) \
    noexcept nogil


cdef inline Event plain_event(int gain, int loss) noexcept nogil:
    cdef Event event
    event.jump = event.term = -1
    event.parent = event.gain = gain
    event.loss = loss
    event.mutants = 0
    return event
