from libc.stdint cimport int64_t

from evoeco.engine._model cimport Model
from evoeco.engine.run._state cimport State


cdef enum:
    ON_GRID                 # at given times; there may be none
    EVENLY                  # at a spacing that doubles whenever there are too many samples
    EACH_CHANGE


cdef struct Sampler:
    int mode
    double next             # the time of the next sample; infinite if there is none
    int64_t taken
    const double* grid
    int64_t length          # of the grid
    double spacing          # 0 until the first event shows the time scale

    # Samples go to dense[sample, slot] if it is set, or else to compressed rows by type id.
    int64_t* dense
    double* times
    int64_t* starts
    int* ids
    int64_t* values
    int64_t row_room
    int64_t entry_room


cdef void* resized(void* block, int64_t count, size_t size) except NULL nogil
cdef void reschedule(Sampler* sampler) noexcept nogil
cdef int reserve(Sampler* sampler, int64_t rows, int64_t entries) except -1 nogil
cdef int append(Sampler* sampler, const Model* model, const State* state, double time) \
    except -1 nogil
cdef int sample_before(Sampler* sampler, const Model* model, State* state, double time) \
    except -1 nogil
cdef void release(Sampler* sampler) noexcept nogil
