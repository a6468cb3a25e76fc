# One step of the dual method on a general QP: a row enters, and others may leave.

cdef enum:
    SET_ASIDE = 4  # within a solve only: the entering row is off by no more than rounding

cdef inline double size_of_row(QP* s, int row) noexcept nogil:
    return fabs(s.rows[row].rhs) + row_terms(&s.A, row, s.x)


cdef inline double length_of(QP* s, int row) noexcept nogil:
    cdef double total = 0
    cdef int64_t k
    for k in range(s.A.start[row], s.A.start[row + 1]):
        total += fabs(s.A.value[k])
    return total


cdef void transform(QP* s, int row) noexcept nogil:
    """d = J a."""
    cdef int k
    if 8 * entries_of(&s.A, row) <= s.f.n:
        for k in range(s.f.n):
            s.d[k] = row_dot(&s.A, row, s.f.J + k * s.f.ld)
    else:
        memset(s.spare, 0, s.f.ld * sizeof(double))
        add_row(&s.A, row, 1, s.spare)
        cp_dots(s.f.J, s.f.ld, NULL, s.f.n, s.spare, s.d)


cdef int find_move(QP* s) noexcept nogil:
    """move = J[q:]' d[q:]. Returns how many rows of J take part, and lists them in `picks`."""
    cdef int k, count = 0
    for k in range(s.f.q, s.f.n):
        s.picks[count], s.spare[count] = k, s.d[k]
        count += s.d[k] != 0
    memset(s.move, 0, s.f.ld * sizeof(double))
    cp_gather(s.f.J, s.f.ld, s.f.ld, s.picks, count, s.spare, s.move)
    return count


cdef void activate(QP* s, int row, int count, cp_step* seen, double multiplier) noexcept nogil:
    """Append a row, after `find_move`. Pivoting on the greatest entry keeps J sparse and exact."""
    cdef Factor* f = &s.f
    cdef int k, q = f.q, best = s.picks[0]
    cdef size_t ld = f.ld
    cdef double times, scale
    for k in range(count):
        best = s.picks[k] if fabs(s.d[s.picks[k]]) > fabs(s.d[best]) else best
    for k in range(f.n if best != q else 0):
        f.J[q * ld + k], f.J[best * ld + k] = f.J[best * ld + k], f.J[q * ld + k]
    s.d[q], s.d[best] = s.d[best], s.d[q]
    s.active[q], s.gamma[q], s.norms[q] = row, multiplier, row_terms(&s.A, row, s.spread)
    s.rows[row].limit = INFINITY
    scale = open_reflection(f, s.d, s.move, sqrt(seen.free_part))
    for k in range(q, f.n):
        if s.d[k] != 0:
            times = scale * s.d[k]
            cp_combine(s.move, ld, 1, &times, f.J + k * ld)
    s.pivots += 1


cdef void release(QP* s, int position) noexcept nogil:
    cdef int k, row = s.active[position]
    s.rows[row].limit = s.rows[row].rhs
    for k in range(position, s.f.q - 1):
        s.active[k], s.gamma[k], s.norms[k] = s.active[k + 1], s.gamma[k + 1], s.norms[k + 1]
    remove_row(&s.f, position, s.d)
    s.pivots += 1


cdef bint leaves_nothing(QP* s, int row) noexcept nogil:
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
    cdef double floor = 4 * DBL_EPSILON * peak_of(s.terms, s.f.n)
    for k in range(s.f.n):
        if fabs(s.g[k]) > DEPENDENT * s.terms[k] + floor:
            return False
    return True


