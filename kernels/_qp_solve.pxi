# The main loop on a general QP: pricing, refinement and the residuals.

cdef void find_gradient(QP* s, bint proximal) noexcept nogil:
    """g: the gradient of the Lagrangian. `terms`: the size of what each entry adds up."""
    cdef int k, row
    cdef double pull, weight
    for k in range(s.f.n):
        pull = s.shift[k] * (s.x[k] - s.centre[k]) if proximal else 0
        s.g[k], s.terms[k] = s.q[k] + pull, fabs(s.q[k]) + fabs(pull)
    for k in range(s.P.count):
        add_dot(&s.P, k, s.x, s.g + k, s.terms + k)
    for k in range(s.specials):
        row = s.special[k]
        if is_square(s, row):
            weight = s.rows[row].weight
            pull = weight * (row_dot(&s.A, row, s.x) - s.rows[row].rhs)
            add_row(&s.A, row, pull, s.g)
            add_sizes(&s.A, row, pull if proximal else weight * size_of_row(s, row), s.terms)
    memcpy(s.own, s.terms, s.f.n * sizeof(double))
    for k in range(s.f.q):
        add_row(&s.A, s.active[k], s.gamma[k], s.g)
        add_sizes(&s.A, s.active[k], s.gamma[k], s.terms)


cdef double correct(QP* s, bint stationary) noexcept nogil:
    """One round of iterative refinement on the active rows. Returns how far the point moved."""
    cdef int k, q = s.f.q, n = s.f.n
    cdef bint needed = False
    cdef double moved
    memset(s.d, 0, s.f.ld * sizeof(double))
    memset(s.spare, 0, s.f.ld * sizeof(double))
    if stationary:
        find_gradient(s, True)
        for k in range(n):
            needed |= fabs(s.g[k]) > 2 * DBL_EPSILON * s.terms[k]
        if needed:
            cp_dots(s.f.J, s.f.ld, NULL, n, s.g, s.d)
    for k in range(q):
        s.spare[k] = s.rows[s.active[k]].rhs - row_dot(&s.A, s.active[k], s.x)
        needed = needed or fabs(s.spare[k]) > DBL_EPSILON * size_of_row(s, s.active[k])
    if not needed:
        return 0
    forward_solve(&s.f, s.spare)
    for k in range(n):
        if k < q:
            s.d[k] += s.spare[k]
        else:
            s.spare[k] = -s.d[k]
    back_solve(&s.f, s.d, s.r)
    for k in range(q):
        s.gamma[k] -= s.r[k]
    memset(s.move, 0, s.f.ld * sizeof(double))
    cp_combine(s.f.J, s.f.ld, n if stationary else q, s.spare, s.move)
    moved = peak_of(s.move, n)
    for k in range(n):  # else an answer of 0 is approached for ever
        s.x[k] = s.x[k] + s.move[k] if fabs(s.x[k] + s.move[k]) > RESIDUE * moved else 0
    return moved


cdef int refine(QP* s, bint stationary, int rounds) except -1 nogil:
    cdef double moved, before = INFINITY
    cdef int _
    for _ in range(rounds):
        spend(&s.watch, 4 * s.f.n * s.f.ld)
        moved = correct(s, stationary)
        if moved == 0 or moved > before / 4 or moved <= 4 * DBL_EPSILON * peak_of(s.x, s.f.n):
            return moved != 0
        before = moved
    return True


cdef int settle(QP* s, bint stationary) except -1 nogil:
    """Stand on the closed form of the active rows, less those with a negative multiplier."""
    cdef int k, worst, rounds = 2
    cdef int64_t at
    while stationary:
        refine(s, True, rounds)
        worst = -1
        for k in range(s.equalities, s.f.q):
            if s.gamma[k] * s.norms[k] < (0 if worst < 0 else s.gamma[worst] * s.norms[worst]):
                if is_felt(s, k):
                    worst = k
        if worst >= 0:
            release(s, worst)
        elif rounds == 24:
            break
        rounds = 1 if worst >= 0 else 24
    refine(s, False, 24)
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
    """Stand on 0 if that is the closed form. Near it, no size tells rounding from a violation."""
    cdef int k
    for k in range(s.f.q):
        if s.rows[s.active[k]].rhs != 0:
            return
    if s.f.q:
        memcpy(s.d, s.x, s.f.n * sizeof(double))
        memset(s.x, 0, s.f.n * sizeof(double))
        if dual_error(s, NULL, 0, True) > s.clash:
            memcpy(s.x, s.d, s.f.n * sizeof(double))


cdef bint is_felt(QP* s, int position) noexcept nogil:
    """Whether a multiplier is more than rounding in some column, after `find_gradient`."""
    cdef int row = s.active[position]
    cdef int64_t k
    for k in range(s.A.start[row], s.A.start[row + 1]):
        if fabs(s.gamma[position] * s.A.value[k]) > 16 * DBL_EPSILON * s.terms[s.A.column[k]]:
            return True
    return False


cdef inline bint counts(QP* s, int row, double violation) noexcept nogil:
    return violation > (s.accuracy * size_of_row(s, row)
                        + 4 * DBL_EPSILON * s.travelled * length_of(s, row))


cdef int worst_row(QP* s, const int* listed, int first, int last) noexcept nogil:
    """The farthest violated row from first to last, in a list or among all. Or -1."""
    cdef int k, row, best = -1
    cdef double violation, best_score = 0
    for k in range(first, last):
        row = listed[k] if listed else k
        violation = row_dot(&s.A, row, s.x) - s.rows[row].limit
        if violation * s.rows[row].priority > best_score and counts(s, row, violation):
            best, best_score = row, violation * s.rows[row].priority
    return best


