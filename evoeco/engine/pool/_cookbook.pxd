from evoeco.engine.pool._records cimport Node, Pool, Recipes
from evoeco.engine.programs._program cimport Code
from evoeco.engine.tables._tables cimport Memory


cdef class Cookbook:
    cdef Recipes recipes
    cdef Memory memory
    cdef readonly list failures
    cdef object founders

    cdef const Code** _codes(self, object programs) except? NULL
    cdef const Node* _node(self, object tree) except NULL
    cdef Pool* new_pool(self, Memory memory) except NULL
