# Goldfarb and Idnani's dual active-set method, on the rows of the pool.
# _numpy_active_set.py explains the steps and the constants.

cdef inline cp_step ratio_test(Dual* s) noexcept nogil:
    cdef cp_step found
    cp_ratio_test(s.d, s.r, s.gamma, s.norms, s.equalities, s.f.q, s.f.n, &found)
    return found


cdef int add_constraint(Dual* s, int slot, double violation) noexcept nogil:
    """Make a row tight and active, dropping rows on the way. Returns OPTIMAL or BLOCKED."""
    cdef Factor* f = &s.f
    cdef const double* normal = s.normals + slot * f.ld
    cdef double norm, multiplier = 0, terms, full, step
    cdef cp_step seen
    cdef int leaving
    cdef bint dependent, arrives
    cp_dots(f.J, f.ld, NULL, f.n, normal, s.d)
    while True:
        s.steps += 1
        back_solve(f, s.d, s.r)
        seen = ratio_test(s)
        norm, leaving = sqrt(seen.square), seen.leaving
        terms = norm + seen.terms
        dependent = seen.free_part <= (DEPENDENT * terms) * (DEPENDENT * terms)
        if dependent and multiplier == 0 and s.rows[slot].tag != EQUALITY:
            if 8 * violation * norm <= s.base * min(64 * norm, terms) and norm > 0:
                s.noise = max(s.noise, 4 * violation)
                return OPTIMAL
        if dependent and (leaving < 0 or s.r[leaving] * s.norms[leaving] < SUSPECT * terms):
            refine_coefficients(s, slot)
            leaving = ratio_test(s).leaving
            if leaving < 0:
                return BLOCKED

        step = INFINITY if leaving < 0 else max(s.gamma[leaving], 0.0) / s.r[leaving]
        arrives = False
        if not dependent:
            full = violation / seen.free_part
            arrives = leaving < 0 or full <= step
            step = full if arrives else step
            memset(s.move, 0, f.ld * sizeof(double))
            cp_combine(f.J + f.q * f.ld, f.ld, f.n - f.q, s.d + f.q, s.move)
            cp_combine(s.move, f.ld, 1, &step, s.y)
            violation -= step * seen.free_part
        multiplier += step
        step = -step
        cp_combine(s.r, (f.q + 3) & ~3, 1, &step, s.gamma)
        if arrives:
            s.active[f.q], s.gamma[f.q], s.norms[f.q] = slot, multiplier, norm
            s.rows[slot].active = True
            append_row(f, s.d, s.move, sqrt(seen.free_part))
            return OPTIMAL
        drop(s, leaving)


cdef void write_row(Dual* s, int slot, double multiplier, double* out) noexcept nogil:
    cdef int n = s.f.n
    memcpy(out, s.normals + slot * s.f.ld, n * sizeof(double))
    out[n], out[n + 1] = s.rows[slot].rhs, s.rows[slot].width
    out[n + 2], out[n + 3] = s.rows[slot].tag, multiplier


cdef int relax(Dual* s, int slot) except -1 nogil:
    """Turn a blocked row into a proof, and raise epsilon to the least that the proof allows."""
    cdef int k, columns = s.f.n + EXTRA_COLUMNS
    cdef double worth = s.rows[slot].rhs, width = s.rows[slot].width
    cdef double size = max(s.size, fabs(worth)), terms = fabs(worth), weight = 1, needed
    cdef Row* row
    cdef int[4] picks
    for k in range(s.f.q):
        row = s.rows + s.active[k]
        if s.r[k] != 0:
            worth -= s.r[k] * row.rhs
            width -= s.r[k] * row.width
            size = max(size, fabs(row.rhs))
            terms += fabs(s.r[k] * row.rhs)
            weight += fabs(s.r[k])
    picks[:] = [slot, slot, slot, slot]
    cp_dots(s.normals, s.f.ld, picks, 1, s.y, s.spare)
    if width <= 0 and worth <= s.tol * s.size + rounding(s) * terms + weight * s.base:
        s.rows[slot].rhs = min(s.rows[slot].rhs - max(worth, 0.0), s.spare[0])
        resolve_active(s)
        return OPTIMAL
    needed = worth / width if width > 0 else INFINITY
    if needed > s.proven:
        if s.proof == NULL:
            s.proof = <double*>resized(NULL, <size_t>(s.f.n + 1) * columns * sizeof(double))
        s.proven, s.proof_rows = needed, s.f.q + 1
        for k in range(s.f.q):
            write_row(s, s.active[k], -s.r[k], s.proof + k * columns)
        write_row(s, slot, 1, s.proof + s.f.q * columns)
    if width <= 0 or needed - s.start_epsilon > s.slack + s.tol * s.size + rounding(s) * terms / width:
        return INFEASIBLE
    if needed <= s.epsilon:
        needed = s.epsilon + (target(s, slot) - s.spare[0]) / width
    s.epsilon = max(needed, s.epsilon + DBL_EPSILON * size)
    resolve_active(s)
    return OPTIMAL


cdef int solve_pool(Dual* s) except -1 nogil:
    """Bring rows in until none in the pool is violated."""
    cdef int k, worst, slot, status = STALLED
    cdef int64_t limit = s.steps + 10000 + 1000 * s.f.n, checked = s.steps
    while s.steps < limit:
        worst = most_violated(s)
        if worst < 0:
            if checked == s.steps:
                return OPTIMAL
            checked = s.steps
            refine_primal(s)
            refine_stationarity(s)
            for k in range(s.count):
                s.shortlist[k] = k
            s.listed = s.count
            continue
        spend(&s.watch, (4 * s.f.n + s.listed) * s.f.ld)
        slot = s.shortlist[worst]
        if add_constraint(s, slot, s.values[worst]) == BLOCKED and relax(s, slot) == INFEASIBLE:
            status = INFEASIBLE
            break
        update_threshold(s)
    s.listed = 0
    return status


cdef int fix_row(Dual* s, int slot) except -1 nogil:
    """Hold a row at equality. All equalities come before any inequality."""
    s.listed = 0
    s.shortlist[0] = slot
    cp_dots(s.normals, s.f.ld, s.shortlist, 1, s.y, s.values)
    if add_constraint(s, slot, target(s, slot) - s.values[0]) == BLOCKED:
        with gil:
            raise ValueError("The kernel needs independent equalities.")
    s.equalities += 1
    refine_primal(s)
    refine_stationarity(s)
    return 0


cdef int restart(Dual* s, const double* x) except -1 nogil:
    """Begin again from x, with the pinned rows alone."""
    cdef int k, equalities = s.equalities
    cdef double lightest, heaviest
    memcpy(s.x, x, s.f.n * sizeof(double))
    memcpy(s.y, x, s.f.n * sizeof(double))
    reset_factor(&s.f, s.metric)
    s.count, s.cursor, s.equalities, s.listed = s.pinned, 0, 0, 0
    s.epsilon, s.proven, s.proof_rows, s.noise = s.start_epsilon, -INFINITY, 0, 0
    update_threshold(s)
    s.cancellation, lightest, heaviest = 0, INFINITY, 0
    for k in range(s.f.n):
        s.cancellation += fabs(x[k])
        lightest, heaviest = min(lightest, s.weights[k]), max(heaviest, s.weights[k])
    s.cancellation = (s.cancellation + s.size) * (heaviest / lightest)
    for k in range(equalities):
        fix_row(s, k)
    for k in range(equalities, s.pinned):
        s.rows[k].active = False
        s.shortlist[s.listed] = k
        s.listed += 1
    return 0
