# The reasons to stop.

cdef class Limits:
    """A Stop in the form that compiled code reads. `watched` holds the ids of its losses."""

    def __init__(self, stop, names, watched, double max_size, condition, *, bint burying=False):
        cdef Rules* rules = &self.rules
        self.memory = Memory()
        rules.time, rules.size, rules.max_size = stop.time, stop.size, max_size
        rules.events, rules.mutations = stop.events, stop.mutations
        rules.fixation, rules.extinction = stop.fixation, stop.extinction
        rules.any_loss, rules.burying = stop.any_loss, burying
        rules.condition = self.memory.code(condition)
        rules.notable = 2**31 - 1 if stop.any_loss else max(watched, default=-1) + 1
        if watched:
            rules.watched, rules.watched_count = <int*>self.memory.hold(watched, "i"), len(watched)
        if stop.groups is not None:
            rules.groups = <int*>self.memory.hold(stop.group_numbers(names), "i")

    def idle(self, bint idling):
        """Let the clock run on to the time limit when nothing can fire."""
        self.rules.idling = idling


cdef inline bint is_lost(const Model* model, const State* state, const Rules* rules) noexcept nogil:
    cdef const Pool* pool = state.pool
    cdef int at, id
    if rules.any_loss and state.richness < (model.size if pool == NULL else pool.ledger.types):
        return True
    for at in range(rules.watched_count):
        id = rules.watched[at]
        if own_counts(state)[id] == 0 if id < model.founder_count else (
            life_of(pool, id).died < INFINITY
        ):
            return True
    return False


cdef inline bint one_group_left(
    const Model* model, const State* state, const Rules* rules
) noexcept nogil:
    cdef const double* families = state.counts if state.pool == NULL else state.families
    cdef int at, group = -1
    for at in range(model.founder_count):
        if families[at] > 0:
            if group >= 0 and rules.groups[at] != group:
                return False
            group = rules.groups[at]
    return True


cdef int judge(const Model* model, State* state, const Rules* rules) noexcept nogil:
    """Return the reason to stop that the state gives."""
    survey(model, state)
    if rules.extinction and state.richness == 0:
        return EXTINCTION
    if (rules.fixation and state.richness <= 1) or (
        rules.groups != NULL and one_group_left(model, state, rules)
    ):
        return FIXATION
    if is_lost(model, state, rules):
        return LOSS
    if state.size >= rules.size:
        return SIZE
    if state.clock.mutations >= rules.mutations:
        return MUTATIONS
    if rules.condition != NULL and evaluate(rules.condition, state, state.clock.now) != 0:
        return CONDITION
    if state.size > rules.max_size:
        return TOO_LARGE
    return UNFINISHED


cdef bint is_over(
    const Model* model, State* state, const Rules* rules, bint any_variables
) noexcept nogil:
    """Say whether nothing can happen at any later time, or nothing but a change of variables."""
    cdef Spread spread = Spread(0, state.clock.now, INFINITY, any_variables and model.steered)
    cdef const Intervention* one
    cdef int at
    # Variables that nothing will set again keep their values.
    if any_variables and model.steered and is_over(model, state, rules, False):
        return True
    if can_fire(model, state, spread, any_variables):
        return False
    cdef bint armed = not is_steady(model.triggers, state, spread)
    for at in range(model.intervention_count):
        one = &model.interventions[at]
        if time_of(model, state, at) < INFINITY or (one.random and any_variables) or (
            one.trigger >= 0 and armed
        ):
            if would_change(model, state, at) or (one.kind == SET_VARIABLES and not any_variables):
                return False
    return rules == NULL or is_steady(rules.condition, state, spread)


cdef bint is_settled(const Model* model, State* state, const Rules* rules) noexcept nogil:
    """Say whether a state in which no event is awaited holds for ever."""
    if model.timed or model.triggers != NULL or rules.condition != NULL:
        return is_over(model, state, rules, rules.time == INFINITY)
    return nothing_is_scheduled(model, state)
