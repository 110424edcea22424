from libc.stdint cimport uint8_t

from evoeco.engine._model cimport Entry, Jump, Model, Term
from evoeco.engine.programs._program cimport Code


cdef class Memory:
    cdef list blocks
    cdef int register_count  # the most that one of its programs needs

    cdef void* take(self, size_t count, size_t size) except NULL
    cdef void* hold(self, object array, object kind) except NULL
    cdef const Code* code(self, object program) except? NULL


cdef class Tables:
    cdef Model model
    cdef Memory memory
    cdef readonly object layout
    cdef list memos

    cdef void* _view(self, object array, object kind, object shape) except NULL
    cdef const uint8_t* _flags(self, object names) except? NULL
    cdef int _read_term(self, Term* term, object given) except -1
    cdef int _read_varying(self, Term* term, object given) except -1
    cdef int _read_jump(self, Jump* jump, object given) except -1
    cdef Entry* _entries(self, object pairs) except NULL
    cdef int _link_dependents(self) except -1
    cdef int _read_interventions(self) except -1

    # A worker's table of the memo loop, which the next worker can use again.
    cdef Memory borrow_memo(self, double** rows)
    cdef void return_memo(self, Memory memo)
