"""Record the counts of a replicate over time."""

from libc.math cimport INFINITY, frexp, ldexp
from libc.string cimport memcpy, memset

from evoeco.engine._buffers cimport drop, make_room, move_buffer
from evoeco.engine.pool._records cimport Pool
from evoeco.engine.run._watch cimport evaluate

# With the final state that makes at most 1,000 samples, and halving leaves 500.
cdef int64_t MOST_SAMPLES = 999


cdef inline void schedule(Sampler* sampler) noexcept nogil:
    if sampler.mode == EVENLY:
        sampler.next = sampler.taken * sampler.spacing
    else:
        sampler.next = sampler.grid[sampler.taken] if sampler.taken < sampler.length else INFINITY


cdef void reschedule(Sampler* sampler) noexcept nogil:
    """Work out the next sample's time from the number that were taken."""
    schedule(sampler)


cdef void take_notes(
    const Sampler* sampler, State* state, double time, double* target
) noexcept nogil:
    """Work out what is recorded besides the counts."""
    cdef int at
    if sampler.note_count:
        evaluate(sampler.notes, state, time)
        for at in range(sampler.note_count):
            target[at] = state.registers[sampler.notes.outputs[at]]


cdef inline void write_dense(
    Sampler* sampler, const Model* model, State* state, double time
) noexcept nogil:
    cdef const Pool* pool = state.pool
    cdef int at, width = model.size if pool == NULL else pool.clan_count
    cdef int64_t* row = sampler.dense + sampler.taken * width
    if pool == NULL:
        for at in range(width):
            row[at] = <int64_t>state.counts[at]
    else:
        memset(row, 0, width * sizeof(int64_t))
        for at in range(pool.ledger.seats):
            if pool.counts[at] > 0:
                row[pool.clones[at].clan] += <int64_t>pool.counts[at]
    take_notes(sampler, state, time, sampler.dense_notes + sampler.taken * sampler.note_count)


cdef int append(Sampler* sampler, const Model* model, State* state, double time) except -1 nogil:
    cdef const Pool* pool = state.pool
    cdef const double* counts = state.counts if pool == NULL else pool.counts
    cdef int at, seats = model.size if pool == NULL else pool.ledger.seats
    cdef int64_t end, row = sampler.taken
    if sampler.dense != NULL:
        write_dense(sampler, model, state, time)
        sampler.taken += 1
        return 0
    make_room(&sampler.times, (row + 1) * sizeof(double))
    make_room(&sampler.ends, (row + 1) * sizeof(int64_t))
    make_room(&sampler.noted, (row + 1) * sampler.note_count * sizeof(double))
    cdef int64_t* ends = <int64_t*>sampler.ends.data
    end = ends[row - 1] if row else 0
    make_room(&sampler.ids, (end + seats) * sizeof(int))
    make_room(&sampler.values, (end + seats) * sizeof(int64_t))
    for at in range(seats):
        if counts[at] > 0:
            (<int*>sampler.ids.data)[end] = at if pool == NULL else pool.clones[at].id
            (<int64_t*>sampler.values.data)[end] = <int64_t>counts[at]
            end += 1
    (<double*>sampler.times.data)[row], ends[row] = time, end
    take_notes(sampler, state, time, <double*>sampler.noted.data + row * sampler.note_count)
    sampler.taken += 1
    return 0


cdef int thin(Sampler* sampler) except -1 nogil:
    """Keep every second sample, in new memory, since a result may be reading the old."""
    cdef Buffer* buffers[5]
    cdef int64_t row, at, stop, end = 0
    cdef int notes = sampler.note_count
    buffers[:] = [&sampler.times, &sampler.ends, &sampler.ids, &sampler.values, &sampler.noted]
    for at in range(5):
        move_buffer(buffers[at], buffers[at].room, buffers[at].room)
    cdef int64_t* ends = <int64_t*>sampler.ends.data
    cdef int64_t* values = <int64_t*>sampler.values.data
    cdef int* ids = <int*>sampler.ids.data
    cdef double* times = <double*>sampler.times.data
    cdef double* noted = <double*>sampler.noted.data
    sampler.taken, sampler.spacing = (sampler.taken + 1) // 2, 2 * sampler.spacing
    end = ends[0]
    for row in range(1, sampler.taken):
        at, stop = ends[2 * row - 1], ends[2 * row]
        while at < stop:
            ids[end], values[end] = ids[at], values[at]
            at += 1
            end += 1
        times[row], ends[row] = times[2 * row], end
        memcpy(noted + row * notes, noted + 2 * row * notes, notes * sizeof(double))
    return 0


cdef void forget_after(Sampler* sampler, double time) noexcept nogil:
    """Drop the evenly spaced samples beyond a time at which the run turns out to have ended."""
    while sampler.mode == EVENLY and sampler.taken and (
        (<double*>sampler.times.data)[sampler.taken - 1] >= time
    ):
        sampler.taken -= 1
    schedule(sampler)


cdef int sample_before(
    Sampler* sampler, const Model* model, State* state, double time
) except -1 nogil:
    """Take the samples that are due before `time`, up to which the state holds."""
    cdef int exponent
    if sampler.mode == EVENLY and sampler.spacing == 0 and time > 0:
        # A power of two, so that sample times are exact, and the same however the run is paused.
        frexp(time, &exponent)
        sampler.spacing = ldexp(1, max(exponent - 10, -1074))
    while sampler.next < time:
        if sampler.mode == EVENLY and sampler.taken == MOST_SAMPLES:
            thin(sampler)
        else:
            append(sampler, model, state, sampler.next)
            state.clock.now = max(state.clock.now, sampler.next)
        schedule(sampler)
    return 0


cdef void release(Sampler* sampler) noexcept:
    drop(&sampler.times)
    drop(&sampler.ends)
    drop(&sampler.ids)
    drop(&sampler.values)
    drop(&sampler.noted)
