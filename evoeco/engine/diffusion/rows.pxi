# The results of the replicate at hand: its counts, its samples, and its state at the stop.

cdef void set_count(State* state, int slot, double count) noexcept nogil:
    if state.counts[slot] > 0:
        state.lost[slot] = state.clock.now
    state.counts[slot], state.peaks[slot] = count, max(state.peaks[slot], count)


cdef bint move(const Model* model, State* state, int slot, double step) noexcept nogil:
    if state.peaks[slot] == 0:
        state.born[slot] = state.clock.now
    set_count(state, slot, max(state.counts[slot] + step, 0))
    return False


cdef void snap(double* counts, int size) noexcept nogil:
    """Make whole the counts that are so but for rounding, as the winner's in a conserved sum is."""
    cdef int slot
    for slot in range(size):
        if fabs(counts[slot] - rint(counts[slot])) < min(1e-11 * counts[slot], 0.01):
            counts[slot] = rint(counts[slot])


cdef Loops MOVER
MOVER.move = move


cdef class RowWriter:
    """Fills in rows. With `evenly`, samples lie `spacing` apart, and are thinned when they must."""

    cdef readonly int64_t finished, taken, steps
    cdef readonly double time, spacing
    cdef Memory memory
    cdef State* state
    cdef double* counts
    cdef const Code* noting
    cdef int64_t row, room
    cdef int size, note_count
    cdef bint evenly

    cdef int64_t[::1] events, filled
    cdef const double[::1] grid
    cdef double[:, ::1] final_counts, loss_times, final_variables
    cdef double[:, :, ::1] grid_counts, grid_notes
    cdef double[::1] final_times
    cdef uint8_t[::1] reasons

    cdef int _open_rows(self, rows, times, notes, bint evenly) except -1:
        self.final_counts, self.final_times = rows.final_counts, rows.final_times
        self.loss_times, self.reasons, self.events = rows.loss_times, rows.reason_codes, rows.events
        self.final_variables, self.size = rows.final_variables, self.final_counts.shape[1]
        self.grid, self.evenly, self.noting = times, evenly, self.memory.code(notes)
        self.note_count = 0 if notes is None else self.noting.output_count
        if evenly or times is not None:
            self.grid_counts, self.grid_notes = rows.grid_counts, rows.grid_notes
            self.filled, self.room = rows.grid_filled, self.grid_counts.shape[1]
        return 0

    def lives(self):
        """Return the counts, the peaks, and the times of birth and of loss."""
        cdef State* at = self.state
        return np.array(
            [(at.counts[i], at.peaks[i], at.born[i], at.lost[i]) for i in range(self.size)]
        ).T.copy()

    def notes(self):
        """Return the present values of the variables, and then of what else is recorded."""
        if self.note_count:
            run_at(self.state, self.noting, self.counts, self.time)
        return [self.state.registers[self.noting.outputs[at]] for at in range(self.note_count)]

    @cython.final
    cdef inline double _next_sample(self) noexcept nogil:
        if self.evenly:
            return self.taken * self.spacing
        return self.grid[self.taken] if self.taken < self.room else INFINITY

    @cython.final
    cdef void _thin(self) noexcept nogil:
        cdef int64_t at
        cdef int k
        self.taken, self.spacing = (self.taken + 1) // 2, 2 * self.spacing
        for at in range(1, self.taken):
            for k in range(self.size):
                self.grid_counts[self.row, at, k] = self.grid_counts[self.row, 2 * at, k]
            for k in range(self.note_count):
                self.grid_notes[self.row, at, k] = self.grid_notes[self.row, 2 * at, k]

    @cython.final
    cdef void _sample(self, const double* counts) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.grid_counts[self.row, self.taken, k] = counts[k]
            self.state.peaks[k] = max(self.state.peaks[k], counts[k])
        if self.note_count:
            run_at(self.state, self.noting, counts, self._next_sample())
        for k in range(self.note_count):
            self.grid_notes[self.row, self.taken, k] = self.state.registers[self.noting.outputs[k]]
        self.taken += 1

    @cython.final
    cdef void _write_row(self, int reason, bint frozen) noexcept nogil:
        """Write the state at the stop. If it is `frozen`, it holds for all later samples."""
        cdef int64_t row = self.row
        cdef int k
        for k in range(self.size):
            self.final_counts[row, k] = self.counts[k]
            self.loss_times[row, k] = INFINITY if self.counts[k] else self.state.lost[k]
        for k in range(self.final_variables.shape[1]):
            self.final_variables[row, k] = self.state.variables[k]
        self.final_times[row], self.reasons[row], self.events[row] = self.time, reason, self.steps
        if self.room and not self.evenly:
            while self.taken < self.room and (
                frozen or self.grid[self.taken] <= just_after(self.time)
            ):
                self._sample(self.counts)
            self.filled[row] = self.taken
        self.finished += 1
