"""Record the counts of a replicate over time."""

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdlib cimport free, realloc

# With the final state that makes at most 1,000 samples, and halving leaves 500.
cdef int64_t MOST_SAMPLES = 999


cdef void* resized(void* block, int64_t count, size_t size) except NULL nogil:
    """Grow a block. If there is no memory, the old one stays valid."""
    block = realloc(block, max(count, 1) * size)
    if block == NULL:
        with gil:
            raise MemoryError(f"cannot allocate {count * size:,} bytes for the run's records")
    return block


cdef inline void schedule(Sampler* sampler) noexcept nogil:
    if sampler.mode == EVENLY:
        sampler.next = sampler.taken * sampler.spacing
    else:
        sampler.next = sampler.grid[sampler.taken] if sampler.taken < sampler.length else INFINITY


cdef void reschedule(Sampler* sampler) noexcept nogil:
    """Work out the next sample's time from the number that were taken."""
    schedule(sampler)


cdef int reserve(Sampler* sampler, int64_t rows, int64_t entries) except -1 nogil:
    if rows >= sampler.row_room:
        rows = max(2 * rows, 1024)
        sampler.times = <double*>resized(sampler.times, rows, sizeof(double))
        sampler.starts = <int64_t*>resized(sampler.starts, rows + 1, sizeof(int64_t))
        sampler.starts[0], sampler.row_room = 0, rows
    if entries >= sampler.entry_room:
        entries = max(2 * entries, 2048)
        sampler.ids = <int*>resized(sampler.ids, entries, sizeof(int))
        sampler.values = <int64_t*>resized(sampler.values, entries, sizeof(int64_t))
        sampler.entry_room = entries
    return 0


cdef inline int write(
    Sampler* sampler, const Model* model, const State* state, double time
) except -1 nogil:
    cdef int slot
    cdef int64_t end, row = sampler.taken
    if sampler.dense != NULL:
        for slot in range(model.size):
            sampler.dense[row * model.size + slot] = <int64_t>state.counts[slot]
    else:
        end = sampler.starts[row]
        if row >= sampler.row_room or end + model.used > sampler.entry_room:
            reserve(sampler, row, end + model.used)
        for slot in range(model.used):
            if state.counts[slot] > 0:
                sampler.ids[end], sampler.values[end] = state.ids[slot], <int64_t>state.counts[slot]
                end += 1
        sampler.times[row], sampler.starts[row + 1] = time, end
    sampler.taken = row + 1
    return 0


cdef int append(
    Sampler* sampler, const Model* model, const State* state, double time
) except -1 nogil:
    return write(sampler, model, state, time)


cdef void thin(Sampler* sampler) noexcept nogil:
    cdef int64_t row, at, stop, end = 0
    sampler.taken, sampler.spacing = (sampler.taken + 1) // 2, 2 * sampler.spacing
    for row in range(sampler.taken):
        at, stop = sampler.starts[2 * row], sampler.starts[2 * row + 1]
        while at < stop:
            sampler.ids[end], sampler.values[end] = sampler.ids[at], sampler.values[at]
            at += 1
            end += 1
        sampler.times[row], sampler.starts[row + 1] = sampler.times[2 * row], end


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
            write(sampler, model, state, sampler.next)
            state.clock.now = max(state.clock.now, sampler.next)
        schedule(sampler)
    return 0


cdef void release(Sampler* sampler) noexcept nogil:
    free(sampler.times)
    free(sampler.starts)
    free(sampler.ids)
    free(sampler.values)
