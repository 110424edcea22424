# Programs of a run's present state: what they give, and for how long a condition cannot change.
from libc.stdint cimport int64_t

from evoeco.engine._model cimport Model
from evoeco.engine.programs._program cimport Code, Spread
from evoeco.engine.run._state cimport State


cdef double evaluate(const Code* code, State* state, double time) noexcept nogil
cdef bint is_steady(const Code* code, State* state, Spread spread) noexcept nogil
cdef int64_t look_ahead(const Model* model, const Code* condition, State* state) noexcept nogil
