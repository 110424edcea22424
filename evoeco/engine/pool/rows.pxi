# The rows of the tables: who shares one, and how the engine fills one in.

# Up to so many rows, a pairwise network is faster if each clone has one to itself.
cdef int UNSHARED_ROWS = 6


cdef inline int place_at(const Clones* row, double x) noexcept nogil:
    cdef int node = 1, right
    while node < row.room:
        node *= 2
        right = x >= row.tree[node]
        x -= right * row.tree[node]
        node += right
    return node - row.room


cdef inline void add_to_tree(Clones* row, int place, double step) noexcept nogil:
    cdef int node = row.room + place if row.count > 1 else 0
    while node:
        row.tree[node] += step
        node >>= 1


cdef void plant_tree(const Pool* pool, Clones* row) noexcept nogil:
    cdef int node
    for node in range(row.room):
        row.tree[row.room + node] = pool.counts[row.seats[node]] if node < row.count else 0
    for node in range(row.room - 1, 0, -1):
        row.tree[node] = row.tree[2 * node] + row.tree[2 * node + 1]


cdef int join_row(const Model* model, State* state, int seat, int slot) except -1 nogil:
    """Give a clone a row. Its individuals, if it has any, leave the running sums stale."""
    cdef Pool* pool = state.pool
    cdef Clones* row = &pool.rows[slot]
    cdef Clone* clone = &pool.clones[seat]
    cdef int column, room = max(2 * row.room, 2)
    cdef bint replant = row.count == 1 or row.count == row.room
    if row.count == row.room:
        row.seats = <int*>resized(row.seats, room, sizeof(int))
        row.tree = <double*>resized(row.tree, 2 * room, sizeof(double))
        row.room = room
    if row.count == 0:
        pool.row_shapes[slot], state.founders[slot] = clone.shape, clone.family
        for column in range(pool.recipes.width):
            pool.row_traits[column * pool.slot_room + slot] = traits_at(pool, seat)[column]
        state.counts[slot] = state.peaks[slot] = 0
        pool.ledger.occupied += 1
        if pool.recipes.fills:
            (<Model*>model).used = max(model.used, slot + 1)
    clone.row, clone.place, row.seats[row.count] = slot, row.count, seat
    row.count += 1
    pool.ledger.mixed += row.count == 2
    if replant:
        plant_tree(pool, row)
    else:
        add_to_tree(row, clone.place, pool.counts[seat])
    if pool.counts[seat] > 0:
        state.counts[slot] += pool.counts[seat]
        state.peaks[slot], state.clock.stale = pool.counts[seat], True
    return 0


cdef void leave_row(const Model* model, State* state, int seat) noexcept nogil:
    """Take a clone without individuals out of its row."""
    cdef Pool* pool = state.pool
    cdef int slot = pool.clones[seat].row, place = pool.clones[seat].place
    cdef Clones* row = &pool.rows[slot]
    cdef int last = row.seats[row.count - 1]
    if last != seat:
        add_to_tree(row, row.count - 1, -pool.counts[last])
        add_to_tree(row, place, pool.counts[last])
    row.seats[place], pool.clones[last].place, pool.clones[seat].row = last, place, -1
    row.count -= 1
    if row.count == 1:
        pool.ledger.mixed -= 1
        state.peaks[slot] = 0
    elif row.count == 0:
        pool.ledger.occupied -= 1
        pool.ledger.vacated = True
        while pool.recipes.fills and pool.rows[model.used - 1].count == 0:
            (<Model*>model).used -= 1


cdef int row_alike(const Model* model, const Pool* pool, int seat) noexcept nogil:
    """Return a slot whose types play as this one does, or -1."""
    cdef const Recipes* recipes = pool.recipes
    cdef const double* traits = traits_at(pool, seat)
    cdef int slot, column, shape = pool.clones[seat].shape
    for slot in range(model.used):
        if pool.row_shapes[slot] != shape or pool.rows[slot].count == 0 or (
            slot < pool.founder_count and recipes.private[slot]
        ):
            continue
        for column in range(recipes.width):
            if recipes.read[column] and recipes.needed[shape * recipes.width + column] and (
                pool.row_traits[column * pool.slot_room + slot] != traits[column]
            ):
                break
        else:
            return slot
    return -1


