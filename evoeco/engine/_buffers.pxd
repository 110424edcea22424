# Memory that grows, and that results can go on reading without a copy.
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


# It moves to new memory while a view reads the old, which so stays valid whatever the run does.
cdef struct Buffer:
    char* data
    int64_t room            # in bytes
    PyObject* block


cdef int move_buffer(Buffer* buffer, int64_t room, int64_t kept) except -1 nogil
cdef object view(const Buffer* buffer, int64_t length, object kind)
cdef int fill(Buffer* buffer, object array, object kind) except -1
cdef void drop(Buffer* buffer) noexcept
cdef void* resized(void* block, int64_t count, size_t size) except NULL nogil
cdef object copy_out(const void* source, int64_t length, object kind)
cdef int copy_in(void* target, int64_t length, object kind, object array) except -1


cdef inline int make_room(Buffer* buffer, int64_t size) except -1 nogil:
    if size > buffer.room:
        move_buffer(buffer, 2 * size + 1024, buffer.room)
    return 0