cdef bint is_dependent(QP* s, int row, cp_step* seen) noexcept nogil:
    """Whether a = A'r. If so, r is refined and cleared of rounding. Fills in `seen`."""
    cdef int k, attempt, q = s.f.q
    back_solve(&s.f, s.d, s.r)
    cp_ratio_test(s.d, s.r, s.gamma, s.norms, s.equalities, q, s.f.n, seen)
    cdef double terms = row_terms(&s.A, row, s.spread) + seen.terms
    cdef bint found = False
    if seen.free_part > (DEPENDENT * terms) * (DEPENDENT * terms):
        return False
    leaves_nothing(s, row)
    cp_dots(s.f.J, s.f.ld, NULL, q, s.g, s.move)
    back_solve(&s.f, s.move, s.move)
    for k in range(q):
        s.move[k] += s.r[k]
    for attempt in range(3):
        for k in range(q):
            s.r[k] = s.move[k] if fabs(s.move[k]) * s.norms[k] > CLEARED[attempt] * terms else 0
        found = leaves_nothing(s, row)
        if found:
            break
    cp_ratio_test(s.d, s.r, s.gamma, s.norms, s.equalities, q, s.f.n, seen)
    return found or seen.free_part <= (DBL_EPSILON * terms) * (DBL_EPSILON * terms)


cdef double clash_of(QP* s, int entering, double* terms, double* lengths) noexcept nogil:
    """By how much a dependent row fails wherever the active ones are tight."""
    cdef int k, row
    cdef double gap = 0, weight, rhs, residue = s.clash * min(peak_of(s.x, s.f.n), CANCELLED)
    terms[0] = lengths[0] = 0
    if entries_of(&s.A, entering) == 0:  # only the other right-hand sides give it a scale
        terms[0] = min(s.greatest_rhs, CANCELLED)
    for k in range(s.f.q + 1):
        row, weight = (s.active[k] if k < s.f.q else entering), (s.r[k] if k < s.f.q else -1)
        if weight != 0:
            rhs = s.rows[row].rhs
            gap += weight * rhs
            terms[0] += fabs(weight) * size_of_row(s, row)
            lengths[0] += fabs(weight) * length_of(s, row)
            if fabs(rhs) <= residue * length_of(s, row):  # what rounding has left of a 0
                terms[0] += fabs(weight * rhs) / s.accuracy
    return gap


cdef int enter(QP* s, int row, double violation, bint patient) except -1 nogil:
    """Make a row tight and active, dropping rows on the way."""
    cdef double multiplier = 0, step, full, gap, terms, lengths
    cdef cp_step seen
    cdef bint dependent, arrives
    cdef int count = 0
    transform(s, row)
    while True:
        s.steps += 1
        spend(&s.watch, 4 * s.f.n * s.f.ld)
        dependent = is_dependent(s, row, &seen)
        if dependent and (multiplier == 0 or seen.leaving < 0):
            gap = clash_of(s, row, &terms, &lengths)
            if gap <= (s.accuracy if seen.leaving >= 0 else s.clash) * terms:
                s.rows[row].limit = s.rows[row].rhs + 2 * max(violation, gap)
                return SET_ASIDE if multiplier else OPTIMAL
            if seen.leaving < 0 and patient and gap <= s.clash * lengths * s.reach:
                s.rows[row].limit, s.blocked = INFINITY, row
                return SET_ASIDE
            if seen.leaving < 0:
                s.blocked = row
                return INFEASIBLE
        step = INFINITY if seen.leaving < 0 else max(s.gamma[seen.leaving], 0.0) / s.r[seen.leaving]
        arrives = False
        if not dependent:
            full = max(violation, 0.0) / seen.free_part
            arrives = seen.leaving < 0 or full <= step
            step = full if arrives else step
            count = find_move(s)
            full = -step
            cp_combine(s.move, s.f.ld, 1, &full, s.x)
            s.travelled += step * peak_of(s.move, s.f.n)
            violation -= step * seen.free_part
        multiplier += step
        step = -step
        cp_combine(s.r, (s.f.q + 3) & ~3, 1, &step, s.gamma)
        if arrives:
            activate(s, row, count, &seen, multiplier)
            return OPTIMAL
        release(s, seen.leaving)


cdef int hold(QP* s, int row) except -1 nogil:
    """Append a row, if it is independent, and leave the point to `refine`."""
    cdef cp_step seen
    if s.rows[row].limit < INFINITY:
        spend(&s.watch, 4 * s.f.n * s.f.ld)
        transform(s, row)
        if not is_dependent(s, row, &seen):
            activate(s, row, find_move(s), &seen, 0)
    return 0
