"""Memory that grows, and its way to and from numpy."""

from cpython.buffer cimport PyBuffer_FillInfo
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

import numpy as np


cdef class Block:
    """Owns some bytes, and counts the views that read them."""

    cdef char* data
    cdef int64_t size, views

    def __dealloc__(self):
        free(self.data)

    def __getbuffer__(self, Py_buffer* shown, int flags):
        PyBuffer_FillInfo(shown, self, self.data, self.size, 0, flags)
        self.views += 1

    def __releasebuffer__(self, Py_buffer* shown):
        self.views -= 1


cdef int move_buffer(Buffer* buffer, int64_t room, int64_t kept) except -1 nogil:
    """Go on in memory that no view reads. If there is none, the old stays valid."""
    with gil:
        return move_block(buffer, max(room, 8), kept)


cdef int move_block(Buffer* buffer, int64_t room, int64_t kept) except -1:
    cdef bint unread = buffer.block != NULL and (<Block>buffer.block).views == 0
    cdef Block block = <Block>buffer.block if unread else Block()
    block.data, block.size = <char*>resized(block.data, room, 1), room
    if kept and not unread:
        memcpy(block.data, buffer.data, kept)
    Py_INCREF(block)
    Py_XDECREF(buffer.block)
    buffer.data, buffer.room, buffer.block = block.data, room, <PyObject*>block
    return 0


cdef object view(const Buffer* buffer, int64_t length, object kind):
    if length == 0:
        return np.empty(0, kind)
    return np.frombuffer(memoryview(<object>buffer.block), kind, length)


cdef int fill(Buffer* buffer, object array, object kind) except -1:
    move_buffer(buffer, len(array) * np.dtype(kind).itemsize, 0)
    return copy_in(buffer.data, len(array), kind, array)


cdef void drop(Buffer* buffer) noexcept:
    Py_XDECREF(buffer.block)
    buffer.block = NULL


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
