"""Lay out a network's terms as the C structures of _model.pxd."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free

from evoeco.engine._model cimport *
from evoeco.engine._vectors cimport HAS_AVX2, HAS_AVX512
from evoeco.engine.programs._program cimport COUNTS, SIZE, TIME, TOTALS, Program, reads
from evoeco.engine.rates._rates cimport merge_terms, plain_event
from evoeco.engine.run._state cimport MEMO_ROW, MEMO_ROWS

import numpy as np

from evoeco.model.interventions import AddCounts, Bottleneck, SetCounts, schedule_of
from evoeco.model.reactions import net_change, parent_of
from evoeco.model.tabulation.terms import Kernel

include "outcomes.pxi"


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
    """Owns blocks of zeroed memory. Each has its cache lines to itself.

    The garbage collector must not empty it, since its owner reads it while being freed.
    """

    def __cinit__(self):
        self.blocks = []

    cdef void* take(self, size_t count, size_t size) except NULL:
        cdef void* block = calloc(count * size + 128, 1)
        if block == NULL:
            raise MemoryError(f"cannot allocate {count * size:,} bytes")
        self.blocks.append(PyCapsule_New(block, NULL, free_block))
        return aligned(block)

    cdef void* hold(self, object array, object kind) except NULL:
        """Keep a flat copy of an array."""
        flat = np.append(np.asarray(array, kind), np.zeros(1, kind))
        self.blocks.append(flat)
        return <void*><uintptr_t>flat.ctypes.data

    cdef const Code* code(self, object program) except? NULL:
        """Keep a program, if there is one."""
        if program is None:
            return NULL
        cdef const Code* code = &(<Program?>program).code
        self.blocks.append(program)
        self.register_count = max(self.register_count, code.register_count)
        return code


@cython.no_gc_clear
cdef class Tables:
    """The flat form of a `Layout`. It points into the terms' arrays, and keeps them alive."""

    def __init__(self, layout):
        cdef Model* model = &self.model
        cdef int at, slot
        cdef Term* term
        self.memory, self.memos, self.layout = Memory(), [], layout
        slots = layout.tabulated.slots
        model.loop, model.size, model.evolves = layout.loop, slots.width, layout.evolves
        model.used, model.founder_count = layout.used, len(slots.founders)
        model.stride = (model.size + COLUMNS - 1) // COLUMNS * COLUMNS
        model.few, model.reach = COLUMNS if model.evolves else FEW_TYPES, layout.reach
        model.faithful = <double*>self.memory.take(3 * model.stride, sizeof(double))
        model.mutant = model.faithful + model.stride
        model.births = model.mutant + model.stride
        model.sum_count = model.leaves = 1

        model.jumps = <Jump*>self.memory.take(len(layout.jumps), sizeof(Jump))
        for origin, given in layout.jumps:
            self._read_jump(&model.jumps[model.jump_count], given)
            model.jumps[model.jump_count].origin = origin
            model.jump_count += 1
        model.terms = <Term*>self.memory.take(len(layout.terms), sizeof(Term))
        for origin, part, given in layout.terms:
            term = &model.terms[model.term_count]
            term.origin, term.part = origin, part
            self._read_term(term, given)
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
            merge_terms(model, slot, False)
        if model.loop == LIST or model.loop == MEMO:
            list_outcomes(model, self.memory, layout)
        self._read_interventions()
        model.restless |= model.timed or model.steered
        model.register_count = max(self.memory.register_count, 1)

    @property
    def used(self):
        return self.model.used

    def admit(self, int slot, int used):
        """Take in a newcomer's entries, which Python has written into the terms."""
        if not 0 <= slot < used <= self.model.size:
            raise IndexError(slot)
        self.model.used = used
        merge_terms(&self.model, slot, True)

    cdef void* _view(self, object array, object kind, object shape) except NULL:
        if array.dtype != kind or array.shape != shape or not array.flags.c_contiguous:
            raise ValueError(f"expected a contiguous {kind} array of shape {shape}")
        return <void*><uintptr_t>array.__array_interface__["data"][0]

    cdef const uint8_t* _flags(self, object names) except? NULL:
        founders = self.layout.tabulated.slots.founders
        if names is None or len(names) == len(founders):
            return NULL
        return <const uint8_t*>self.memory.hold([one.name in names for one in founders], np.uint8)

    cdef int _read_term(self, Term* term, object given) except -1:
        cdef Model* model = &self.model
        term.source, mutants = given.source, given.mutants
        if mutants is not None:
            term.chances = <double*>self._view(mutants.chances, np.float64, (model.size,))
            if mutants.targets is not None:
                square = (model.size, model.size)
                term.targets = <const double*>self._view(mutants.targets, np.float64, square)
        if term.part or given.kernel is not Kernel.PER_CAPITA:
            term.row = model.row_count
            model.row_count += 1
        if given.kernel is Kernel.VARYING:
            return self._read_varying(term, given)
        weights, groups = given.weights.values, given.weights.groups
        term.players, term.powers = given.weights.players, given.weights.powers
        term.scale = getattr(given, "scale", 1)
        if term.part or given.kernel is Kernel.REPLACEMENT:
            term.kind = TABLE
            if groups is None:
                term.sum = model.sum_count
                model.sum_count += 1
            if not term.part:
                term.kind, term.least_size = REPLACEMENTS, given.least_size
                term.fermi, term.exponential = given.fermi, given.exponential
                model.replacement_count += 1
                model.cost += 0 if model.evolves else 20 * model.size
        elif groups is not None:
            term.kind, model.has_groups = GROUP_DEATHS, True
        else:
            term.kind = PAIR_DEATHS if term.players == 2 else BIRTHS if given.step > 0 else DEATHS
            model.factored = True
            model.mutating |= mutants is not None and (model.evolves or given.can_mutate)
            if given.sources is not None:
                term.sources = <const int*>self._view(given.sources, np.int32, weights.shape)
        term.rows = model.size if groups is None else len(groups)
        cdef tuple shape = (term.rows, model.size)
        shape = shape[:term.players]
        term.weights = <double*>self._view(weights, np.float64, shape)
        if groups is not None:
            term.groups = <const uint8_t*>self._view(groups, np.uint8, shape)
            model.most_players = max(model.most_players, term.players)
            model.cost += 3 * term.rows * model.used
        for table in [one.payoffs for one in given.tables()]:
            term.members, term.among = self._flags(table.scope), self._flags(table.against)
            if table.heritable and groups is None:
                term.payoffs = <double*>self._view(table.values, np.float64, shape)
        return 0

    cdef int _read_varying(self, Term* term, object given) except -1:
        cdef Model* model = &self.model
        cdef int at
        term.kind, term.step, term.order = VARYING, given.step, given.order
        term.mean_count, term.has_factor = len(given.means), given.factor is not None
        term.part_count = given.parts.shape[1]
        term.weights = <double*>self._view(given.parts, np.float64, (model.size, term.part_count))
        term.template_of = <int*>self._view(given.template_of, np.intc, (model.size,))
        term.templates = <const Code**>self.memory.take(len(given.templates), sizeof(void*))
        for at, template in enumerate(given.templates):
            term.templates[at] = self.memory.code(self.layout.program([template]))
            term.timed |= reads(term.templates[at], TIME)
        if given.step == 0 and term.order == 2:
            term.among = self._flags(given.encounter.sides[1])
        model.varying_count += 1
        model.timed |= term.timed
        model.most_means = max(model.most_means, term.mean_count)
        model.cost += 0 if model.evolves else 30 * model.size
        return 0

    cdef Entry* _entries(self, object pairs) except NULL:
        cdef Entry* entries = <Entry*>self.memory.take(len(pairs), sizeof(Entry))
        cdef int at
        for at, (slot, amount) in enumerate(pairs):
            entries[at] = Entry(slot, -1, amount, 0, -1)
        return entries

    cdef int _read_jump(self, Jump* jump, object given) except -1:
        cdef dict positions = self.layout.tabulated.slots.positions
        cdef int at
        channel = given.channel
        jump.factor, jump.source = given.factor, given.source
        jump.mutants, jump.parent, jump.intervention = given.brood, given.parent, given.intervention
        jump.founds = given.rule is not None or (given.mutation is not None and given.brood > 0)
        jump.reactants, jump.reactant_count = self._entries(given.reactants), len(given.reactants)
        jump.changes, jump.change_count = self._entries(given.change), len(given.change)
        # A step up that the channel itself does not have is a mutant's.
        names = {positions[name]: name for name, step in net_change(channel).items() if step > 0}
        kept = given.conversions()
        for at in range(jump.change_count):
            name = names.get(jump.changes[at].slot)
            parent = given.parent if name is None else positions.get(parent_of(channel, name), -1)
            jump.changes[at].parent = parent
            jump.changes[at].kept, jump.changes[at].into = kept.get(jump.changes[at].slot, (0, -1))
        jump.order = -1 if given.takers is None else len(given.takers)
        jump.takers = [*(given.takers or ()), -1, -1][:2]
        jump.draft_count = len(given.script)
        jump.drafts = <Draft*>self.memory.take(jump.draft_count, sizeof(Draft)) if (
            jump.draft_count
        ) else NULL
        for at, (action, who, mate, slot) in enumerate(given.script):
            jump.drafts[at] = Draft(action, who, mate, slot, slot, False)
        jump.mass_action = channel.propensity is None
        for law in given.expressions():
            jump.code = self.memory.code(self.layout.program([law]))
            jump.timed = reads(jump.code, TIME)
        self.model.timed |= jump.timed
        self.model.restless |= not (jump.change_count or jump.founds or jump.mutants)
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
            if reads(jump.code, SIZE) or reads(jump.code, TOTALS):
                slots = range(model.size)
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

    cdef int _read_interventions(self) except -1:
        cdef Model* model = &self.model
        cdef Intervention* target
        cdef int triggers = 0
        steering, positions = self.layout.steering, self.layout.tabulated.slots.positions
        given = steering.interventions
        model.interventions = <Intervention*>self.memory.take(len(given), sizeof(Intervention))
        model.triggers = self.memory.code(steering.triggers)
        model.variable_count = len(steering.variables)
        model.variables = <const double*>self.memory.hold(steering.start, np.float64)
        for one, (pairs, values) in zip(given, steering.assignments):
            target = &model.interventions[model.intervention_count]
            model.intervention_count += 1
            target.first, target.every = schedule_of(one)
            target.trigger = -1 if one.when is None else triggers
            target.random = one.rate is not None
            triggers += one.when is not None
            if isinstance(one, Bottleneck):
                target.kind, target.keep = BOTTLENECK, one.keep
                pairs = [(positions[name], 1) for name in one.types or ()]
                target.everyone = one.types is None
            elif isinstance(one, SetCounts | AddCounts):
                target.kind = SET_COUNTS if isinstance(one, SetCounts) else ADD_COUNTS
                pairs = [(positions[name], count) for name, count in one.counts.items()]
            else:
                target.kind, target.values = SET_VARIABLES, self.memory.code(values)
                model.steered = True
            target.entries, target.entry_count = self._entries(pairs), len(pairs)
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
