# Declarations of vectors.h and functions.h.
from libc.stdint cimport int64_t, uint64_t


cdef extern from "functions.h" nogil:
    # Cython takes a vector for a double, and so passes arithmetic through to the C compiler.
    ctypedef double vec "ee_vec"

    enum:
        WIDTH "EE_WIDTH"
    const double ALMOST_ONE "EE_ALMOST_ONE"
    const bint HAS_AVX2 "EE_HAS_AVX2"
    const bint HAS_AVX512 "EE_HAS_AVX512"

    vec load "ee_load"(const double* source)
    void store "ee_store"(double* target, vec value)
    vec splat "ee_splat"(double value)
    double first "ee_first"(vec value)
    vec last "ee_last"(vec value)
    vec running_sum "ee_running_sum"(vec value)
    vec less "ee_less"(vec a, vec b)
    vec at_most "ee_at_most"(vec a, vec b)
    vec unequal "ee_unequal"(vec a, vec b)
    vec both "ee_both"(vec a, vec b)
    vec either "ee_either"(vec a, vec b)
    vec unless "ee_unless"(vec a, vec b)
    vec differ "ee_differ"(vec a, vec b)
    vec select "ee_select"(vec mask, vec then, vec otherwise)
    vec greatest "ee_greatest"(vec a, vec b)
    vec least "ee_least"(vec a, vec b)
    uint64_t lanes_of "ee_lanes_of"(vec mask)
    int highest_lane "ee_highest_lane"(uint64_t lanes)
    void low_bits "ee_low_bits"(uint64_t* target, vec whole, uint64_t mask)
    void prefetch "ee_prefetch"(const double* address)
    void gather_pairs "ee_gather_pairs"(
        const double* table, const uint64_t* rows, vec* one, vec* two
    )

    uint64_t next_bits "ee_next"(uint64_t* state)
    double next_from_one "ee_next_from_one"(uint64_t* state)
    void next_pairs "ee_next_pairs"(uint64_t* states, int stride, vec* one, vec* two)

    vec log_reduce "ee_log_reduce"(vec x, vec* octaves)
    vec log_finish "ee_log_finish"(vec ratio, vec octaves)
    double log "ee_log"(double x)
    double exp "ee_exp"(double x)
    double sine "ee_sine"(double x, double phase)
    double log1p "ee_log1p"(double x)
    double expm1 "ee_expm1"(double x)
    double tanh "ee_tanh"(double x)
    double arctan "ee_arctan"(double x)
    double power "ee_power"(double base, double exponent)
    vec logs "ee_logs"(vec x)
    vec exps "ee_exps"(vec x)
    vec sines "ee_sines"(vec x, double phase)
    vec roots "ee_roots"(vec x)

    int64_t fetch_add "ee_fetch_add"(int64_t* counter, int64_t amount)
