# The pool of types, and the recipes by which the engine makes new ones.
#
# A living type is a clone, and sits in a seat. The network's own types keep the first seats.
# The rates are kept in one of two ways. In tables, clones that play alike share a row, which is
# a slot of the model. In a crowd there are no tables, but an array of individuals for each shape.
from libc.stdint cimport int64_t, uint8_t, uint64_t

from evoeco.engine._buffers cimport Buffer
from evoeco.engine._model cimport Draft, Event
from evoeco.engine.programs._program cimport Code


cdef enum:
    # These agree with model/formulas/recipes.py.
    MOST_SHAPES = 64
    MOST_MEETINGS = 64
    MOST_PARTICIPANTS = 16
    # A crowd draws so many candidates at a time, from so many streams.
    CANDIDATES = 64
    STREAMS = 8

cdef enum:  # what comes of a meeting in a crowd, besides a birth (1) and a death (-1)
    MUTANT_BIRTH = 2
    ENCOUNTER = 3
    INTERVENTION = 4

cdef enum:  # how far the event in Pool.cast has come
    NOT_DRAFTED
    DRAFTED
    SEEN                    # by Python
    APPROVED
    FAILED


# How to fill in a newcomer's entries of one term. The arrays run over shapes.
cdef struct RowRecipe:
    const Code** own        # gives the chance of a mutant, then the rate or its parts
    const int* templates
    const Code** pairs      # [focal, other]; NULL where they do not meet
    const Code* shared      # the draws that all inherited payoffs have in common
    const Code* inherit
    const Code* link


# A step of a formula that makes types: a condition, or the drafts at the end.
cdef struct Node:
    const Code* code        # gives the condition, or [draft, trait]
    const Node* yes         # NULL at the end
    const Node* no
    int draft_count         # -1 where the formula raises
    const Draft* drafts
    int label               # by which Python knows it


cdef struct Meeting:
    int effect
    int origin              # in the tabulated terms, or the interventions
    int source
    int order
    int shapes[MOST_PARTICIPANTS]
    bint powers
    const Code* code        # the rate for one tuple of individuals
    bint by_traits          # it reads traits or the clock,
    bint live               # or it must be worked out when its turn comes
    bint timed


cdef struct Recipes:
    int shape_count
    int width               # numbers of a type
    const int* families     # by shape
    const int* species      # by shape; clones are equal if this and their numbers are
    const uint8_t* needed   # [shape, column]: the numbers that must not be NaN
    const uint8_t* read     # by column: the numbers that rates depend on
    const uint8_t* private  # by founder: its row is never shared
    bint drafts             # the engine makes the mutants
    bint fills              # and their rows
    bint shares
    bint merges             # equal types must be found quickly
    RowRecipe** rows        # [origin][part]
    const Node*** scripts   # [origin][first shape, second shape]
    int draw_count
    int register_count
    int meeting_count       # 0 if it cannot run as a crowd
    Meeting* meetings


cdef struct Clone:
    int id                  # in the run's history; -1 for a free seat or a draft
    int shape
    int family
    int clan                # its column in an ensemble
    int row                 # -1 if it has none
    int place               # in its row
    int next                # of the same hash, or the next free seat
    int previous


cdef struct Life:
    double born
    double died
    double peak
    int parent
    int shape


# The clones of one slot. With more than one, `tree` holds their counts and the sums of those.
cdef struct Clones:
    int count
    int room
    int* seats
    double* tree


# The individuals of one shape in a crowd. Candidates are drawn as if there were `ceiling`.
cdef struct Bin:
    int* members
    int64_t room
    int64_t count
    int64_t floor
    int64_t ceiling


# All that a checkpoint needs of a crowd, besides its arrays.
cdef struct CrowdPlan:
    uint64_t rng[4][STREAMS]    # before the present block of candidates
    double start            # its first wait counts from here
    int cursor
    double until            # the bounds hold up to this time
    double span
    double bounds[MOST_MEETINGS]
    double floors[MOST_MEETINGS]    # below which a live meeting is taken without a look
    int64_t candidates      # since the last decision, and the events before it
    int64_t events


cdef struct Candidates:
    bint drawn
    uint64_t rng[4][STREAMS]    # after them
    double times[CANDIDATES]
    double thresholds[CANDIDATES]
    double rates[CANDIDATES]
    int meetings[CANDIDATES]
    int places[2][CANDIDATES]
    int ids[2][CANDIDATES]      # of those for whom the rate was worked out


# The plain numbers of a pool. A checkpoint holds all of them.
cdef struct Ledger:
    int64_t types           # that there have ever been
    int seats               # from here on they have never been used
    int free
    int living
    int mixed               # rows with more than one clone
    int occupied            # rows with any
    bint vacated            # a row has been freed that Python has not heard of
    bint crowded
    bint lined_up           # the bins match the counts
    bint boxed              # the boxes hold all living traits
    int64_t next_try        # the events before a crowd is next tried
    double crowd_cost
    int64_t last_events     # at the last decision between the two
    int64_t last_mutations
    Event cast              # the last event in seats; its term is an origin
    int source
    int order               # of that event if it is an encounter, or else -1
    int64_t places[2]       # of its participants in their bins
    uint64_t rng[4]         # for mutants


cdef struct Pool:
    const Recipes* recipes
    Ledger ledger
    int founder_count
    int clan_count
    int notable             # the loss of a type with a lower id may stop the run
    bint forgetful          # only the clans' own lives are kept
    bint asking             # Python must see each new type first
    bint alone              # nobody follows the events one by one
    int64_t mutation_limit

    int room                # seats
    Clone* clones
    double* counts
    double* peaks
    double* traits          # [seat, column]
    int* buckets            # as many as seats
    double* clan_losses
    Buffer lives
    Buffer past_traits

    int slot_room
    Clones* rows
    int* row_shapes
    double* row_traits      # [column, slot]

    int stage
    int draft_count
    int draft_room
    Draft* drafts
    int failure             # the label of a node that failed, or -1
    int waiting             # the seat that needs a row, or whose rates are invalid
    int housed              # on the way from a crowd to tables, the seats below have rows
    double* draws
    double* scratch

    Bin bins[MOST_SHAPES]
    double* boxes           # [shape, low or high, column]
    double* corners         # work space
    double* inputs          # [column, candidate] of both participants
    CrowdPlan plan
    bint redrawn            # the block was drawn before a checkpoint, and not yet since
    Candidates block
