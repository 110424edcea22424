from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._model cimport Jump, Model, Term
from evoeco.engine.run._state cimport State


cdef enum:
    MOST_INDIVIDUALS = 100_000_000
    BY_HAND = -2


cdef struct Record:
    int64_t id
    int64_t parent          # an id, or -1
    double born
    double died
    int type                # its id in the run's history
    int killer              # as in results/individuals.py
    int slot
    int place               # among the members of its slot, while it lives


# The living individuals of one slot, as positions in Tracker.records.
cdef struct Members:
    int* records
    int64_t count
    int64_t room
    int64_t parent          # the id of the parent that the current event drew from here


cdef class Tracker:
    cdef Record* records
    cdef int64_t length, room, next_id, prune_at
    cdef Members* members
    cdef int slots
    cdef bint pruning
    cdef int first_intervention
    cdef uint64_t rng[4]
    # When a replacement next happens that leaves the counts as they are; NaN if not drawn.
    cdef double next_silent
    cdef int64_t last_parent

    cdef int widen(self, int slots) except -1
    cdef int bear(self, const State* state, int slot, int64_t parent) except -1 nogil
    cdef int enlist(self, int64_t record, int slot) except -1 nogil
    cdef void discharge(self, int64_t record) noexcept nogil
    cdef void kill(self, int64_t record, double time, int killer) noexcept nogil
    cdef int64_t anyone(self, int slot, int64_t without) noexcept nogil
    cdef int64_t find(self, int64_t id) noexcept nogil
    cdef int match(self, const State* state, int slot, int killer) except -1 nogil
    cdef int follow(self, const Model* model, State* state) except -1 nogil
    cdef int follow_jump(self, const Jump* jump, const State* state) except -1 nogil
    cdef int replace(self, const Term* term, const State* state, int parent, int gain, int loss) \
        except -1 nogil
    cdef int blame(self, const Model* model, State* state, int slot) noexcept nogil
    cdef double silent_rates(self, const Model* model, State* state) noexcept nogil
    cdef void arm(self, const Model* model, State* state) noexcept nogil
    cdef int replace_silently(self, const Model* model, State* state) except -1 nogil
    cdef void prune(self) noexcept nogil
