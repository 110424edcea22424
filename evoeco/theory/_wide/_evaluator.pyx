"""Run the engine's programs in wide arithmetic, with their slopes."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport (
    INFINITY, NAN, copysign, cos, exp, expm1, fabs, floor, fma, frexp, isfinite, isinf, isnan,
    ldexp, log, pow, sin,
)

from evoeco.engine.programs._program cimport (
    ABSOLUTE, ADD, ARCTAN, COS, DIVIDE, EQUAL, EXP, EXPM1, LESS, LESS_EQUAL, LOG, LOG1P, MAXIMUM,
    MINIMUM, MULTIPLY, NOT_EQUAL, POWER, SIN, SOURCES, SQRT, SQUARE, SUBTRACT, TANH, WHERE, Code,
    Inputs, Instruction, Interval, Program, apply, bound,
)

import numpy as np

include "arithmetic.pxi"


cdef inline void write(Wide a, double* value, double* depth) noexcept nogil:
    value[0], depth[0] = plain(a), 0
    if a.octaves and not 1e-250 < fabs(value[0]) < 1e250:
        value[0], depth[0] = a.digits, a.octaves * LN2


cdef class Evaluator:
    """A program with so many inputs, whatever their sources.

    Numbers come and go as `value * exp(depth)`. The depth of a result is 0 unless it is extreme.
    """

    cdef Program program
    cdef const Code* code
    cdef double[:, ::1] memory
    cdef Py_ssize_t width
    cdef Wide* inputs
    cdef Wide* rises
    cdef Number* registers
    cdef Interval* intervals

    def __init__(self, Program program, Py_ssize_t width):
        self.program, self.code, self.width = program, &program.code, width
        self.memory = np.zeros((4, 4 * max(program.code.register_count, width)))
        self.inputs, self.rises = <Wide*>&self.memory[0, 0], <Wide*>&self.memory[1, 0]
        self.registers, self.intervals = <Number*>&self.memory[2, 0], <Interval*>&self.memory[3, 0]
        for at in range(self.code.constant_count):
            self.registers[at] = number(self.code.constants[at])

    cdef void run(self, Py_ssize_t by, Wide rise) noexcept:
        """Work out the values, and their rises if the input `by` rises so much."""
        cdef const Code* code = self.code
        cdef const Instruction* step
        cdef Number* values = self.registers
        cdef Wide* rises = self.rises
        cdef Number value
        cdef int at
        for at in range(code.load_count):
            values[code.constant_count + at] = exactly(self.inputs[code.loads[at].index])
            rises[code.constant_count + at] = rise if code.loads[at].index == by else ZERO
        for at in range(code.length):
            step = &code.instructions[at]
            value = applied(step.operation, values[step.a], values[step.b], values[step.c])
            if by >= 0:
                rises[step.target] = slope_of(
                    step.operation, values[step.a], values[step.b], value.high,
                    rises[step.a], rises[step.b], rises[step.c],
                )
            values[step.target] = value

    cdef inline Wide output(self, Py_ssize_t at) noexcept:
        return self.registers[self.code.outputs[at]].high

    cdef inline Wide rise(self, Py_ssize_t at) noexcept:
        return self.rises[self.code.outputs[at]]

    def values(self, const double[:, :] values, const double[:, :] depths, Py_ssize_t by=-1):
        """Return `[value or depth, point, output]`: the outputs, or their slopes `by` an input."""
        cdef Py_ssize_t point, at, outputs = self.code.output_count
        if not values.shape[1] == depths.shape[1] == self.width or len(values) != len(depths):
            raise IndexError("the points lack an input")
        cdef double[:, :, ::1] out = np.empty((2, values.shape[0], outputs))
        for point in range(values.shape[0]):
            PyErr_CheckSignals()
            for at in range(self.width):
                self.inputs[at] = times(wide(values[point, at], 0), grown(depths[point, at]))
            self.run(by, ONE)
            for at in range(outputs):
                write(
                    self.output(at) if by < 0 else self.rise(at),
                    &out[0, point, at], &out[1, point, at],
                )
        return np.asarray(out)


include "chart.pxi"
include "curve.pxi"
