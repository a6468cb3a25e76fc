# One step of the dual active-set method (Goldfarb and Idnani, 1983) on a general QP.
#
# A violated row a enters the working set A, which has q rows. With d = J a, the point moves along
# -J[q:]' d[q:], and the multipliers along -r, for r = R^-1 d[:q]. A full step makes the row tight.
# If a multiplier reaches 0 first (the ratio test), that row leaves after a partial step.
# If a = A'r and no row can leave, the rows are infeasible, unless their gap is only rounding.

cdef enum:
    SET_ASIDE = 4  # within a solve only: the entering row is off by no more than rounding


cdef inline double row_scale(QP* s, int row) noexcept nogil:
    """The terms of a·x - rhs, to which its rounding is relative."""
    return fabs(s.rows[row].rhs) + row_terms(&s.A, row, s.x)


cdef inline double row_one_norm(QP* s, int row) noexcept nogil:
    cdef double total = 0
    cdef int64_t k
    for k in range(s.A.start[row], s.A.start[row + 1]):
        total += fabs(s.A.value[k])
    return total


cdef void transform_row(QP* s, int row) noexcept nogil:
    """d = J a."""
    cdef int k
    if DENSE_ROW_RATIO * entries_of(&s.A, row) <= s.f.n:
        for k in range(s.f.n):
            s.d[k] = row_dot(&s.A, row, s.f.J + k * s.f.ld)
    else:
        memset(s.scratch, 0, s.f.ld * sizeof(double))
        add_row(&s.A, row, 1, s.scratch)
        cp_dots(s.f.J, s.f.ld, NULL, s.f.n, s.scratch, s.d)


cdef int find_move(QP* s) noexcept nogil:
    """move = J[q:]' d[q:]. Returns how many rows of J take part, and lists them in `picks`."""
    cdef int k
    cdef int count = 0
    for k in range(s.f.q, s.f.n):
        s.picks[count] = k
        s.scratch[count] = s.d[k]
        count += s.d[k] != 0  # keeps the entry if it is not 0, with no branch
    memset(s.move, 0, s.f.ld * sizeof(double))
    cp_gather(s.f.J, s.f.ld, s.f.ld, s.picks, count, s.scratch, s.move)
    return count


cdef inline void swap_doubles(double* a, double* b) noexcept nogil:
    cdef double kept = a[0]
    a[0] = b[0]
    b[0] = kept


cdef void activate(QP* s, int row, int count, cp_step* ratio, double multiplier) noexcept nogil:
    """Append a row, after `find_move`. Pivoting on the greatest entry keeps J sparse and exact."""
    cdef Factor* f = &s.f
    cdef int k
    cdef int q = f.q
    cdef int best = s.picks[0]
    cdef size_t ld = f.ld
    cdef double times, scale
    for k in range(count):
        if fabs(s.d[s.picks[k]]) > fabs(s.d[best]):
            best = s.picks[k]
    if best != q:
        for k in range(f.n):
            swap_doubles(f.J + q * ld + k, f.J + best * ld + k)
        swap_doubles(s.d + q, s.d + best)
    s.active[q] = row
    s.gamma[q] = multiplier
    s.norms[q] = row_terms(&s.A, row, s.column_norms)
    s.rows[row].limit = INFINITY
    # A Householder reflection, applied only to the rows of J that it changes.
    scale = open_reflection(f, s.d, s.move, sqrt(ratio.free_part))
    for k in range(q, f.n):
        if s.d[k] != 0:
            times = scale * s.d[k]
            cp_combine(s.move, ld, 1, &times, f.J + k * ld)
    s.pivots += 1


cdef void release(QP* s, int position) noexcept nogil:
    """Drop the row at this position of the working set."""
    cdef int k
    cdef int row = s.active[position]
    s.rows[row].limit = s.rows[row].rhs
    for k in range(position, s.f.q - 1):
        s.active[k] = s.active[k + 1]
        s.gamma[k] = s.gamma[k + 1]
        s.norms[k] = s.norms[k + 1]
    remove_row(&s.f, position, s.d)
    s.pivots += 1


cdef bint residual_is_rounding(QP* s, int row) noexcept nogil:
    """Whether g = a - A'r is rounding in every column."""
    cdef int k
    memset(s.g, 0, s.f.ld * sizeof(double))
    memset(s.terms, 0, s.f.ld * sizeof(double))
    add_row(&s.A, row, 1, s.g)
    add_sizes(&s.A, row, 1, s.terms)
    for k in range(s.f.q):
        if s.r[k] != 0:
            add_row(&s.A, s.active[k], -s.r[k], s.g)
            add_sizes(&s.A, s.active[k], s.r[k], s.terms)
    cdef double floor = UPDATE_NOISE * max_abs(s.terms, s.f.n)
    for k in range(s.f.n):
        if fabs(s.g[k]) > DEPENDENT * s.terms[k] + floor:
            return False
    return True


