# A network as the loops see it. tables/ fills it in. While a loop runs, nothing changes it.
from libc.stdint cimport int64_t, uint8_t

from evoeco.engine.programs._program cimport Code


cdef enum:
    # These four agree with model/tabulation/loop_choice.py.
    FEW_TYPES = 12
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
    VARYING
    TABLE                   # read by a varying term; it has no events of its own

cdef enum:
    SET_COUNTS
    ADD_COUNTS
    BOTTLENECK
    SET_VARIABLES

cdef enum:  # model.encounters.outcomes.Action
    STAYS
    CHANGES
    IS_BORN
    ARRIVES


# One of the factored terms of model/tabulation, pointing into its arrays.
cdef struct Term:
    int kind
    int source
    int origin              # in the tabulated terms
    int part                # 0 for the term itself, or its place among that one's tables, from 1
    int row                 # in a state's work space
    double* weights         # its rates, matrix or weights; of a varying term, [slot, part]
    const int* sources      # of a matrix's entries; NULL if they share `source`
    const uint8_t* groups
    int64_t rows            # of groups
    int players
    double scale
    bint powers             # self-interaction
    double* chances         # of a mutant; NULL without mutation
    const double* targets   # NULL if mutants are new types
    int sum                 # its place in Model.sums, if it is pairwise
    # By founder, who takes part and who can be a co-player; NULL for all.
    const uint8_t* members
    const uint8_t* among
    double* payoffs         # of a heritable game

    bint fermi
    bint exponential
    double least_size

    int step                # 0 for an encounter
    int order               # of an encounter
    bint timed
    const Code** templates
    int* template_of        # by slot
    int part_count
    int mean_count          # its tables stand just before it: the mean payoffs, then a factor
    bint has_factor


# For each type i, base[i] + sum_j columns[j * stride + i] * (n_j - [i = j]).
cdef struct Sum:
    double* base
    double* columns         # NULL if all zero


# A slot with a number: a reactant's order, a step, or an intervention's count.
cdef struct Entry:
    int slot
    int parent              # of the newborns, where the entry is a step up; or -1
    double amount
    double kept             # how many of a step are individuals that change their type,
    int into                # to this slot if the step is down


# One who is there after an encounter, or a mutant. `who` and `mate` are among the participants.
cdef struct Draft:
    int action
    int who
    int mate
    int shape
    int seat
    bint fresh              # it founds a type


cdef struct Jump:
    double factor
    int reactant_count
    int change_count
    Entry* reactants
    Entry* changes
    const Code* code        # the expression in its rate, or NULL
    bint mass_action
    bint timed
    int source
    int origin              # in the tabulated terms
    int mutants
    int parent
    bint founds             # it may make new types
    int intervention        # that it sets off, or -1
    int order               # of an encounter, or -1
    int takers[2]
    int draft_count
    Draft* drafts


# What an event did: a jump, or else up to one birth and one death. -1 stands for none.
cdef struct Event:
    int jump
    int parent              # or an encounter's first participant
    int gain
    int loss
    int term                # in Model.terms, unless it is one of the merged births or deaths
    int mutants
    int partner             # an encounter's second participant


# A game of groups as polynomials: the weights of all meetings of each type's individuals are
# the sum over m of coefficients[m, type] times the falling factorials (n_j) of powers[m, j].
cdef struct Monomials:
    int count
    const uint8_t* powers
    const double* coefficients


# The outcomes of the short-list and memo loops. On the short list, outcome k has the rate
# factors[k] * n[firsts[k]] * (n[seconds[k]] - offsets[k]), where n[LIST_TYPES] is 1. A rich list
# multiplies that by outputs of two programs, and has outcomes whose rates a term works out.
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

    bint rich
    int plain               # the outcomes before those of groups and replacements
    const Code* laws        # of the counts and the variables
    const Code* seasons     # of time and the variables
    int law_of[LIST_LENGTH]
    int season_of[LIST_LENGTH]
    Monomials* monomials    # by term
    # Mutants and interventions have no steps here; the loop leaves them to `fire_special`.
    bint special[LIST_LENGTH]


cdef struct Intervention:
    int kind
    double first            # infinite unless it is scheduled
    double every            # infinite for a single occurrence
    int trigger             # its output of Model.triggers, or -1
    bint random
    double keep
    int entry_count
    bint everyone
    Entry* entries          # for a bottleneck, the founders whose families it thins
    const Code* values      # of the variables that its entries name


cdef struct Model:
    int loop
    int size                # slots
    int stride              # size, rounded up to COLUMNS
    int used                # slots from here on are free
    int founder_count
    int few                 # up to so many living types, the pairwise loop keeps no sums
    bint evolves
    double cost             # rough nanoseconds for an event, beyond the pass over types
    double reach            # the most by which one event changes any count or total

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
    int row_count
    bint has_groups
    int replacement_count
    int varying_count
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
    const Code* triggers
    int variable_count
    const double* variables  # at the start
    bint timed              # some rate reads the clock
    bint steered            # some intervention sets variables
    bint restless           # something can go on for ever without changing a count
    int most_means          # of a varying term
