# A network as the loops see it. _tables.pyx fills it in; nothing changes it while a loop runs.
from libc.stdint cimport int64_t, uint8_t

from evoeco.engine.programs._program cimport Code


cdef enum:
    # These four agree with model/tabulation/loop_choice.py.
    FEW_TYPES = 8
    LIST_TYPES = 16
    LIST_LENGTH = 32
    MEMO_LENGTH = 6
    # Sums over types run in this many columns, whatever the width of a vector.
    COLUMNS = 8

cdef enum:  # model.tabulation.loop_choice.Loop
    PAIRWISE
    LIST
    MEMO
    GENERAL

cdef enum:
    BIRTHS
    DEATHS
    PAIR_DEATHS
    GROUP_DEATHS
    REPLACEMENTS

cdef enum:
    SET_COUNTS
    ADD_COUNTS
    BOTTLENECK


# One of the factored terms of model/tabulation/terms.py, pointing into its arrays.
cdef struct Term:
    int kind
    int source
    int index               # in the tabulated terms
    const double* weights   # its rates, matrix or weights
    const int* sources      # of a matrix's entries; NULL if they share `source`
    const uint8_t* groups
    int64_t rows            # of groups
    int players
    double scale
    bint powers             # self-interaction
    const double* chances   # of a mutant; NULL without mutation
    const double* targets   # NULL if mutants are new types
    int sum                 # a pairwise Replacement's place in Model.sums
    bint fermi
    bint exponential
    double least_size


# For each type i, base[i] + sum_j columns[j * stride + i] * (n_j - [i = j]).
cdef struct Sum:
    double* base
    double* columns         # NULL if all zero


# A slot with a number: a reactant's order, a step, or an intervention's count.
cdef struct Entry:
    int slot
    int parent              # of the newborns, where the entry is a step up; or -1
    double amount


cdef struct Jump:
    double factor
    int reactant_count
    int change_count
    Entry* reactants
    Entry* changes
    const Code* code        # NULL for mass action
    int source
    int index               # in the tabulated terms
    int mutants
    int parent
    bint founds             # its mutants are new types


# What an event did: a jump, or else up to one birth and one death. -1 stands for none.
cdef struct Event:
    int jump
    int parent
    int gain
    int loss
    int term                # in Model.terms, for a mutant birth or a replacement
    int mutants


# The outcomes of the short-list and memo loops. On the short list, outcome k has the rate
# factors[k] * n[firsts[k]] * (n[seconds[k]] - offsets[k]), where n[LIST_TYPES] is 1.
cdef struct Outcomes:
    int length
    double factors[LIST_LENGTH]
    double offsets[LIST_LENGTH]
    int firsts[LIST_LENGTH]
    int seconds[LIST_LENGTH]
    Event events[LIST_LENGTH]
    double steps[LIST_LENGTH][LIST_TYPES]
    double growth[LIST_LENGTH]
    # The non-zero steps once more, in compressed rows.
    int entry_starts[LIST_LENGTH + 1]
    Entry entries[LIST_LENGTH * LIST_TYPES]


cdef struct Intervention:
    int kind
    double first
    double every            # infinite for a single occurrence
    double keep
    int entry_count
    bint everyone
    Entry* entries          # for a bottleneck, the founders whose clans it thins


cdef struct Model:
    int loop
    int size                # slots
    int stride              # size, rounded up to COLUMNS
    int used                # slots from here on are free
    double cost             # rough nanoseconds for an event, beyond the pass over types

    # All births and pairwise deaths, merged. sums[0] is the death rate of an individual.
    bint factored
    bint mutating           # some births are mutants'
    double* faithful
    double* mutant
    double* births          # faithful + mutant
    int sum_count
    Sum* sums

    int term_count
    Term* terms
    bint has_groups
    int replacement_count
    int most_players

    int jump_count
    int leaves              # jump_count, rounded up to a power of two
    int register_count
    Jump* jumps
    int* dependent_starts   # jumps whose rate depends on a slot, in compressed rows
    int* dependents

    Outcomes* outcomes

    int intervention_count
    Intervention* interventions
