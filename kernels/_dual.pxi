# The dual active-set method, on the rows of the pool: Goldfarb and Idnani, "A numerically stable
# dual method for solving strictly convex quadratic programs", Mathematical Programming 27 (1983).
#
# y solves the equality QP on a working set of independent rows, with multipliers gamma >= 0.
# A violated row enters, and on the way each row whose multiplier reaches 0 leaves. If the entering
# normal is a combination of the active ones and none can leave, these rows are a Farkas certificate
# at the current epsilon. Epsilon then rises, as far as the caller allows.

cdef inline cp_step ratio_test(Dual* s) noexcept nogil:
    cdef cp_step found
    cp_ratio_test(s.d, s.r, s.gamma, s.norms, s.equalities, s.f.q, s.f.n, &found)
    return found


cdef inline bint inherits_rounding(Dual* s, double violation, double norm,
                                   double terms) noexcept nogil:
    """Whether a dependent row is violated only by the rounding of the active rows in its sum.

    It is a sum of about terms / norm of them. No pivot can cure such a violation.
    """
    cdef double counted = min(DUAL_MAX_INHERITED_ROWS * norm, terms)
    return norm > 0 and violation * norm <= DUAL_INHERITED_SHARE * s.base * counted


cdef int add_constraint(Dual* s, int slot, double violation) noexcept nogil:
    """Make a row tight and active, dropping rows on the way. Returns OPTIMAL or BLOCKED."""
    cdef Factor* f = &s.f
    cdef const double* normal = s.normals + slot * f.ld
    cdef double norm, terms, full, step
    cdef double multiplier = 0
    cdef cp_step test
    cdef int leaving
    cdef bint dependent, is_full_step
    cp_dots(f.J, f.ld, NULL, f.n, normal, s.d)
    while True:
        s.steps += 1
        # The dual direction r, and the first multiplier that it takes to 0.
        back_solve(f, s.d, s.r)
        test = ratio_test(s)
        norm = sqrt(test.square)
        leaving = test.leaving
        terms = norm + test.terms
        dependent = test.free_part <= (DEPENDENT * terms) * (DEPENDENT * terms)
        if dependent and multiplier == 0 and s.rows[slot].tag != EQUALITY:
            if inherits_rounding(s, violation, norm, terms):
                s.noise = max(s.noise, DUAL_NOISE_MARGIN * violation)
                return OPTIMAL
        # A pivot that may be rounding is refined before a row leaves on it.
        if dependent and (leaving < 0 or s.r[leaving] * s.norms[leaving] < SUSPECT * terms):
            refine_coefficients(s, slot)
            leaving = ratio_test(s).leaving
            if leaving < 0:
                return BLOCKED

        # The step is partial if a multiplier reaches 0 before the row is tight. A dependent row has
        # no primal direction, so only the multipliers move.
        step = INFINITY if leaving < 0 else max(s.gamma[leaving], 0.0) / s.r[leaving]
        is_full_step = False
        if not dependent:
            full = violation / test.free_part
            is_full_step = leaving < 0 or full <= step
            if is_full_step:
                step = full
            memset(s.move, 0, f.ld * sizeof(double))
            cp_combine(f.J + f.q * f.ld, f.ld, f.n - f.q, s.d + f.q, s.move)
            cp_combine(s.move, f.ld, 1, &step, s.y)
            violation -= step * test.free_part
        multiplier += step
        step = -step
        cp_combine(s.r, cp_padded(f.q), 1, &step, s.gamma)
        if is_full_step:
            s.active[f.q] = slot
            s.gamma[f.q] = multiplier
            s.norms[f.q] = norm
            s.rows[slot].active = True
            append_row(f, s.d, s.move, sqrt(test.free_part))
            return OPTIMAL
        drop(s, leaving)


cdef void write_row(Dual* s, int slot, double multiplier, double* out) noexcept nogil:
    """Write one row of a certificate: normal, rhs, width, tag and multiplier."""
    cdef int n = s.f.n
    memcpy(out, s.normals + slot * s.f.ld, n * sizeof(double))
    out[n] = s.rows[slot].rhs
    out[n + 1] = s.rows[slot].width
    out[n + 2] = s.rows[slot].tag
    out[n + 3] = multiplier