cdef int house(
    const Model* model, const Loops* loops, State* state, int seat, int parent
) except -1 nogil:
    """Find a clone a row. Inherited payoffs come from the slot `parent`."""
    cdef Pool* pool = state.pool
    cdef int slot = -1
    pool.waiting = seat
    if pool.recipes.shares and (
        model.loop != PAIRWISE or pool.ledger.mixed or pool.ledger.occupied >= UNSHARED_ROWS
        or not pool.recipes.fills
    ):
        slot = row_alike(model, pool, seat)
    if slot >= 0:
        join_row(model, state, seat, slot)
        return DONE
    slot = pool.founder_count
    while slot < model.used and pool.rows[slot].count:
        slot += 1
    if slot == model.size or not pool.recipes.fills:
        return NEEDS_A_ROW
    join_row(model, state, seat, slot)
    if fill_row(model, loops, state, slot, parent) == DONE:
        return DONE
    if pool.counts[seat] > 0:
        state.counts[slot] = 0
    leave_row(model, state, seat)
    return INVALID


cdef inline const RowRecipe* recipe_of(const Pool* pool, const Term* term) noexcept nogil:
    cdef const RowRecipe* parts = pool.recipes.rows[term.origin]
    if parts == NULL:
        return NULL
    return &parts[term.part]


cdef inline double lane_of(Operand operand, int lane) noexcept nogil:
    return operand.values[lane if operand.step else 0]


cdef bint fill_own(State* state, const Term* term, const RowRecipe* recipe, int slot) \
        noexcept nogil:
    cdef Pool* pool = state.pool
    cdef const Code* code = recipe.own[pool.row_shapes[slot]]
    cdef const double* values = state.registers
    cdef int at
    state.inputs.sources[FIRST] = pool.scratch
    cdef double rate, chance = run(code, &state.inputs, state.registers)
    if term.chances != NULL:
        term.chances[slot] = chance
    if term.kind == VARYING:
        term.template_of[slot] = recipe.templates[pool.row_shapes[slot]]
        for at in range(1, code.output_count):
            term.weights[slot * term.part_count + at - 1] = values[code.outputs[at]]
    elif code.output_count > 1:
        rate = values[code.outputs[1]]
        term.weights[slot] = rate if 0 <= rate < INFINITY else 0
        if not 0 <= rate < INFINITY:
            return False
    return 0 <= chance <= 1


