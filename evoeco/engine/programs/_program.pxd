from libc.stdint cimport uint64_t


cdef enum:  # assembler.INSTRUCTIONS
    ADD
    SUBTRACT
    MULTIPLY
    DIVIDE
    POWER
    MINIMUM
    MAXIMUM
    LESS
    LESS_EQUAL
    EQUAL
    NOT_EQUAL
    WHERE
    SQUARE
    SQRT
    ABSOLUTE
    EXP
    LOG
    SIN
    COS
    EXPM1
    LOG1P
    TANH
    ARCTAN
    FLOOR
    # A draw is made when it is first needed, and kept at position `c` of Inputs.draws.
    UNIFORM
    NORMAL
    EXPONENTIAL
    GAMMA

cdef enum:  # assembler.Source
    COUNTS
    VARIABLES
    TIME
    TOTALS                  # by founder, with the mutants
    FIRST                   # what belongs to the first individual that takes part,
    SECOND                  # and to the second
    GIVEN                   # what an earlier stage has worked out
    SIZE
    TALLIES                 # in the order below
    SOURCES

cdef enum:  # readers.TALLIES
    EVENT_TALLY
    MUTATION_TALLY
    LIVING_TALLY
    TYPE_TALLY
    TALLY_COUNT


cdef struct Instruction:
    int operation
    int target
    int a
    int b
    int c


cdef struct Load:
    int source
    int index


# Registers hold the constants, then what is loaded, then the results.
cdef struct Code:
    int constant_count
    int load_count
    int length
    int output_count
    int register_count
    const double* constants
    const Load* loads
    const Instruction* instructions
    const int* outputs


cdef struct Inputs:
    const double* sources[SOURCES]
    double* draws           # NaN until drawn
    uint64_t* rng


cdef struct Interval:
    double low              # minus infinity also where the value may be undefined
    double high
    bint jumps              # a comparison or a rounding that it depends on may change


# How far from the inputs a bound must hold.
cdef struct Spread:
    double counts
    double early
    double late
    bint any_variables


cdef class Program:
    cdef Code code
    cdef object arrays


# Each leaves its results in the registers, and returns the first output.
cdef double run(const Code* code, const Inputs* inputs, double* registers) noexcept nogil
cdef Interval bound(
    const Code* code, const Inputs* lows, const Inputs* highs, Interval* registers
) noexcept nogil
cdef double apply(int operation, double a, double b, double c) noexcept nogil
cdef Interval around(const Code* code, const Inputs* inputs, Spread spread, Interval* registers) \
    noexcept nogil


cdef inline bint reads(const Code* code, int source) noexcept nogil:
    cdef int at
    for at in range(code.load_count if code != NULL else 0):
        if code.loads[at].source == source:
            return True
    return False
