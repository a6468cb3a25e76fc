# The main loop of the dual active-set method (Goldfarb and Idnani, 1983) on a general QP.
#
# Pricing picks the most violated row, and _qp_steps.pxi makes it active. When none is left,
# iterative refinement solves the equality QP on the working set, and all rows are priced again.
# The residuals at the end of the file tell the caller how good the answer is.

# Partial pricing cuts the rows into segments, and pools the most violated row of each. A few
# segments for each variable give enough candidates for a whole working set.
cdef enum:
    BASE_SEGMENTS = 32
    SEGMENTS_PER_VARIABLE = 4
    POOLED_PER_SEGMENT = 4  # a pool that has grown beyond this is emptied


cdef void find_gradient(QP* s, bint proximal) noexcept nogil:
    """g: the gradient of the Lagrangian. `terms`: the size of what each entry adds up."""
    cdef int k, row
    cdef double pull, weight
    for k in range(s.f.n):
        pull = s.shift[k] * (s.x[k] - s.centre[k]) if proximal else 0
        s.g[k] = s.q[k] + pull
        s.terms[k] = fabs(s.q[k]) + fabs(pull)
    for k in range(s.P.count):
        add_dot(&s.P, k, s.x, s.g + k, s.terms + k)
    for k in range(s.specials):
        row = s.special[k]
        if is_least_squares(s, row):
            weight = s.rows[row].weight
            pull = weight * (row_dot(&s.A, row, s.x) - s.rows[row].rhs)
            add_row(&s.A, row, pull, s.g)
            add_sizes(&s.A, row, pull if proximal else weight * row_scale(s, row), s.terms)
    memcpy(s.objective_terms, s.terms, s.f.n * sizeof(double))
    for k in range(s.f.q):
        add_row(&s.A, s.active[k], s.gamma[k], s.g)
        add_sizes(&s.A, s.active[k], s.gamma[k], s.terms)


cdef double refinement_step(QP* s, bint stationary) noexcept nogil:
    """One round of iterative refinement on the active rows. Returns how far the point moved."""
    cdef int k
    cdef int q = s.f.q
    cdef int n = s.f.n
    cdef bint needed = False
    cdef double moved
    memset(s.d, 0, s.f.ld * sizeof(double))
    memset(s.scratch, 0, s.f.ld * sizeof(double))
    # The residuals of the KKT system: J g in d, and those of the active rows in `scratch`.
    if stationary:
        find_gradient(s, True)
        for k in range(n):
            needed |= fabs(s.g[k]) > GRADIENT_NOISE * s.terms[k]
        if needed:
            cp_dots(s.f.J, s.f.ld, NULL, n, s.g, s.d)
    for k in range(q):
        s.scratch[k] = s.rows[s.active[k]].rhs - row_dot(&s.A, s.active[k], s.x)
        needed = needed or fabs(s.scratch[k]) > DBL_EPSILON * row_scale(s, s.active[k])
    if not needed:
        return 0
    # Solve for the correction, in the coordinates of J.
    forward_solve(&s.f, s.scratch)
    for k in range(n):
        if k < q:
            s.d[k] += s.scratch[k]
        else:
            s.scratch[k] = -s.d[k]
    back_solve(&s.f, s.d, s.r)
    for k in range(q):
        s.gamma[k] -= s.r[k]
    memset(s.move, 0, s.f.ld * sizeof(double))
    cp_combine(s.f.J, s.f.ld, n if stationary else q, s.scratch, s.move)
    moved = max_abs(s.move, n)
    for k in range(n):
        s.x[k] += s.move[k]
        if not fabs(s.x[k]) > RESIDUE * moved:  # else an answer of 0 is approached for ever
            s.x[k] = 0
    return moved


cdef int refine_qp(QP* s, bint stationary, int rounds) except -1 nogil:
    """Refine until the corrections vanish or stagnate. Unless `stationary`, mend the rows only."""
    cdef double moved
    cdef double before = INFINITY
    cdef int _
    for _ in range(rounds):
        spend(&s.watch, 4 * s.f.n * s.f.ld)
        moved = refinement_step(s, stationary)
        if moved == 0 or moved > before / MIN_REFINEMENT_GAIN:
            return moved != 0
        if moved <= UPDATE_NOISE * max_abs(s.x, s.f.n):
            return True
        before = moved
    return True


