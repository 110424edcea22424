"""Lay out a network's terms as the C structures of _model.pxd."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport int64_t, uint8_t, uintptr_t
from libc.stdlib cimport calloc, free

from evoeco.engine._model cimport (
    ADD_COUNTS, BIRTHS, BOTTLENECK, COLUMNS, DEATHS, GROUP_DEATHS, LIST, LIST_LENGTH, LIST_TYPES,
    MEMO, MEMO_LENGTH, PAIR_DEATHS, REPLACEMENTS, SET_COUNTS, Intervention, Outcomes, Sum,
)
from evoeco.engine.programs._program cimport COUNTS, Program
from evoeco.engine.rates._rates cimport plain_event
from evoeco.engine.run._state cimport MEMO_ROW, MEMO_ROWS
from evoeco.engine._vectors cimport HAS_AVX2, HAS_AVX512

import numpy as np

from evoeco.engine.programs.assembler import assemble, reading_counts
from evoeco.model.interventions import Bottleneck, SetCounts, schedule_of
from evoeco.model.reactions import net_change, parent_of
from evoeco.model.tabulation.loop_choice import engine_terms
from evoeco.model.tabulation.terms import Kernel


def supported_instruction_sets():
    """Return the names of the loops that this processor can run, the fastest last."""
    has = {"portable": True, "avx2": HAS_AVX2, "avx512": HAS_AVX2 and HAS_AVX512}
    return [name for name in has if has[name]]


cdef void free_block(object capsule) noexcept:
    free(PyCapsule_GetPointer(capsule, NULL))


cdef inline void* aligned(void* block) noexcept:
    return <void*>((<uintptr_t>block + 63) & ~<uintptr_t>63)


@cython.no_gc
cdef class Memory:
    """Owns blocks of zeroed memory. Each has its cache lines to itself."""

    def __cinit__(self):
        self.blocks = []

    cdef void* take(self, size_t count, size_t size) except NULL:
        cdef void* block = calloc(count * size + 128, 1)
        if block == NULL:
            raise MemoryError(f"cannot allocate {count * size:,} bytes")
        self.blocks.append(PyCapsule_New(block, NULL, free_block))
        return aligned(block)


@cython.no_gc_clear
cdef class Tables:
    """The flat form of a network. It points into the terms' arrays, and keeps them alive."""

    def __init__(self, tabulated, interventions, int loop):
        cdef Model* model = &self.model
        cdef int at, slot
        cdef Term* term
        cdef dict positions = tabulated.slots.positions
        self.memory, self.memos, self.programs = Memory(), [], []
        self.source, self.terms = tabulated.terms, engine_terms(tabulated.terms)
        model.loop, model.size = loop, tabulated.slots.width
        model.used = max(positions.values(), default=0) + 1
        model.stride = (model.size + COLUMNS - 1) // COLUMNS * COLUMNS
        model.faithful = <double*>self.memory.take(3 * model.stride, sizeof(double))
        model.mutant = model.faithful + model.stride
        model.births = model.mutant + model.stride
        model.sum_count = model.leaves = model.register_count = 1

        jumps = sum([given.kernel is Kernel.JUMP for given in self.terms])
        model.jumps = <Jump*>self.memory.take(jumps, sizeof(Jump))
        model.terms = <Term*>self.memory.take(len(self.terms) - jumps, sizeof(Term))
        for at, given in enumerate(self.terms):
            if given.kernel is Kernel.JUMP:
                self._read_jump(&model.jumps[model.jump_count], given, positions)
                model.jumps[model.jump_count].index = at
                model.jump_count += 1
            else:
                self._read_term(&model.terms[model.term_count], given)
                model.terms[model.term_count].index = at
                model.term_count += 1
        self._link_dependents()

        model.sums = <Sum*>self.memory.take(model.sum_count, sizeof(Sum))
        for at in range(model.sum_count):
            model.sums[at].base = <double*>self.memory.take(model.stride, sizeof(double))
        for at in range(model.term_count):
            term = &model.terms[at]
            if term.players == 2 and model.sums[term.sum].columns == NULL:
                model.sums[term.sum].columns = <double*>self.memory.take(
                    <size_t>model.size * model.stride, sizeof(double)
                )
        for slot in range(model.used):
            self._merge(slot, False)
        if loop == LIST or loop == MEMO:
            self._list_outcomes()
        self._read_interventions(interventions, positions)

    def admit(self, list slots, dict positions):
        """Take in the newcomers' entries, which Python has written into the terms."""
        cdef int slot, used = 0
        for slot in positions.values():
            used = max(used, slot + 1)
        for slot in slots:
            if not 0 <= slot < used <= self.model.size:
                raise IndexError(slot)
            self.model.used = used
            self._merge(slot, True)

    cdef const void* _view(self, object array, object kind, object shape) except NULL:
        if array.dtype != kind or array.shape != shape or not array.flags.c_contiguous:
            raise ValueError(f"expected a contiguous {kind} array of shape {shape}")
        return <const void*><uintptr_t>array.__array_interface__["data"][0]

    cdef int _read_term(self, Term* term, object given) except -1:
        cdef Model* model = &self.model
        weights, groups, mutants = given.weights.values, given.weights.groups, given.mutants
        term.source, term.players = given.source, given.weights.players
        term.powers = given.weights.powers
        if given.kernel is Kernel.REPLACEMENT:
            term.kind, term.least_size = REPLACEMENTS, given.least_size
            term.fermi, term.exponential = given.fermi, given.exponential
            model.replacement_count += 1
            model.cost += 20 * model.size
            if groups is None:
                term.sum = model.sum_count
                model.sum_count += 1
        elif groups is not None:
            term.kind, term.scale, model.has_groups = GROUP_DEATHS, given.scale, True
        else:
            term.kind = PAIR_DEATHS if term.players == 2 else BIRTHS if given.step > 0 else DEATHS
            model.factored = True
            model.mutating |= mutants is not None
            if given.sources is not None:
                term.sources = <const int*>self._view(given.sources, np.int32, weights.shape)
        term.rows = model.size if groups is None else len(groups)
        cdef tuple shape = (term.rows, model.size)
        shape = shape[:term.players]
        term.weights = <const double*>self._view(weights, np.float64, shape)
        if groups is not None:
            term.groups = <const uint8_t*>self._view(groups, np.uint8, shape)
            model.most_players = max(model.most_players, term.players)
            model.cost += 3 * term.rows * model.size
        if mutants is not None:
            term.chances = <const double*>self._view(mutants.chances, np.float64, (model.size,))
            if mutants.targets is not None:
                shape = (model.size, model.size)
                term.targets = <const double*>self._view(mutants.targets, np.float64, shape)
        return 0

    cdef Entry* _entries(self, object pairs) except NULL:
        cdef Entry* entries = <Entry*>self.memory.take(len(pairs), sizeof(Entry))
        cdef int at
        for at, (slot, amount) in enumerate(pairs):
            entries[at].slot, entries[at].amount, entries[at].parent = slot, amount, -1
        return entries

    cdef int _read_jump(self, Jump* jump, object given, dict positions) except -1:
        cdef Program program
        cdef int at
        channel = given.channel
        jump.factor, jump.source = given.factor, given.source
        jump.mutants, jump.parent = given.brood, given.parent
        jump.founds = given.mutation is not None
        jump.reactants, jump.reactant_count = self._entries(given.reactants), len(given.reactants)
        jump.changes, jump.change_count = self._entries(given.change), len(given.change)
        # A step up that the channel itself does not have is a mutant's.
        names = {positions[name]: name for name, step in net_change(channel).items() if step > 0}
        for at in range(jump.change_count):
            name = names.get(jump.changes[at].slot)
            parent = given.parent if name is None else positions.get(parent_of(channel, name), -1)
            jump.changes[at].parent = parent
        if channel.propensity is not None:
            program = assemble([channel.propensity], reading_counts(positions))
            self.programs.append(program)
            jump.code = &program.code
            self.model.register_count = max(self.model.register_count, jump.code.register_count)
        return 0

    cdef int _link_dependents(self) except -1:
        """Build the dependency graph, from each slot to the jumps whose rates it enters."""
        cdef Model* model = &self.model
        cdef const Jump* jump
        cdef int at, k, filled = 0
        cdef double cost, worst = 0
        while model.leaves < model.jump_count:
            model.leaves *= 2
        if model.jump_count == 0:
            return 0
        dependents = [[] for _ in range(model.size)]
        for at in range(model.jump_count):
            jump = &model.jumps[at]
            slots = {jump.reactants[k].slot for k in range(jump.reactant_count)}
            for k in range(jump.code.load_count if jump.code != NULL else 0):
                if jump.code.loads[k].source == COUNTS:
                    slots.add(jump.code.loads[k].index)
            for slot in slots:
                dependents[slot].append(at)
        model.dependent_starts = <int*>self.memory.take(model.size + 1, sizeof(int))
        model.dependents = <int*>self.memory.take(sum(map(len, dependents)), sizeof(int))
        for k in range(model.size):
            cost = 0
            for at in dependents[k]:
                model.dependents[filled] = at
                cost += 30 + (5 * model.jumps[at].code.length if model.jumps[at].code else 0)
                filled += 1
            model.dependent_starts[k + 1], worst = filled, max(worst, cost)
        model.cost += worst * max([model.jumps[at].change_count for at in range(model.jump_count)])
        return 0

    cdef int _read_interventions(self, object given, dict positions) except -1:
        cdef Model* model = &self.model
        cdef Intervention* target
        model.interventions = <Intervention*>self.memory.take(len(given), sizeof(Intervention))
        for one in given:
            target = &model.interventions[model.intervention_count]
            model.intervention_count += 1
            target.first, target.every = schedule_of(one)
            if isinstance(one, Bottleneck):
                target.kind, target.keep = BOTTLENECK, one.keep
                pairs = [(positions[name], 1) for name in one.types or ()]
                target.everyone = one.types is None
            else:
                target.kind = SET_COUNTS if isinstance(one, SetCounts) else ADD_COUNTS
                pairs = [(positions[name], count) for name, count in one.counts.items()]
            target.entries, target.entry_count = self._entries(pairs), len(pairs)
        return 0

    cdef void _merge(self, int slot, bint both_ways) noexcept nogil:
        """Add up the terms for one slot: its rates, its row and, if asked, its column."""
        cdef Model* model = &self.model
        cdef const Term* term
        cdef double* columns
        cdef double chance
        cdef int at, j
        cdef int64_t stride = model.stride, size = model.size
        model.faithful[slot] = model.mutant[slot] = 0
        for at in range(model.sum_count):
            model.sums[at].base[slot] = 0
            columns = model.sums[at].columns
            if both_ways and columns != NULL:
                for j in range(model.used):
                    columns[j * stride + slot] = columns[slot * stride + j] = 0
        for at in range(model.term_count):
            term = &model.terms[at]
            if term.kind == BIRTHS:
                chance = term.chances[slot] if term.chances != NULL else 0
                model.faithful[slot] += term.weights[slot] * (1 - chance)
                model.mutant[slot] += term.weights[slot] * chance
            elif term.kind == DEATHS:
                model.sums[0].base[slot] += term.weights[slot]
            elif term.players == 2:
                columns = model.sums[term.sum].columns
                for j in range(model.used):
                    columns[j * stride + slot] += term.weights[slot * size + j]
                    if both_ways and j != slot:
                        columns[slot * stride + j] += term.weights[j * size + slot]
                # n = (n - 1) + 1, which keeps every part of a death rate positive.
                if term.powers:
                    model.sums[term.sum].base[slot] += term.weights[slot * size + slot]
        model.births[slot] = model.faithful[slot] + model.mutant[slot]

    cdef int _add_outcome(
        self, int gain, int loss, double factor, int first, int second
    ) except -1:
        cdef Outcomes* outcomes = self.model.outcomes
        cdef int k = outcomes.length
        if k == (MEMO_LENGTH if self.model.loop == MEMO else LIST_LENGTH):
            raise ValueError("the network has too many outcomes for its loop")
        outcomes.length += 1
        outcomes.events[k], outcomes.factors[k] = plain_event(gain, loss), factor
        outcomes.firsts[k], outcomes.seconds[k] = first, second
        outcomes.offsets[k] = first == second and first != LIST_TYPES
        if gain >= 0:
            outcomes.steps[k][gain] += 1
        if loss >= 0:
            outcomes.steps[k][loss] -= 1
        return k

    cdef int _list_outcomes(self) except -1:
        cdef Model* model = &self.model
        cdef Outcomes* outcomes = <Outcomes*>self.memory.take(1, sizeof(Outcomes))
        cdef const double* columns = model.sums[0].columns
        cdef const Jump* jump
        cdef bint memo = model.loop == MEMO
        cdef int i, j, k, filled = 0
        model.outcomes = outcomes
        for i in range(model.size):
            if model.births[i] > 0:
                self._add_outcome(i, -1, model.births[i], i, LIST_TYPES)
            if model.sums[0].base[i] > 0 or (memo and (columns != NULL or model.has_groups)):
                self._add_outcome(-1, i, model.sums[0].base[i], i, LIST_TYPES)
            for j in range(model.size if columns != NULL and not memo else 0):
                if columns[j * model.stride + i] > 0:
                    self._add_outcome(-1, i, columns[j * model.stride + i], i, j)
        for i in range(model.term_count):
            if model.terms[i].kind == REPLACEMENTS and model.size == 2:
                for j in range(2):
                    outcomes.events[self._add_outcome(j, 1 - j, 0, 0, 0)].term = i
        for i in range(model.jump_count):
            jump = &model.jumps[i]
            slots = [LIST_TYPES, LIST_TYPES]
            for j in range(0 if memo else jump.reactant_count):
                slots = [jump.reactants[j].slot] * <int>jump.reactants[j].amount + slots
            k = self._add_outcome(-1, -1, jump.factor, slots[0], slots[1])
            outcomes.events[k].jump = i
            for j in range(jump.change_count):
                outcomes.steps[k][jump.changes[j].slot] = jump.changes[j].amount
        if outcomes.length == 0:
            self._add_outcome(-1, -1, 0, LIST_TYPES, LIST_TYPES)
        for k in range(outcomes.length):
            for i in range(model.size):
                if outcomes.steps[k][i] != 0:
                    outcomes.growth[k] += outcomes.steps[k][i]
                    outcomes.entries[filled].slot = i
                    outcomes.entries[filled].amount = outcomes.steps[k][i]
                    filled += 1
            outcomes.entry_starts[k + 1] = filled
        return 0

    cdef Memory borrow_memo(self, double** rows):
        cdef Memory memo
        if self.model.loop != MEMO:
            return None
        try:
            memo = self.memos.pop()
        except IndexError:
            memo = Memory()
            memo.take(MEMO_ROWS * MEMO_ROW, sizeof(double))
        rows[0] = <double*>aligned(PyCapsule_GetPointer(memo.blocks[0], NULL))
        return memo

    cdef void return_memo(self, Memory memo):
        if memo is not None:
            self.memos.append(memo)