cdef int price(QP* s) except -2 nogil:
    """The row to enter next, or -1. A tall problem is priced from a pool, and seldom whole."""
    cdef int k, row, m = s.A.count, stretches = 32 + 4 * s.f.n
    cdef int64_t entries = s.A.start[m]
    if m <= 2 * stretches or entries <= 2 * s.f.n * s.f.ld:
        return worst_row(s, NULL, 0, m)
    row = worst_row(s, s.pool, 0, s.pooled)
    if row >= 0:
        return row
    spend(&s.watch, entries)
    if s.pooled > 4 * stretches:
        for k in range(s.pooled):
            s.rows[s.pool[k]].pooled = False
        s.pooled = 0
    for k in range(stretches):
        row = worst_row(s, NULL, <int64_t>m * k // stretches, <int64_t>m * (k + 1) // stretches)
        if row >= 0 and not s.rows[row].pooled:
            s.rows[row].pooled, s.pool[s.pooled] = True, row
            s.pooled += 1
    return worst_row(s, s.pool, 0, s.pooled)


cdef void reopen(QP* s, bint afresh) noexcept nogil:
    """Let pricing see each row that was set aside, and each equality from its violated side."""
    cdef int k, row
    cdef int64_t at
    cdef Constraint* c
    for k in range(s.A.count):
        c = s.rows + k
        c.doubts = 0 if afresh else c.doubts
        if c.doubts < MOST_DOUBTS or c.limit == INFINITY:
            c.limit = c.rhs
    for k in range(s.f.q):
        s.rows[s.active[k]].limit = INFINITY
    for k in range(s.specials):
        row = s.special[k]
        c = s.rows + row
        if is_square(s, row):
            c.limit = INFINITY
        elif c.limit < INFINITY and row_dot(&s.A, row, s.x) < c.rhs:
            c.limit, c.rhs, c.sign = c.limit - 2 * c.rhs, -c.rhs, -c.sign
            for at in range(s.A.start[row], s.A.start[row + 1]):
                s.A.value[at] = -s.A.value[at]


cdef int solve_qp(QP* s) except -1 nogil:
    """Enter rows until a look at all of them, from a refined point, changes nothing."""
    cdef int row, status
    cdef int64_t limit = s.steps + 2000 + 200 * s.f.n, checked
    cdef double violation, length
    cdef bint patient = True
    s.blocked, s.reach = s.impossible, 0
    if s.impossible >= 0:
        memset(s.r, 0, s.f.ld * sizeof(double))
        return INFEASIBLE
    settle(s, True)
    reopen(s, True)
    checked = s.pivots
    while s.steps < limit:
        row = price(s)
        if row < 0:
            if checked == s.pivots and s.blocked < 0:
                return OPTIMAL
            patient = patient and checked != s.pivots
            settle(s, s.travelled > PROGRESS * peak_of(s.x, s.f.n))
            reopen(s, False)
            checked, s.blocked = s.pivots, -1
            continue
        violation, length = row_dot(&s.A, row, s.x) - s.rows[row].rhs, length_of(s, row)
        s.reach = max(s.reach, violation / length if length else 0, peak_of(s.x, s.f.n))
        if violation <= DEPENDENT * length * peak_of(s.x, s.f.n):
            s.rows[row].doubts += 1
            if s.rows[row].doubts > MOST_DOUBTS:
                s.rows[row].limit = s.rows[row].rhs + 2 * violation
                continue
        status = enter(s, row, violation, patient)
        if status == INFEASIBLE:
            return status
        if status == SET_ASIDE:
            settle(s, True)
    return STALLED


cdef double primal_error(QP* s) noexcept nogil:
    """The worst miss of a row that pricing does not vouch for, beside the size of the point."""
    cdef int k, row
    cdef double worst = 0, miss, peak = peak_of(s.x, s.f.n)
    cdef Constraint* c
    for k in range(s.A.count + s.f.q):
        row = k if k < s.A.count else s.active[k - s.A.count]
        c = s.rows + row
        if k >= s.A.count or c.rhs < c.limit < INFINITY:
            miss = row_dot(&s.A, row, s.x) - c.rhs
            miss = fabs(miss) if k >= s.A.count or c.weight else miss
            if not miss <= 0 and entries_of(&s.A, row):
                miss /= fabs(c.rhs) + peak * length_of(s, row)
                worst = worst if miss <= worst else miss if miss == miss else INFINITY
    return worst


cdef double dual_error(QP* s, const double* units, double least, bint proximal) noexcept nogil:
    """The worst entry of the gradient, beside its own terms and what it can inherit."""
    cdef int k, n = s.f.n
    cdef double worst = 0, error, most = 0
    find_gradient(s, proximal)
    for k in range(n):
        s.move[k] = units[k] if units else 1 / sqrt(s.diagonal[k] + s.shift[k])
        most = max(most, DEFINITE * s.own[k] * s.move[k])
    for k in range(n):  # multipliers that dwarf the objective vouch for nothing
        s.terms[k] = min(s.terms[k], most / s.move[k])
        s.spare[k] = s.terms[k] * s.move[k]
    for k in range(s.f.q):
        if entries_of(&s.A, s.active[k]) == 1:  # a bound takes up a prohibitive cost
            s.spare[s.A.column[s.A.start[s.active[k]]]] = 0
    least = max(least, peak_of(s.spare, n) / 16)
    for k in range(n):
        if s.g[k] != 0:
            error = fabs(s.g[k]) / (s.terms[k] + least / s.move[k])
            worst = worst if error <= worst else error if error == error else INFINITY
    return worst