cdef int solve_working_set(QP* s, bint stationary) except -1 nogil:
    """Solve the equality QP on the working set, and drop rows with a negative multiplier."""
    cdef int k, worst
    cdef int64_t at
    cdef double most_negative
    # Refine briefly while rows still leave, and in full once none does.
    cdef int rounds = 2
    while stationary:
        refine_qp(s, True, rounds)
        worst = -1
        most_negative = 0
        for k in range(s.equalities, s.f.q):
            if s.gamma[k] * s.norms[k] < most_negative and exceeds_rounding(s, k):
                worst = k
                most_negative = s.gamma[k] * s.norms[k]
        if worst >= 0:
            release(s, worst)
            rounds = 1
        elif rounds == MAX_REFINEMENTS:
            break
        else:
            rounds = MAX_REFINEMENTS
    refine_qp(s, False, MAX_REFINEMENTS)
    # Put each variable exactly on its active bound, and zero what is negative by rounding.
    for k in range(s.f.q):
        at = s.A.start[s.active[k]]
        if entries_of(&s.A, s.active[k]) == 1:
            s.x[s.A.column[at]] = s.rows[s.active[k]].rhs / s.A.value[at] + 0.0
        if k >= s.equalities:
            s.gamma[k] = max(s.gamma[k], 0.0)
    s.travelled = 0
    try_origin(s)
    return 0


cdef void try_origin(QP* s) noexcept nogil:
    """Move to 0 if that solves the equality QP. Near 0, rounding has no scale to be judged by."""
    cdef int k
    for k in range(s.f.q):
        if s.rows[s.active[k]].rhs != 0:
            return
    if s.f.q:
        memcpy(s.d, s.x, s.f.n * sizeof(double))
        memset(s.x, 0, s.f.n * sizeof(double))
        if dual_error(s, NULL, 0, True) > s.infeasibility_tol:
            memcpy(s.x, s.d, s.f.n * sizeof(double))


cdef bint exceeds_rounding(QP* s, int position) noexcept nogil:
    """Whether a multiplier is more than rounding in some column, after `find_gradient`."""
    cdef int row = s.active[position]
    cdef int64_t k
    for k in range(s.A.start[row], s.A.start[row + 1]):
        if fabs(s.gamma[position] * s.A.value[k]) > SUM_NOISE * s.terms[s.A.column[k]]:
            return True
    return False


cdef inline bint is_violated(QP* s, int row, double violation) noexcept nogil:
    """Whether a violation exceeds the rounding of the row, and of the steps that led here."""
    return violation > (s.feasibility_tol * row_scale(s, row)
                        + UPDATE_NOISE * s.travelled * row_one_norm(s, row))


cdef int most_violated_row(QP* s, const int* listed, int first, int last) noexcept nogil:
    """The farthest violated row from first to last, in a list or among all. Or -1."""
    cdef int k, row
    cdef int best = -1
    cdef double violation
    cdef double best_score = 0
    for k in range(first, last):
        row = listed[k] if listed else k
        violation = row_dot(&s.A, row, s.x) - s.rows[row].limit
        if violation * s.rows[row].priority > best_score and is_violated(s, row, violation):
            best = row
            best_score = violation * s.rows[row].priority
    return best