cdef bint is_dependent(QP* s, int row, cp_step* ratio) noexcept nogil:
    """Whether a = A'r. If so, r is refined and cleared of rounding. Fills in `ratio`."""
    cdef int k, attempt
    cdef int q = s.f.q
    back_solve(&s.f, s.d, s.r)
    cp_ratio_test(s.d, s.r, s.gamma, s.norms, s.equalities, q, s.f.n, ratio)
    cdef double terms = row_terms(&s.A, row, s.column_norms) + ratio.terms
    cdef bint found = False
    if ratio.free_part > (DEPENDENT * terms) * (DEPENDENT * terms):
        return False
    # Refine r once, into `move`, from the residual that this call leaves in g.
    residual_is_rounding(s, row)
    cp_dots(s.f.J, s.f.ld, NULL, q, s.g, s.move)
    back_solve(&s.f, s.move, s.move)
    for k in range(q):
        s.move[k] += s.r[k]
    # Zero as many small coefficients as still reproduce the row: no row should leave on noise.
    for attempt in range(3):
        for k in range(q):
            if fabs(s.move[k]) * s.norms[k] > COEFFICIENT_CUTOFFS[attempt] * terms:
                s.r[k] = s.move[k]
            else:
                s.r[k] = 0
        found = residual_is_rounding(s, row)
        if found:
            break
    cp_ratio_test(s.d, s.r, s.gamma, s.norms, s.equalities, q, s.f.n, ratio)
    return found or ratio.free_part <= (DBL_EPSILON * terms) * (DBL_EPSILON * terms)


cdef double farkas_gap(QP* s, int entering, double* terms, double* lengths) noexcept nogil:
    """By how much a dependent row fails wherever the active ones are tight.

    Also gives the terms of that gap, and the weighted sum of the 1-norms of its rows.
    """
    cdef int k, row
    cdef double weight, rhs
    cdef double gap = 0
    cdef double residue = s.infeasibility_tol * min(max_abs(s.x, s.f.n), CANCELLED)
    terms[0] = 0
    lengths[0] = 0
    if entries_of(&s.A, entering) == 0:  # only the other right-hand sides give it a scale
        terms[0] = min(s.greatest_rhs, CANCELLED)
    for k in range(s.f.q + 1):
        if k < s.f.q:
            row = s.active[k]
            weight = s.r[k]
        else:
            row = entering
            weight = -1
        if weight != 0:
            rhs = s.rows[row].rhs
            gap += weight * rhs
            terms[0] += fabs(weight) * row_scale(s, row)
            lengths[0] += fabs(weight) * row_one_norm(s, row)
            if fabs(rhs) <= residue * row_one_norm(s, row):  # what rounding has left of a 0
                terms[0] += fabs(weight * rhs) / s.feasibility_tol
    return gap


cdef int enter(QP* s, int row, double violation, bint may_defer) except -1 nogil:
    """Make a row tight and active, dropping rows on the way.

    Returns OPTIMAL if the solve can go straight on, SET_ASIDE if the working set must be solved
    again first, or INFEASIBLE. `may_defer` lets a small infeasibility wait for a better point.
    """
    cdef double step, full_step, backward, gap, terms, lengths, tol
    cdef double multiplier = 0
    cdef cp_step ratio
    cdef bint dependent, is_full_step
    cdef int count = 0
    transform_row(s, row)
    while True:
        s.steps += 1
        spend(&s.watch, 4 * s.f.n * s.f.ld)
        dependent = is_dependent(s, row, &ratio)
        if dependent and (multiplier == 0 or ratio.leaving < 0):
            gap = farkas_gap(s, row, &terms, &lengths)
            tol = s.feasibility_tol if ratio.leaving >= 0 else s.infeasibility_tol
            if gap <= tol * terms:
                # The gap is rounding. Relax the row, so that pricing does not pick it again.
                s.rows[row].limit = s.rows[row].rhs + 2 * max(violation, gap)
                return SET_ASIDE if multiplier else OPTIMAL
            if ratio.leaving < 0 and may_defer and gap <= s.infeasibility_tol * lengths * s.reach:
                # The gap may be rounding at the answer's size. Judge it when the other rows hold.
                s.rows[row].limit = INFINITY
                s.blocked = row
                return SET_ASIDE
            if ratio.leaving < 0:
                s.blocked = row
                return INFEASIBLE

        # The partial step, at which the leaving row's multiplier is 0.
        step = INFINITY
        if ratio.leaving >= 0:
            step = max(s.gamma[ratio.leaving], 0.0) / s.r[ratio.leaving]
        is_full_step = False
        if not dependent:  # else only the multipliers move
            full_step = max(violation, 0.0) / ratio.free_part
            is_full_step = ratio.leaving < 0 or full_step <= step
            if is_full_step:
                step = full_step
            count = find_move(s)
            backward = -step
            cp_combine(s.move, s.f.ld, 1, &backward, s.x)
            s.travelled += step * max_abs(s.move, s.f.n)
            violation -= step * ratio.free_part
        multiplier += step
        backward = -step
        cp_combine(s.r, (s.f.q + 3) & ~3, 1, &backward, s.gamma)
        if is_full_step:
            activate(s, row, count, &ratio, multiplier)
            return OPTIMAL
        release(s, ratio.leaving)


cdef int add_if_independent(QP* s, int row) except -1 nogil:
    """Append a row, if it is independent, and leave the point to `refine_qp`."""
    cdef cp_step ratio
    if s.rows[row].limit < INFINITY:
        spend(&s.watch, 4 * s.f.n * s.f.ld)
        transform_row(s, row)
        if not is_dependent(s, row, &ratio):
            activate(s, row, find_move(s), &ratio, 0)
    return 0
