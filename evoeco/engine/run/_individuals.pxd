cimport cython
from libc.stdint cimport int64_t, uint64_t

from evoeco.engine._buffers cimport Buffer
from evoeco.engine._model cimport Model
from evoeco.engine.run._state cimport Log, State


cdef enum:
    MOST_INDIVIDUALS = 100_000_000
    BY_HAND = -2


cdef struct Record:
    int64_t id
    int64_t parent          # an id, or -1; and so are the next two
    int64_t mate
    int64_t slayer
    double born
    double died
    int type                # its id in the run's history
    int killer              # as in results/individuals.py
    int slot                # its seat, while it lives
    int place               # among the members of its seat, while it lives


# The living individuals of one seat, as positions in Tracker.records.
cdef struct Members:
    int* records
    int64_t count
    int64_t room
    int64_t parent          # the record of the parent that the current event drew from here


@cython.final
cdef class Tracker:
    cdef Buffer buffer
    cdef Record* records
    cdef int* elders        # by record: the parent's, or -1
    cdef int* spare
    cdef int64_t length, room, next_id, prune_at
    cdef Members* members
    cdef int slots
    cdef readonly bint pruning
    cdef int first_intervention
    cdef uint64_t rng[4]
    # When a replacement next happens that leaves the counts as they are; NaN if not drawn.
    cdef double next_silent
    cdef int64_t last_parent
    # The source of the last death, and the records that the last event has touched.
    cdef int last_source
    cdef list touched
    cdef Log log

    cdef int make_room(self, int64_t length) except -1 nogil
    cdef int bear(self, const State* state, int seat, int64_t parent) except -1 nogil
    cdef int enlist(self, int64_t record, int seat) except -1 nogil
    cdef void discharge(self, int64_t record) noexcept nogil
    cdef int kill(self, int64_t record, double time, int killer) except -1 nogil
    cdef int retype(self, const State* state, int64_t record, int seat) except -1 nogil
    cdef int touch(self, int64_t record) except -1 nogil
    cdef int64_t anyone(self, int seat, int64_t without) noexcept nogil
    cdef int64_t find(self, int64_t id) noexcept nogil
    cdef int match(self, const State* state, int seat, double count, int killer) except -1 nogil
    cdef int follow(self, const Model* model, State* state) except -1 nogil
    cdef int follow_log(self, const Model* model, State* state) except -1 nogil
    cdef int follow_drafts(self, const Model* model, State* state) except -1 nogil
    cdef int arm(self, const Model* model, State* state) except -1 nogil
    cdef int replace_silently(self, const Model* model, State* state) except -1 nogil
    cdef int prune(self) except -1 nogil


cdef int blame(const Model* model, State* state, int slot, uint64_t* rng) noexcept nogil
cdef int credit(const Model* model, State* state, int slot, uint64_t* rng) noexcept nogil
