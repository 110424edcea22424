"""Memory that grows, and its way to and from numpy."""

from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.stdlib cimport realloc
from libc.string cimport memcpy

import numpy as np


cdef int move_buffer(Buffer* buffer, int64_t room, int64_t kept) except -1 nogil:
    """Go on in new memory. If there is none, the old stays valid."""
    with gil:
        return replace_array(buffer, np.empty(max(room, 8), np.uint8), kept)


cdef int replace_array(Buffer* buffer, object array, int64_t kept) except -1:
    cdef unsigned char[::1] raw = array
    if kept:
        memcpy(&raw[0], buffer.data, kept)
    Py_INCREF(array)
    Py_XDECREF(buffer.array)
    buffer.data, buffer.room, buffer.array = <char*>&raw[0], raw.shape[0], <PyObject*>array
    return 0


cdef object view(const Buffer* buffer, int64_t length, object kind):
    if length == 0:
        return np.empty(0, kind)
    return (<object>buffer.array)[:length * np.dtype(kind).itemsize].view(kind)


cdef int fill(Buffer* buffer, object array, object kind) except -1:
    move_buffer(buffer, len(array) * np.dtype(kind).itemsize, 0)
    return copy_in(buffer.data, len(array), kind, array)


cdef void drop(Buffer* buffer) noexcept:
    Py_XDECREF(buffer.array)
    buffer.array = NULL


cdef void* resized(void* block, int64_t count, size_t size) except NULL nogil:
    """Grow a block that only the engine reads. If there is no memory, the old one stays valid."""
    block = realloc(block, max(count, 1) * size)
    if block == NULL:
        with gil:
            raise MemoryError(f"cannot allocate {count * size:,} bytes for the run's records")
    return block


cdef object copy_out(const void* source, int64_t length, object kind):
    array = np.empty(length, dtype=kind)
    cdef unsigned char[::1] raw = array.view(np.uint8)
    if length:
        memcpy(&raw[0], source, raw.shape[0])
    return array


cdef int copy_in(void* target, int64_t length, object kind, object array) except -1:
    if len(array) != length:
        raise ValueError(f"the saved state has {len(array)} values where {length} belong")
    cdef const unsigned char[::1] raw = np.ascontiguousarray(array, dtype=kind).view(np.uint8)
    if length:
        memcpy(target, &raw[0], raw.shape[0])
    return 0
