# What happens between the loops' stretches: samples, interventions and stop conditions.
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._model cimport Model
from evoeco.engine.run._individuals cimport Tracker
from evoeco.engine.run._sampler cimport Sampler
from evoeco.engine.run._state cimport Loops, State
from evoeco.engine._tables cimport Memory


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
    # The rest of reasons.Signal.
    NEW_TYPE
    DEAD_TYPE
    INVALID_RATE
    TOO_LARGE
    STALLED
    TOO_MANY_INDIVIDUALS
    TOO_FREQUENT
    STEP_TOO_LONG
    STEP_TOO_SHORT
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
    bint lost               # a watched type has left the tables, so Loss holds
    bint burying            # return when a mutant type dies
    bint idling             # let the clock run on when nothing can fire
    int founder_count
    const int* groups       # by founder; NULL unless a Fixation has groups
    int watched_count
    const int* watched      # ids of the types whose loss stops the run


cdef class Limits:
    cdef Rules rules
    cdef Memory memory


cdef int open_state(const Model* model, State* state, Memory memory) except -1
cdef void start(
    const Model* model, State* state, const int64_t* counts, const uint64_t* key, int64_t replicate
) noexcept nogil
cdef void survey(const Model* model, State* state) noexcept nogil
cdef double horizon_of(
    const Model* model, const State* state, const Sampler* sampler, const Rules* rules
) noexcept nogil
cdef double next_intervention(const Model* model, const State* state) noexcept nogil
cdef bint nothing_is_scheduled(const Model* model, const State* state) noexcept nogil
cdef int intervene(const Model* model, const Loops* loops, State* state, Tracker tracker) \
    except -1 nogil
cdef bint is_too_frequent(const Model* model, const State* state, const Rules* rules) noexcept nogil
cdef int judge(const Model* model, State* state, const Rules* rules) noexcept nogil
cdef int review(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker,
) except -1 nogil
cdef int coast(
    const Model* model, State* state, Sampler* sampler, const Rules* rules, double until
) except -1 nogil
cdef int drive(
    const Model* model, const Loops* loops, State* state, Sampler* sampler, const Rules* rules,
    Tracker tracker, double* work,
) except -1 nogil
cdef bint is_frozen(const Model* model, const Loops* loops, State* state) noexcept nogil


cdef inline double just_after(double time) noexcept nogil:
    # As in model/interventions.py.
    return time * (1 + 2.0**-44)