cdef int price(QP* s) except -2 nogil:
    """The row to enter next, or -1. A tall problem is priced from a pool, and seldom whole."""
    cdef int k, row
    cdef int m = s.A.count
    cdef int segments = BASE_SEGMENTS + SEGMENTS_PER_VARIABLE * s.f.n
    cdef int64_t entries = s.A.start[m]
    # Price in full if there are few rows, or if that costs no more than a step.
    if m <= 2 * segments or entries <= 2 * s.f.n * s.f.ld:
        return most_violated_row(s, NULL, 0, m)
    row = most_violated_row(s, s.pool, 0, s.pooled)
    if row >= 0:
        return row
    # No pooled row is violated, so refill the pool.
    spend(&s.watch, entries)
    if s.pooled > POOLED_PER_SEGMENT * segments:
        for k in range(s.pooled):
            s.rows[s.pool[k]].pooled = False
        s.pooled = 0
    for k in range(segments):
        row = most_violated_row(s, NULL, <int64_t>m * k // segments,
                                <int64_t>m * (k + 1) // segments)
        if row >= 0 and not s.rows[row].pooled:
            s.rows[row].pooled = True
            s.pool[s.pooled] = row
            s.pooled += 1
    return most_violated_row(s, s.pool, 0, s.pooled)


cdef void reset_limits(QP* s, bint afresh) noexcept nogil:
    """Let pricing see each row that was set aside, and each equality from its violated side."""
    cdef int k, row
    cdef int64_t at
    cdef Constraint* c
    for k in range(s.A.count):
        c = s.rows + k
        if afresh:
            c.marginal_entries = 0
        if c.marginal_entries < MAX_MARGINAL_ENTRIES or c.limit == INFINITY:
            c.limit = c.rhs
    for k in range(s.f.q):
        s.rows[s.active[k]].limit = INFINITY
    for k in range(s.specials):
        row = s.special[k]
        c = s.rows + row
        if is_least_squares(s, row):
            c.limit = INFINITY
        elif c.limit < INFINITY and row_dot(&s.A, row, s.x) < c.rhs:
            c.limit = c.limit - 2 * c.rhs
            c.rhs = -c.rhs
            c.sign = -c.sign
            for at in range(s.A.start[row], s.A.start[row + 1]):
                s.A.value[at] = -s.A.value[at]


cdef int solve_qp(QP* s) except -1 nogil:
    """Enter rows until a look at all of them, from a refined point, changes nothing."""
    cdef int row, status
    cdef int64_t limit = s.steps + BASE_STEP_LIMIT + STEP_LIMIT_PER_VARIABLE * s.f.n
    cdef int64_t checked  # the count of pivots at the last refinement
    cdef double violation, length
    cdef bint may_defer = True
    s.blocked = s.impossible
    s.reach = 0
    if s.impossible >= 0:
        memset(s.r, 0, s.f.ld * sizeof(double))
        return INFEASIBLE
    solve_working_set(s, True)
    reset_limits(s, True)
    checked = s.pivots
    while s.steps < limit:
        row = price(s)
        if row < 0:
            if checked == s.pivots and s.blocked < 0:
                return OPTIMAL
            # If nothing has changed, a deferred row is all that is left, and must be judged.
            may_defer = may_defer and checked != s.pivots
            solve_working_set(s, s.travelled > LONG_PATH * max_abs(s.x, s.f.n))
            reset_limits(s, False)
            checked = s.pivots
            s.blocked = -1
            continue
        violation = row_dot(&s.A, row, s.x) - s.rows[row].rhs
        length = row_one_norm(s, row)
        s.reach = max(s.reach, violation / length if length else 0, max_abs(s.x, s.f.n))
        # Against cycling: relax a row that keeps entering on what may be rounding.
        if violation <= DEPENDENT * length * max_abs(s.x, s.f.n):
            s.rows[row].marginal_entries += 1
            if s.rows[row].marginal_entries > MAX_MARGINAL_ENTRIES:
                s.rows[row].limit = s.rows[row].rhs + 2 * violation
                continue
        status = enter(s, row, violation, may_defer)
        if status == INFEASIBLE:
            return status
        if status == SET_ASIDE:
            solve_working_set(s, True)
    return STALLED


cdef double primal_error(QP* s) noexcept nogil:
    """The worst miss of a row that pricing does not check, beside the size of the point."""
    cdef int k, row
    cdef double miss
    cdef double worst = 0
    cdef double peak = max_abs(s.x, s.f.n)
    cdef bint is_active
    cdef Constraint* c
    # First the rows that were relaxed, and then the working set.
    for k in range(s.A.count + s.f.q):
        is_active = k >= s.A.count
        row = s.active[k - s.A.count] if is_active else k
        c = s.rows + row
        if is_active or c.rhs < c.limit < INFINITY:
            miss = row_dot(&s.A, row, s.x) - c.rhs
            if is_active or c.weight:
                miss = fabs(miss)
            if not miss <= 0 and entries_of(&s.A, row):
                worst = max_error(worst, miss / (fabs(c.rhs) + peak * row_one_norm(s, row)))
    return worst


cdef inline double max_error(double worst, double error) noexcept nogil:
    """The greater of the two, where NaN counts as infinite."""
    if error != error:
        return INFINITY
    return max(worst, error)


cdef double dual_error(QP* s, const double* units, double least, bint proximal) noexcept nogil:
    """The worst entry of the gradient, beside its own terms and what it can inherit."""
    cdef int k
    cdef int n = s.f.n
    cdef double error
    cdef double worst = 0
    cdef double most = 0
    find_gradient(s, proximal)
    # `move` holds the variables' units, which make the entries comparable.
    for k in range(n):
        s.move[k] = units[k] if units else 1 / sqrt(s.diagonal[k] + s.shift[k])
        most = max(most, DEFINITE * s.objective_terms[k] * s.move[k])
    for k in range(n):  # huge multipliers must not hide an error in the objective's terms
        s.terms[k] = min(s.terms[k], most / s.move[k])
        s.scratch[k] = s.terms[k] * s.move[k]
    for k in range(s.f.q):
        if entries_of(&s.A, s.active[k]) == 1:  # a bound takes up a prohibitive cost
            s.scratch[s.A.column[s.A.start[s.active[k]]]] = 0
    least = max(least, max_abs(s.scratch, n) * SPILL_SHARE)
    for k in range(n):
        if s.g[k] != 0:
            error = fabs(s.g[k]) / (s.terms[k] + least / s.move[k])
            worst = max_error(worst, error)
    return worst