cdef bint fill_pairs(
    const Model* model, const Loops* loops, State* state, const Term* term, const Code** pairs,
    int slot, int side,
) noexcept nogil:
    """Fill in the weights of a newcomer against the others, or with `side` 1 the other way."""
    cdef Pool* pool = state.pool
    cdef const Code* code
    cdef WideInputs inputs
    cdef Operand values
    cdef double value
    cdef int64_t step = model.size if side else 1
    cdef double* target = term.weights + slot * (1 if side else <int64_t>model.size)
    cdef int start, j, shape, count, own = pool.row_shapes[slot], shapes = pool.recipes.shape_count
    cdef uint64_t present
    cdef bint valid = True
    inputs.sources[FIRST + side], inputs.strides[FIRST + side] = pool.scratch, 0
    inputs.strides[SECOND - side] = pool.slot_room
    for start in range((model.used + MAX_LANES - 1) // MAX_LANES):
        start *= MAX_LANES
        count, present, shape = min(model.used - start, MAX_LANES), 0, -1
        inputs.sources[SECOND - side] = pool.row_traits + start
        for j in range(start, start + count):
            target[j * step] = 0
            present |= <uint64_t>(pool.rows[j].count > 0) << pool.row_shapes[j]
        while present:
            shape += 1
            code = pairs[shape * shapes + own if side else own * shapes + shape]
            if present & 1 and code != NULL:
                loops.run_wide(code, &inputs, &state.work, count)
                values = state.work.operands[code.outputs[0]]
                for j in range(start, start + count):
                    if pool.row_shapes[j] == shape and pool.rows[j].count:
                        value = lane_of(values, j - start)
                        valid &= fabs(value) < INFINITY
                        target[j * step] = value if fabs(value) < INFINITY else 0
            present >>= 1
    return valid


cdef inline bint meets(const Term* term, const State* state, int focal, int other) noexcept nogil:
    return state.pool.rows[focal].count and state.pool.rows[other].count and (
        (term.members == NULL or term.members[state.founders[focal]])
        and (term.among == NULL or term.among[state.founders[other]])
    )


cdef bint pass_entries(
    const Model* model, const Loops* loops, State* state, const Term* term, const Code* code,
    int slot, int parent, double* target,
) noexcept nogil:
    """Run a program on each inherited payoff of a newcomer: those of `parent`, or else its own."""
    cdef Pool* pool = state.pool
    cdef WideInputs inputs
    cdef int64_t places[MAX_LANES]
    cdef int64_t size = model.size
    cdef double value
    cdef int at, k, i, j, other, count = 0, end = 2 * model.used
    cdef bint valid = True
    inputs.sources[FIRST], inputs.strides[FIRST] = pool.inputs, MAX_LANES
    inputs.sources[GIVEN], inputs.strides[GIVEN], inputs.rng = state.given, 0, pool.ledger.rng
    for at in range(end):
        other = at >> 1
        i, j = (other, slot) if at & 1 else (slot, other)
        if not (at & 1 and other == slot):
            value = 0
            if meets(term, state, i, j):
                k = slot if parent < 0 else parent
                value = term.payoffs[(k if i == slot else i) * size + (k if j == slot else j)]
                # Nothing selects the payoffs against an absent type, so they are left alone.
                if parent < 0 or other >= pool.founder_count or state.counts[other] > 0:
                    pool.inputs[count], places[count] = value, i * size + j
                    count += 1
            target[i * size + j] = value
        if count == MAX_LANES or (count and at == end - 1):
            loops.run_wide(code, &inputs, &state.work, count)
            for k in range(count):
                value = lane_of(state.work.operands[code.outputs[0]], k)
                valid &= fabs(value) < INFINITY
                target[places[k]] = value if fabs(value) < INFINITY else 0
            count = 0
    return valid


cdef int relink(const Model* model, const Loops* loops, State* state, int slot) noexcept nogil:
    """Work out a slot's weights from the payoffs that it has inherited, and merge all terms."""
    cdef const RowRecipe* recipe
    cdef const Term* term
    cdef int at
    cdef bint valid = True
    for at in range(model.term_count):
        term = &model.terms[at]
        recipe = recipe_of(state.pool, term)
        if recipe != NULL and recipe.link != NULL:
            valid &= pass_entries(model, loops, state, term, recipe.link, slot, -1, term.weights)
    merge_terms(<Model*>model, slot, True)
    return DONE if valid else INVALID


cdef int fill_row(
    const Model* model, const Loops* loops, State* state, int slot, int parent
) noexcept nogil:
    """Fill in a slot's entries of every term. Without a parent, nothing is inherited."""
    cdef Pool* pool = state.pool
    cdef const RowRecipe* recipe
    cdef const Term* term
    cdef int at, k
    cdef bint valid = True
    for at in range(pool.recipes.width):
        pool.scratch[at] = pool.row_traits[at * pool.slot_room + slot]
    for at in range(model.term_count):
        term = &model.terms[at]
        recipe = recipe_of(pool, term)
        if recipe == NULL:
            continue
        if recipe.own != NULL:
            valid &= fill_own(state, term, recipe, slot)
        if recipe.pairs != NULL:
            valid &= fill_pairs(model, loops, state, term, recipe.pairs, slot, 0)
            valid &= fill_pairs(model, loops, state, term, recipe.pairs, slot, 1)
        if recipe.inherit != NULL and parent >= 0:
            forget_draws(state)
            run(recipe.shared, &state.inputs, state.registers)
            for k in range(recipe.shared.output_count):
                state.given[k] = state.registers[recipe.shared.outputs[k]]
            valid &= pass_entries(
                model, loops, state, term, recipe.inherit, slot, parent, term.payoffs
            )
    return DONE if relink(model, loops, state, slot) == DONE and valid else INVALID
