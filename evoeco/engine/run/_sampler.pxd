from libc.stdint cimport int64_t

from evoeco.engine._buffers cimport Buffer
from evoeco.engine._model cimport Model
from evoeco.engine.programs._program cimport Code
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

    const Code* notes       # what is recorded besides the counts, or NULL
    int note_count

    # Samples go to dense[sample, column] if it is set, or else to compressed rows by type id.
    int64_t* dense
    double* dense_notes
    Buffer times
    Buffer ends             # of each row
    Buffer ids
    Buffer values
    Buffer noted


cdef void reschedule(Sampler* sampler) noexcept nogil
cdef void take_notes(
    const Sampler* sampler, State* state, double time, double* target
) noexcept nogil
cdef void forget_after(Sampler* sampler, double time) noexcept nogil
cdef int append(Sampler* sampler, const Model* model, State* state, double time) except -1 nogil
cdef int sample_before(Sampler* sampler, const Model* model, State* state, double time) \
    except -1 nogil
cdef void release(Sampler* sampler) noexcept
