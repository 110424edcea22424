"""Run a program at one point, or bound it over a box. exact/wide.pxi runs it in vectors."""

from libc.math cimport INFINITY, NAN, fabs, floor, isnan, sqrt
from libc.stdint cimport uintptr_t

from evoeco.engine._distributions cimport gamma, normal
from evoeco.engine._random cimport exponential, uniform
from evoeco.engine._vectors cimport arctan, exp, expm1, log, log1p, power, sine, tanh

import numpy as np

include "intervals.pxi"


cdef double apply(int operation, double a, double b, double c) noexcept nogil:
    return applied(operation, a, b, c)


cdef inline double applied(int operation, double a, double b, double c) noexcept nogil:
    if operation == ADD:
        return a + b
    elif operation == SUBTRACT:
        return a - b
    elif operation == MULTIPLY:
        return a * b
    elif operation == DIVIDE:
        return a / b
    elif operation == POWER:
        return power(a, b)
    elif operation == MINIMUM:
        return a if a < b or a != a else b
    elif operation == MAXIMUM:
        return a if a > b or a != a else b
    elif operation == LESS:
        return a < b
    elif operation == LESS_EQUAL:
        return a <= b
    elif operation == EQUAL:
        return a == b
    elif operation == NOT_EQUAL:
        return a != b
    elif operation == WHERE:
        return b if a != 0 else c
    elif operation == SQUARE:
        return a * a
    elif operation == SQRT:
        return sqrt(a)
    elif operation == ABSOLUTE:
        return fabs(a)
    elif operation == EXP:
        return exp(a)
    elif operation == LOG:
        return log(a)
    elif operation == SIN:
        return sine(a, 0)
    elif operation == COS:
        return sine(a, 0.5)
    elif operation == EXPM1:
        return expm1(a)
    elif operation == LOG1P:
        return log1p(a)
    elif operation == TANH:
        return tanh(a)
    elif operation == ARCTAN:
        return arctan(a)
    return floor(a)


cdef double drawn(const Instruction* step, double shape, const Inputs* inputs) noexcept nogil:
    cdef double* kept = &inputs.draws[step.c]
    if not isnan(kept[0]):
        pass
    elif step.operation == UNIFORM:
        kept[0] = uniform(inputs.rng)
    elif step.operation == NORMAL:
        kept[0] = normal(inputs.rng)
    elif step.operation == EXPONENTIAL:
        kept[0] = exponential(inputs.rng)
    else:
        kept[0] = gamma(inputs.rng, shape) if 0 <= shape < INFINITY else NAN
    return kept[0]


cdef double run(const Code* code, const Inputs* inputs, double* registers) noexcept nogil:
    cdef const Instruction* step
    cdef double* loaded = registers + code.constant_count
    cdef int at
    for at in range(code.constant_count):
        registers[at] = code.constants[at]
    for at in range(code.load_count):
        loaded[at] = inputs.sources[code.loads[at].source][code.loads[at].index]
    for at in range(code.length):
        step = &code.instructions[at]
        if step.operation < UNIFORM:
            registers[step.target] = applied(
                step.operation, registers[step.a], registers[step.b], registers[step.c]
            )
        else:
            registers[step.target] = drawn(step, registers[step.a], inputs)
    return registers[code.outputs[0]]


cdef inline const void* address(object array) except? NULL:
    return <const void*><uintptr_t>array.ctypes.data


cdef class Program:
    """The flat form of some expressions, as `assembler.assemble` makes it."""

    def __init__(self, constants, loads, instructions, outputs, int register_count):
        cdef Code* code = &self.code
        code.constant_count, code.load_count = len(constants), len(loads)
        code.length, code.output_count = len(instructions), len(outputs)
        code.register_count = register_count
        self.arrays = (
            np.array(constants, np.float64),
            *[np.array(one, np.intc) for one in (loads, instructions, outputs)],
        )
        code.constants = <const double*>address(self.arrays[0])
        code.loads = <const Load*>address(self.arrays[1])
        code.instructions = <const Instruction*>address(self.arrays[2])
        code.outputs = <const int*>address(self.arrays[3])

    @property
    def loads(self):
        """The source and the index of each input."""
        return [tuple(load) for load in self.arrays[1].tolist()]

    def __len__(self):
        return self.code.length

    def values(self, point):
        """Return the outputs, if each input is `point[index]`. The program must not draw."""
        cdef Inputs inputs
        cdef const double[::1] given = self._checked(point)
        cdef double[::1] registers = np.empty(self.code.register_count)
        for source in range(SOURCES):
            inputs.sources[source] = &given[0]
        run(&self.code, &inputs, &registers[0])
        return np.asarray(registers)[self.arrays[3]]

    def bounds(self, low, high):
        """Return `[output, 2]`, which holds every value at a point between two corners."""
        cdef Inputs lows, highs
        cdef const double[::1] least = self._checked(low), most = self._checked(high)
        cdef double[:, ::1] registers = np.empty((self.code.register_count, 3))
        for source in range(SOURCES):
            lows.sources[source], highs.sources[source] = &least[0], &most[0]
        bound(&self.code, &lows, &highs, <Interval*>&registers[0, 0])
        return np.asarray(registers)[self.arrays[3], :2]

    def _checked(self, point):
        cdef int at
        for at in range(self.code.load_count):
            if self.code.loads[at].index >= len(point):
                raise IndexError("the point lacks an input")
        for at in range(self.code.length):
            if self.code.instructions[at].operation >= UNIFORM:
                raise ValueError("a program that draws needs a run")
        return np.append(np.asarray(point, np.float64), 0)
