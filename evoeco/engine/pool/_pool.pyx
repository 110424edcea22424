"""The pool of types: its memory here, and its work in the files that this one includes."""

from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdlib cimport free
from libc.string cimport memcmp, memcpy, memset

from evoeco.engine._buffers cimport drop, make_room, resized
from evoeco.engine._model cimport *
from evoeco.engine._random cimport CROWD_STREAM, MUTANT_STREAM, scramble, seed_stream, uniform
from evoeco.engine.pool._records cimport *
from evoeco.engine.programs._program cimport *
from evoeco.engine.rates._rates cimport merge_terms, plain_event
from evoeco.engine.run._state cimport *

include "clones.pxi"
include "rows.pxi"
include "founding.pxi"
include "crowding.pxi"


cdef double* zeros(int64_t count) except NULL:
    cdef double* block = <double*>resized(NULL, count, sizeof(double))
    memset(block, 0, count * sizeof(double))
    return block


cdef int open_pool(Pool* pool, const Recipes* recipes, int founders) except -1:
    cdef int width = recipes.width, shapes = recipes.shape_count if recipes.meeting_count else 0
    pool.recipes, pool.founder_count, pool.clan_count = recipes, founders, founders
    pool.draws, pool.scratch = zeros(recipes.draw_count), zeros(MOST_PARTICIPANTS * width)
    pool.boxes = zeros(2 * shapes * width)
    pool.corners = zeros(2 * (MOST_PARTICIPANTS * width + founders + 2))
    pool.inputs = zeros((2 * width + 1) * MAX_LANES)
    return make_seats(pool, founders)


cdef void close_pool(Pool* pool) noexcept:
    cdef void* blocks[15]
    cdef int at
    for at in range(pool.slot_room):
        free(pool.rows[at].seats)
        free(pool.rows[at].tree)
    for at in range(MOST_SHAPES):
        if pool.bins[at].members != NULL:
            free(pool.bins[at].members - 1)
    blocks[:] = [
        <void*>pool.clones, pool.counts, pool.peaks, pool.traits, pool.buckets, pool.clan_losses,
        pool.rows, pool.row_shapes, pool.row_traits, pool.drafts, pool.draws, pool.scratch,
        pool.boxes, pool.corners, pool.inputs,
    ]
    for at in range(15):
        free(blocks[at])
    drop(&pool.lives)
    drop(&pool.past_traits)


cdef int widen_pool(Pool* pool, const Model* model) except -1:
    """Give the pool a row for each slot of the model."""
    cdef int column, old = pool.slot_room, room = model.stride
    if room <= old:
        return 0
    pool.rows = <Clones*>resized(pool.rows, room, sizeof(Clones))
    memset(pool.rows + old, 0, (room - old) * sizeof(Clones))
    pool.row_shapes = <int*>resized(pool.row_shapes, room, sizeof(int))
    memset(pool.row_shapes + old, 0, (room - old) * sizeof(int))
    cdef double* traits = zeros(<int64_t>room * pool.recipes.width)
    for column in range(pool.recipes.width if old else 0):
        memcpy(traits + column * room, pool.row_traits + column * old, old * sizeof(double))
    free(pool.row_traits)
    pool.row_traits, pool.slot_room = traits, room
    return 0


cdef int make_seats(Pool* pool, int needed) except -1 nogil:
    cdef int seat, old = pool.room, room = 16, width = pool.recipes.width
    while room < needed:
        room *= 2
    if room <= old:
        return 0
    pool.clones = <Clone*>resized(pool.clones, room, sizeof(Clone))
    pool.counts = <double*>resized(pool.counts, room, sizeof(double))
    pool.peaks = <double*>resized(pool.peaks, room, sizeof(double))
    pool.traits = <double*>resized(pool.traits, <int64_t>room * width, sizeof(double))
    pool.buckets = <int*>resized(pool.buckets, room, sizeof(int))
    pool.room = room
    for seat in range(old, room):
        pool.clones[seat].id, pool.counts[seat], pool.peaks[seat] = -1, 0, 0
    memset(pool.buckets, -1, room * sizeof(int))
    for seat in range(pool.ledger.seats):
        if pool.clones[seat].id >= 0:
            enter_in_index(pool, seat)
    return 0


cdef void seed_pool(Pool* pool, const uint64_t* key, int64_t replicate) noexcept nogil:
    cdef uint64_t words[4]
    cdef int stream, word
    seed_stream(pool.ledger.rng, key, replicate, MUTANT_STREAM)
    seed_stream(words, key, replicate, CROWD_STREAM)
    for stream in range(STREAMS if pool.recipes.meeting_count else 0):
        for word in range(4):
            pool.plan.rng[word][stream] = scramble(words[word] + stream)
    pool.block.drawn = pool.redrawn = False


cdef int start_pool(
    const Model* model, State* state, const uint64_t* key, int64_t replicate
) except -1 nogil:
    """Seat the network's own types, whose traits and entries are there from the beginning."""
    cdef Pool* pool = state.pool
    cdef int seat, width = pool.recipes.width, founders = pool.founder_count
    for seat in range(model.used):
        pool.rows[seat].count = 0
    if pool.recipes.merges:
        memset(pool.buckets, -1, pool.room * sizeof(int))
    memset(&pool.ledger, 0, sizeof(Ledger))
    pool.ledger.types = pool.ledger.seats = (<Model*>model).used = founders
    pool.ledger.free, pool.ledger.crowd_cost = -1, FIRST_CROWD_COST
    pool.stage, pool.draft_count, pool.housed, pool.failure = NOT_DRAFTED, 0, -1, -1
    seed_pool(pool, key, replicate)
    pool.plan.span = 0
    make_room(&pool.lives, founders * sizeof(Life))
    # Types without traits need a block too, as memcpy takes no null pointer.
    make_room(&pool.past_traits, max(founders * width, 1) * sizeof(double))
    memcpy(pool.past_traits.data, pool.traits, founders * width * sizeof(double))
    pool.clan_losses = <double*>resized(pool.clan_losses, pool.clan_count, sizeof(double))
    memset(pool.clan_losses, 0, pool.clan_count * sizeof(double))
    for seat in range(founders):
        pool.clones[seat] = Clone(seat, seat, seat, seat, -1, 0, -1, -1)
        pool.counts[seat] = pool.peaks[seat] = state.families[seat] = state.counts[seat]
        life_of(pool, seat)[0] = Life(0, 0, 0, -1, seat)
        pool.ledger.living += state.counts[seat] > 0
        enter_in_index(pool, seat)
        state.counts[seat] = 0
        join_row(model, state, seat, seat)
    return 0
