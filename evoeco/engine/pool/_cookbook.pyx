"""Lay out a network's recipes as the C structures of _records.pxd."""

from libc.stdint cimport uint8_t

from evoeco.engine._buffers cimport copy_in
from evoeco.engine._model cimport Draft
from evoeco.engine.pool._pool cimport open_pool
from evoeco.engine.pool._records cimport Meeting, RowRecipe
from evoeco.engine.programs._program cimport FIRST, SECOND, SIZE, TIME, TOTALS, reads

import numpy as np


cdef class Cookbook:
    """The flat form of `programs.Programs`, which all runs of a network share.

    `failures` holds the exceptions that formulas raise, by the labels of their nodes.
    """

    def __init__(self, programs):
        cdef Recipes* recipes = &self.recipes
        cdef Memory memory = Memory()
        cdef RowRecipe* row
        cdef Meeting* meeting
        cdef int origin, at
        given = programs.recipes
        self.memory, self.failures, self.founders = memory, [], given.founder_traits()
        recipes.shape_count, recipes.width = len(given.shapes), len(given.columns)
        recipes.families = <const int*>memory.hold(given.families(), np.intc)
        recipes.species = <const int*>memory.hold(given.species(), np.intc)
        recipes.needed = <const uint8_t*>memory.hold(given.needed(), np.uint8)
        recipes.read = <const uint8_t*>memory.hold(given.read(), np.uint8)
        recipes.private = <const uint8_t*>memory.hold(given.private, np.uint8)
        recipes.drafts, recipes.fills = given.drafts, given.fills
        recipes.shares, recipes.merges = given.shares, given.merges
        recipes.rows = <RowRecipe**>memory.take(programs.origins, sizeof(void*))
        for origin, parts in programs.rows().items():
            recipes.rows[origin] = <RowRecipe*>memory.take(len(parts), sizeof(RowRecipe))
            for at, part in enumerate(parts):
                row = &recipes.rows[origin][at]
                row.own, row.pairs = self._codes(part.own), self._codes(part.pairs)
                row.templates = <const int*>memory.hold(part.templates, np.intc)
                row.shared, row.inherit = memory.code(part.shared), memory.code(part.inherit)
                row.link = memory.code(part.link)
        recipes.scripts = <const Node***>memory.take(programs.origins, sizeof(void*))
        for origin, trees in programs.scripts().items():
            recipes.scripts[origin] = <const Node**>memory.take(
                recipes.shape_count**2, sizeof(void*)
            )
            for at, tree in trees.items():
                recipes.scripts[origin][at] = self._node(tree)
        recipes.meetings = <Meeting*>memory.take(len(given.meetings), sizeof(Meeting))
        for one, program in programs.meetings():
            meeting = &recipes.meetings[recipes.meeting_count]
            meeting.effect, meeting.origin, meeting.source = one.effect, one.origin, one.source
            meeting.order, meeting.powers = len(one.shapes), one.powers
            for at, shape in enumerate(one.shapes):
                meeting.shapes[at] = shape
            meeting.code = memory.code(program)
            meeting.timed = reads(meeting.code, TIME)
            meeting.live = (
                meeting.order > 2 or reads(meeting.code, SIZE) or reads(meeting.code, TOTALS)
            )
            meeting.by_traits = not meeting.live and (
                meeting.timed or reads(meeting.code, FIRST) or reads(meeting.code, SECOND)
            )
            recipes.meeting_count += 1
        recipes.draw_count, recipes.register_count = programs.draw_count, memory.register_count

    cdef const Code** _codes(self, object programs) except? NULL:
        if programs is None:
            return NULL
        cdef const Code** codes = <const Code**>self.memory.take(len(programs), sizeof(void*))
        cdef int at
        for at, program in enumerate(programs):
            codes[at] = self.memory.code(program)
        return codes

    cdef const Node* _node(self, object tree) except NULL:
        cdef Node* node = <Node*>self.memory.take(1, sizeof(Node))
        cdef Draft* drafts
        cdef int at
        node.code = self.memory.code(tree.program)
        if tree.error is not None:
            node.draft_count, node.label = -1, len(self.failures)
            self.failures.append(tree.error)
        elif tree.ways:
            node.yes, node.no = self._node(tree.ways[0]), self._node(tree.ways[1])
        else:
            drafts = <Draft*>self.memory.take(len(tree.entries), sizeof(Draft))
            node.drafts, node.draft_count = drafts, len(tree.entries)
            for at, (action, who, mate, shape) in enumerate(tree.entries):
                drafts[at] = Draft(action, who, mate, shape, -1, False)
        return node

    cdef Pool* new_pool(self, Memory memory) except NULL:
        """Return a pool that holds the traits of the network's own types. It must be closed."""
        cdef Pool* pool = <Pool*>memory.take(1, sizeof(Pool))
        open_pool(pool, &self.recipes, len(self.founders))
        copy_in(pool.traits, self.founders.size, np.float64, self.founders.ravel())
        return pool
