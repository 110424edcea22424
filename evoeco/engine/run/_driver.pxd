# What happens between the loops' stretches: samples, interventions and stop conditions.
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._model cimport Model
from evoeco.engine.programs._program cimport Code
from evoeco.engine.run._individuals cimport Tracker
from evoeco.engine.run._sampler cimport Sampler
from evoeco.engine.run._state cimport Loops, State
from evoeco.engine.tables._tables cimport Memory


cdef enum:
    # Positions in reasons.REASONS. UNFINISHED means that the run can go on.
    UNFINISHED
    TIME
    EVENTS
    FIXATION
    LOSS
    EXTINCTION
    SIZE
    MUTATIONS
    ABSORBED
    CONDITION
    # The rest of reasons.Signal.
    NEW_TYPE
    NEEDS_ROW
    DEAD_TYPE
    INVALID_RATE
    TOO_LARGE
    STALLED
    TOO_MANY_INDIVIDUALS
    TOO_FREQUENT
    STEP_TOO_LONG
    STEP_TOO_SHORT
    INVALID_MUTANT
    INVALID_VARIABLE
    TRIGGER_LOOP
    ENDLESS
    NOT_JUDGED
    # From `coast`: the clock has moved on to a limit, and the awaited event did not fire.
    CUT_SHORT


cdef struct Rules:
    double time
    double size
    double max_size
    int64_t events
    int64_t mutations
    bint fixation
    bint extinction
    bint any_loss
    const Code* condition   # or NULL
    bint burying            # return when a row is freed
    bint single             # return after one step of a loop, before any intervention
    bint idling             # let the clock run on when nothing can fire
    int notable             # the loss of a type with a lower id may stop the run
    const int* groups       # by founder; NULL unless a Fixation has groups
    int watched_count
    const int* watched      # ids of the types whose loss stops the run


cdef class Limits:
    cdef Rules rules
    cdef Memory memory


cdef int open_state(const Model* model, State* state, Memory memory) except -1
cdef int reopen_state(
    const Model* model, const Model* old, State* state, Memory memory, bint same_rates
) except -1
cdef int start(
    const Model* model, State* state, const int64_t* counts, const uint64_t* key, int64_t replicate
) except -1 nogil
cdef void seed_state(State* state, const uint64_t* key, int64_t replicate) noexcept nogil
cdef void survey(const Model* model, State* state) noexcept nogil
cdef double horizon_of(
    const Model* model, const State* state, const Sampler* sampler, const Rules* rules
) noexcept nogil
cdef double next_intervention(const Model* model, const State* state) noexcept nogil
cdef bint nothing_is_scheduled(const Model* model, const State* state) noexcept nogil
cdef int act(
    const Model* model, const Loops* loops, State* state, int at, Tracker tracker
) except -1 nogil
cdef int intervene(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, double due,
) except -1 nogil
cdef int judge(const Model* model, State* state, const Rules* rules) noexcept nogil
cdef bint is_over(
    const Model* model, State* state, const Rules* rules, bint any_variables
) noexcept nogil
cdef int review(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker,
) except -1 nogil
cdef int coast(
    const Model* model, State* state, Sampler* sampler, const Rules* rules, double until
) except -1 nogil
cdef int follow_up(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, int outcome,
) except -1 nogil
cdef int found(
    const Model* model, const Loops* loops, State* state, Tracker tracker, bint by_hand
) except -1 nogil
cdef int drive(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, double* work,
) except -1 nogil
cdef bint is_frozen(const Model* model, const Loops* loops, State* state) noexcept nogil


cdef inline double just_after(double time) noexcept nogil:
    # As in model/interventions.py.
    return time * (1 + 2.0**-44)
