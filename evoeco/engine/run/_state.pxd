# One replicate as the loops see it, and the loops' calling convention.
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._model cimport LIST_LENGTH, LIST_TYPES, Event, Model
from evoeco.engine.pool._records cimport Pool
from evoeco.engine.programs._program cimport SOURCES, TALLY_COUNT, Code, Inputs


cdef enum:
    BLOCK = 64              # random numbers are made this many events ahead
    UNPRIMED = BLOCK + 1    # Clock.drawn before the first block
    MAX_LANES = 64
    LOG_LENGTH = 1024
    LANE_VARIABLES = 16     # and as many triggers; model/tabulation/loop_choice.py agrees
    MOST_NULLS = 256        # candidates that come to nothing before a loop returns
    MEMO_ROWS = 1 << 18
    MEMO_ROW = 8            # doubles: the two counts, then the cumulative rates
    # A state's row is a * MEMO_SPREAD + b, which keeps states of about the same size apart.
    MEMO_SPREAD = 258

cdef enum:  # what a loop returns
    FIRED                   # it ran out of steps, or the last event needs a look
    WAITING                 # the next event, at next_time, lies beyond the horizon
    FOUNDING                # the last event may make a new type, and is not applied yet
    ACTING                  # the last event sets off an intervention
    NO_EVENT                # like FIRED, but the last candidate was turned down
    DISPERSING              # a crowd no longer pays, or has no bounds
    BAD_RATE


# The part of a state that is plain numbers. A checkpoint holds all of it.
cdef struct Clock:
    double time             # from which the next event's wait counts
    double now              # later than `time` in a pause
    double stall_time       # `time` at the last check that it advances
    int64_t stall_check     # `events` at the next such check
    int64_t events
    int64_t mutations
    int64_t until_rebuild   # events until the running sums are made afresh
    bint stale              # the running sums and the jumps' rates are out of date
    bint founding
    double changed          # when a count last changed, where the model is restless
    int64_t nulls           # candidates turned down since the driver last looked
    int64_t idle            # roughly, the work done since the last event
    int64_t idle_since      # `events` at that time
    # Rates that read the clock are bounded over a stretch of time.
    double stretch_start
    double stretch_end
    double span
    Event last
    # An event takes one wait and one pick. It leaves them be until it fires, so a pause is free.
    int drawn
    double waits[BLOCK]
    double picks[BLOCK]
    uint64_t rng[4]
    uint64_t choice_rng[4]  # for an event's further choices: victims and mutants
    uint64_t intervention_rng[4]


# Where the vector interpreter finds a register. One that is the same in all lanes has no step.
cdef struct Operand:
    const double* values
    int64_t step


# Inputs in lanes: a source's index moves on by `strides`, or is the same for all if that is 0.
cdef struct WideInputs:
    const double* sources[SOURCES]
    int64_t strides[SOURCES]
    uint64_t* rng


cdef struct Workspace:
    Operand* operands
    double* rows            # by register and lane


# Events of the pairwise loop, for those who follow individuals afterwards.
cdef struct Log:
    int length
    double times[LOG_LENGTH]
    double steps[LOG_LENGTH]    # one more than the slot; negative for a death


cdef struct State:
    Clock clock
    double next_time
    double size_limit       # a loop returns when the population reaches this size,
    bint watching           # and, if this is set, when a type appears or disappears
    double size
    int living              # slots
    int richness            # living types
    Log* log                # NULL unless the loop is to fill it
    Pool* pool              # NULL unless new types can come
    double resumed          # the time at which the user last set the run going
    # Conditions cannot change before this time, or within half of `leeway` counts.
    double alarm
    double lookahead
    double leeway
    int64_t crawls          # looks in a row that could see hardly any time ahead
    # When a single run next tries to guess events, which changes only its speed.
    int64_t next_guess
    int64_t rest

    # By slot. Counts are doubles, which spares conversions.
    double* counts
    double* peaks
    double* born            # meaningful once the peak is above zero
    double* lost            # meaningful while the count is zero
    int* bearers            # the type whose mutant the first individual was, or -1
    int* founders
    double* families        # by founder; without a pool, the counts themselves

    double* variables
    double* truths          # by intervention: whether its trigger held when last judged
    double* ceilings        # of the short list's seasons
    double* sums            # by sum and slot
    double* marks           # how large each sum has been, to notice cancellation
    double* occurrences     # by intervention

    # Work space.
    double* partial         # by slot
    double* group_deaths    # by slot
    double* payoffs         # by a term's row and slot
    double* weights         # by a term's row and slot
    double* totals          # by a term's row
    double* given           # for a program
    double moment
    double tallies[TALLY_COUNT]
    double* factorials      # by slot and number of co-players
    double* tree            # the jumps' rates, and their sums in a binary tree
    double* registers       # with room for intervals
    int register_count
    Workspace work
    Inputs inputs
    double* memo


# Replicates side by side. A step reads side `current` of counts and times and writes the other,
# so whoever looks after a flagged lane sees it before and after the event.
cdef struct Lanes:
    uint64_t rng[4][MAX_LANES]
    double counts[2][LIST_TYPES + 1][MAX_LANES]
    double times[2][MAX_LANES]
    double horizons[MAX_LANES]
    double waits[MAX_LANES]
    double picks[MAX_LANES]
    double octaves[MAX_LANES]
    double edges[LIST_LENGTH + 1][MAX_LANES]
    double totals[MAX_LANES]
    uint64_t memo_rows[MAX_LANES]   # as positions in State.memo
    double variables[LANE_VARIABLES][MAX_LANES]
    double truths[LANE_VARIABLES + 1][MAX_LANES]
    double ceilings[LIST_LENGTH][MAX_LANES]
    double rates[LIST_LENGTH][MAX_LANES]
    double nulls[MAX_LANES]
    const Code* conditions[2]       # the triggers and the stop's, or NULL
    double size_limit
    int active
    int current
    uint64_t flagged


cdef inline uint64_t active_lanes(const Lanes* lanes) noexcept nogil:
    # One bit for each. There is at least one.
    return ~(<uint64_t>0) >> (64 - lanes.active)


# Fire up to `steps` events that come no later than `horizon`.
ctypedef int (*Advance)(const Model* model, State* state, double horizon, int64_t steps) \
    noexcept nogil
ctypedef int (*AdvanceCrowd)(const Model* model, State* state, double horizon, int64_t steps) \
    except -1 nogil
# Change a count, and whatever depends on it. Returns whether the type appeared or disappeared.
ctypedef bint (*Move)(const Model* model, State* state, int slot, double step) noexcept nogil
# Apply clock.last.
ctypedef bint (*Fire)(const Model* model, State* state) noexcept nogil
# Discard the pending event.
ctypedef void (*Skip)(Clock* clock) noexcept nogil
# Step all lanes until one is flagged, at most `steps` times. Returns the number of steps.
ctypedef int64_t (*AdvanceLanes)(const Model* model, State* spare, Lanes* lanes, int64_t steps) \
    noexcept nogil
# Carry out a special outcome of the short list, or with -1 a mutant birth of the pairwise loop.
ctypedef int (*FireSpecial)(const Model* model, State* state, int outcome) noexcept nogil
# Run a program in so many lanes. Its outputs are then among the workspace's operands.
ctypedef void (*RunWide)(const Code* code, const WideInputs* inputs, Workspace* work, int count) \
    noexcept nogil

cdef struct Loops:
    Advance advance
    Fire fire
    Move move
    Skip skip
    FireSpecial fire_special
    RunWide run_wide
    AdvanceCrowd advance_crowd