cdef int relax(Dual* s, int slot) except -1 nogil:
    """Turn a blocked row into a proof, and raise epsilon to the least that the proof allows."""
    cdef int k
    cdef int columns = s.f.n + EXTRA_COLUMNS
    cdef double worth = s.rows[slot].rhs
    cdef double width = s.rows[slot].width
    cdef double needed
    cdef double size = max(s.size, fabs(worth))
    cdef double terms = fabs(worth)
    cdef double weight = 1
    cdef Row* row
    cdef int[4] picks
    # Subtract r times the active rows. The normals cancel, which leaves 0 >= worth - epsilon *
    # width.
    for k in range(s.f.q):
        row = s.rows + s.active[k]
        if s.r[k] != 0:
            worth -= s.r[k] * row.rhs
            width -= s.r[k] * row.width
            size = max(size, fabs(row.rhs))
            terms += fabs(s.r[k] * row.rhs)
            weight += fabs(s.r[k])
    # The row's value at y goes to spare[0]. cp_dots takes four rows at a time.
    picks[:] = [slot, slot, slot, slot]
    cp_dots(s.normals, s.f.ld, picks, 1, s.y, s.spare)
    if width <= 0 and worth <= s.tol * s.size + rounding(s) * terms + weight * s.base:
        # Bounds and equalities that clash by rounding alone: the entering bound gives way.
        s.rows[slot].rhs = min(s.rows[slot].rhs - max(worth, 0.0), s.spare[0])
        resolve_active(s)
        return OPTIMAL
    # Keep the certificate that proves the highest bound on epsilon.
    needed = worth / width if width > 0 else INFINITY
    if needed > s.proven:
        if s.proof == NULL:
            s.proof = <double*>resized(NULL, <size_t>(s.f.n + 1) * columns * sizeof(double))
        s.proven = needed
        s.proof_rows = s.f.q + 1
        for k in range(s.f.q):
            write_row(s, s.active[k], -s.r[k], s.proof + k * columns)
        write_row(s, slot, 1, s.proof + s.f.q * columns)
    if width <= 0:
        return INFEASIBLE
    cdef double allowed_rise = s.slack + s.tol * s.size + rounding(s) * terms / width
    if needed - s.start_epsilon > allowed_rise:
        return INFEASIBLE
    if needed <= s.epsilon:
        # Only rounding blocks the row, magnified by large coefficients. Rise until it holds.
        needed = s.epsilon + (target(s, slot) - s.spare[0]) / width
    s.epsilon = max(needed, s.epsilon + DBL_EPSILON * size)
    resolve_active(s)
    return OPTIMAL


cdef int solve_pool(Dual* s) except -1 nogil:
    """Bring rows in until none in the pool is violated."""
    cdef int k, worst, slot
    cdef int status = STALLED
    cdef int64_t limit = s.steps + DUAL_STEP_LIMIT + DUAL_STEP_LIMIT_PER_VARIABLE * s.f.n
    cdef int64_t refined_at = s.steps
    while s.steps < limit:
        worst = most_violated(s)
        if worst < 0:
            if refined_at == s.steps:
                return OPTIMAL
            # The shortlist is met. Refine y, and price the whole pool again.
            refined_at = s.steps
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
    cdef int k
    cdef int equalities = s.equalities
    cdef double lightest, heaviest
    memcpy(s.x, x, s.f.n * sizeof(double))
    memcpy(s.y, x, s.f.n * sizeof(double))
    reset_factor(&s.f, s.metric)
    s.count = s.pinned
    s.cursor = 0
    s.equalities = 0
    s.listed = 0
    s.epsilon = s.start_epsilon
    s.proven = -INFINITY
    s.proof_rows = 0
    s.noise = 0
    update_threshold(s)
    # Bound the terms that cancel in w(y - x), for refine_stationarity.
    s.cancellation = 0
    lightest = INFINITY
    heaviest = 0
    for k in range(s.f.n):
        s.cancellation += fabs(x[k])
        lightest = min(lightest, s.weights[k])
        heaviest = max(heaviest, s.weights[k])
    s.cancellation = (s.cancellation + s.size) * (heaviest / lightest)
    for k in range(equalities):
        fix_row(s, k)
    for k in range(equalities, s.pinned):
        s.rows[k].active = False
        s.shortlist[s.listed] = k
        s.listed += 1
    return 0
