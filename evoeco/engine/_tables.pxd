from evoeco.engine._model cimport Entry, Jump, Model, Term


cdef class Memory:
    cdef list blocks
    cdef void* take(self, size_t count, size_t size) except NULL


cdef class Tables:
    cdef Model model
    cdef Memory memory
    cdef readonly list source, terms
    cdef list memos, programs

    cdef const void* _view(self, object array, object kind, object shape) except NULL
    cdef int _read_term(self, Term* term, object given) except -1
    cdef int _read_jump(self, Jump* jump, object given, dict positions) except -1
    cdef Entry* _entries(self, object pairs) except NULL
    cdef int _link_dependents(self) except -1
    cdef int _read_interventions(self, object given, dict positions) except -1
    cdef void _merge(self, int slot, bint both_ways) noexcept nogil
    cdef int _list_outcomes(self) except -1
    cdef int _add_outcome(self, int gain, int loss, double factor, int first, int second) except -1

    # A worker's table of the memo loop, which the next worker can use again.
    cdef Memory borrow_memo(self, double** rows)
    cdef void return_memo(self, Memory memo)
