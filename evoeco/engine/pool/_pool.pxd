# The pool of types; _records.pxd has its structures.
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._model cimport Model
from evoeco.engine.pool._records cimport Life, Pool, Recipes
from evoeco.engine.run._state cimport Loops, State


cdef enum:  # how a step of making types has gone
    DONE
    NEEDS_A_ROW             # for Pool.waiting; there is no room, or only Python can fill one in
    INVALID                 # a rate or a trait of Pool.waiting, or the node Pool.failure


cdef int open_pool(Pool* pool, const Recipes* recipes, int founders) except -1
cdef void close_pool(Pool* pool) noexcept
cdef int widen_pool(Pool* pool, const Model* model) except -1
cdef int make_seats(Pool* pool, int room) except -1 nogil
cdef int start_pool(const Model* model, State* state, const uint64_t* key, int64_t replicate) \
    except -1 nogil

cdef void seed_pool(Pool* pool, const uint64_t* key, int64_t replicate) noexcept nogil

# Clones and their counts.
cdef int take_seat(Pool* pool, int shape, const double* traits) except -1 nogil
cdef void enter_in_index(Pool* pool, int seat) noexcept nogil
cdef int find_equal(const Pool* pool, int shape, const double* traits) noexcept nogil
cdef int change_count(
    const Model* model, const Loops* loops, State* state, int seat, double step
) except -1 nogil
cdef void catch_up(const Model* model, State* state) noexcept nogil
cdef void cast_event(const Model* model, State* state) noexcept nogil
cdef bint follow_clones(const Model* model, State* state) noexcept nogil

# Rows.
cdef int join_row(const Model* model, State* state, int seat, int slot) except -1 nogil
cdef int fill_row(const Model* model, const Loops* loops, State* state, int slot, int parent) \
    noexcept nogil
cdef int relink(const Model* model, const Loops* loops, State* state, int slot) noexcept nogil

# New types.
cdef int add_draft(
    State* state, int action, int who, int mate, int shape, const double* traits, bint merging
) except -1 nogil
cdef int draft(const Model* model, State* state) except -1 nogil
cdef int house_drafts(const Model* model, const Loops* loops, State* state) except -1 nogil
cdef void drop_drafts(const Model* model, State* state) noexcept nogil
cdef int commit(const Model* model, const Loops* loops, State* state) except -1 nogil

# The crowd.
cdef int try_crowd(const Model* model, State* state) except -1 nogil
cdef int disperse(const Model* model, const Loops* loops, State* state) except -1 nogil
cdef int reserve_bin(Pool* pool, int shape, int64_t room) except -1 nogil
cdef int plan_crowd(const Model* model, State* state) except -1 nogil
cdef bint crowd_pays(const Model* model, State* state) noexcept nogil
cdef void next_block(State* state) noexcept nogil
cdef double rate_in_crowd(State* state, int candidate) noexcept nogil
cdef int attend_crowd(const Model* model, State* state, int64_t end) except -1 nogil
cdef void count_crowd(const Model* model, State* state) noexcept nogil


cdef inline Life* life_of(const Pool* pool, int64_t id) noexcept nogil:
    return <Life*>pool.lives.data + id


cdef inline double* traits_at(const Pool* pool, int seat) noexcept nogil:
    return pool.traits + <int64_t>seat * pool.recipes.width


cdef inline int seat_in(const State* state, int slot) noexcept nogil:
    """Return the seat of a slot that holds one type."""
    return slot if state.pool == NULL or slot < 0 else state.pool.rows[slot].seats[0]
