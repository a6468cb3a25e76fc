# A table and a point in each row: the projections, and their gradients. _numpy_batch.py documents
# the interface and the method.

cdef double DEFAULT_TOL = tolerances.SOLVE


cdef int solve_afresh(Table* t, Dual* s, const double* x, double epsilon,
                      double slack) except -1 nogil:
    """Project x with the QR factor. Epsilon may rise by `slack`."""
    s.start_epsilon = epsilon
    s.slack = slack
    restart(s, x)
    forget(&t.sweep)
    return solve_table(t, s)


cdef void record_proof(Dual* s, int64_t* masks, double* shares) noexcept nogil:
    """The coalitions of the proof of emptiness, with weights that add up to 1."""
    cdef int k
    cdef int n = s.f.n
    cdef int count = 0
    cdef double total = 0
    cdef const double* row
    for k in range(1, s.proof_rows):  # the first row is the total
        row = s.proof + k * (n + EXTRA_COLUMNS)
        if row[n + 3] > 0:
            masks[count] = <int64_t>row[n + 2]
            shares[count] = row[n + 3]
            total += shares[count]
            count += 1
    for k in range(count):
        shares[k] /= total


cdef int project_row(Table* t, Dual* s, cp_quick* quick, const double* x, double slack,
                     int64_t* face, int64_t* proof, double* shares) except -1 nogil:
    """Leave the projection in `s`, with the least epsilon that has one as its `start_epsilon`."""
    cdef double[MAX_PLAYERS] equal_split
    cdef int k, status
    cdef int n = s.f.n
    s.start_epsilon = 0
    s.slack = slack
    restart(s, x)
    forget(&t.sweep)
    if try_quickly(t, s, quick):
        for k in range(quick.q):
            face[k] = quick.active[k].mask
        return OPTIMAL
    status = solve_table(t, s)
    if status == INFEASIBLE:
        # The least core is solved from the equal split, since a far point would cost digits.
        for k in range(n):
            equal_split[k] = s.rows[0].rhs / n
        if solve_afresh(t, s, equal_split, 0, INFINITY) != OPTIMAL or s.proof_rows == 0:
            return STALLED
        if 4 * SCAN_ROUNDING * s.epsilon > s.tol * s.size:
            return STALLED  # so large an epsilon needs the care of a whole solve
        record_proof(s, proof, shares)
        status = solve_afresh(t, s, x, s.epsilon, slack)
    for k in range(1, s.f.q):
        face[k - 1] = s.rows[s.active[k]].tag
    return status


def project_rows(const double[:, ::1] worths, double sign, const double[:, ::1] points,
                 double[:, ::1] allocations, double[::1] epsilon, int64_t[:, ::1] faces,
                 int64_t[:, ::1] proofs, double[:, ::1] shares, poll):
    cdef Py_ssize_t count = allocations.shape[0]
    cdef int n = allocations.shape[1]
    if not (1 <= n <= MAX_PLAYERS and worths.shape[1] == <int64_t>1 << n
            and n == points.shape[1] == faces.shape[1] == proofs.shape[1] == shares.shape[1]
            and count == epsilon.shape[0] == faces.shape[0] == proofs.shape[0] == shares.shape[0]
            and worths.shape[0] in (1, count) and points.shape[0] in (1, count)):
        raise ValueError("The kernel needs a table, a point and room for the answer in each row.")
    if count == 0:
        return
    cdef ActiveSet state = ActiveSet.__new__(
        ActiveSet, zeros(n), None, 0.0, 0.0, 0.0, DEFAULT_TOL, 1.0, poll)
    cdef Dual* s = &state.s
    cdef Table t
    cdef cp_quick quick
    cdef Measures measures
    cdef double[2] span
    cdef const double* x
    cdef bint usable = False
    cdef Py_ssize_t row
    cdef int i
    open_table(&t, s, &worths[0, 0], sign, NULL, 1)
    try:
        with nogil:
            for row in range(count):
                spend(&s.watch, worths.shape[1] + 16 * n * n)
                if row < worths.shape[0]:
                    t.sweep.worths = &worths[row, 0]
                    cp_extremes(t.sweep.worths, worths.shape[1], NULL, span)
                    usable = measure(t.sweep.worths, n, sign, span[0], span[1], &measures)
                if not usable:
                    continue
                x = &points[min(row, points.shape[0] - 1), 0]
                t.sweep.backwards = False  # so that no answer depends on the rows before it
                s.rows[0].rhs = t.sweep.worths[worths.shape[1] - 1]
                s.size = measures.floor
                if measures.floor == 0:  # the game gives no size, so take the point's rounding
                    for i in range(n):
                        s.size = max(s.size, DBL_EPSILON / 2 * fabs(x[i]))
                if project_row(&t, s, &quick, x, STATED_ROUNDING * measures.scale, &faces[row, 0],
                               &proofs[row, 0], &shares[row, 0]) == OPTIMAL:
                    memcpy(&allocations[row, 0], s.y, n * sizeof(double))
                    epsilon[row] = s.start_epsilon
    finally:
        free(t.sweep.memory)


cdef struct Normals:
    # The thin QR factorisation of the transpose of some independent 0/1 rows.
    int n, rank
    int64_t masks[MAX_PLAYERS]
    double Q[MAX_PLAYERS][MAX_PLAYERS]  # by columns, as is R
    double R[MAX_PLAYERS][MAX_PLAYERS]


cdef inline void remove_span(Normals* a, double* vector, double* parts) noexcept nogil:
    """Modified Gram-Schmidt: take from the vector its part along each column of Q."""
    cdef int i, k
    cdef double part
    for k in range(a.rank):
        part = 0
        for i in range(a.n):
            part += a.Q[k][i] * vector[i]
        for i in range(a.n):
            vector[i] -= part * a.Q[k][i]
        parts[k] = part


cdef void append_normal(Normals* a, int64_t mask) noexcept nogil:
    """Append a coalition's row, unless it is in the span of the others."""
    if mask == 0 or a.rank == a.n:
        return
    cdef int i
    cdef double length = 0
    cdef double* column = a.Q[a.rank]
    for i in range(a.n):
        column[i] = mask >> i & 1
    remove_span(a, column, a.R[a.rank])
    for i in range(a.n):
        length += column[i] * column[i]
    length = sqrt(length)
    if length > IN_SPAN:
        for i in range(a.n):
            column[i] /= length
        a.R[a.rank][a.rank] = length
        a.masks[a.rank] = mask
        a.rank += 1


def pull_back(const int64_t[:, ::1] faces, const int64_t[:, ::1] proofs,
              const double[:, ::1] shares, double[:, ::1] grad, double[:, ::1] by_worths):
    cdef Py_ssize_t count = grad.shape[0]
    cdef int n = grad.shape[1]
    if not (1 <= n <= MAX_PLAYERS and by_worths.shape[1] == <int64_t>1 << n
            and n == faces.shape[1] == proofs.shape[1] == shares.shape[1]
            and count == faces.shape[0] == proofs.shape[0] == shares.shape[0]
            and by_worths.shape[0] in (0, 1, count)):
        raise ValueError("The kernel needs a face and a proof for each row of the gradient.")
    cdef int64_t everyone = by_worths.shape[1] - 1  # as a bit mask, it keeps each index in range
    cdef Watch watch = new_watch(None)
    cdef Normals a
    cdef double[MAX_PLAYERS] u
    cdef double* out
    cdef double by_level
    cdef Py_ssize_t row
    cdef int j, k
    a.n = n
    with nogil:
        for row in range(count):
            spend(&watch, n * n * n)
            a.rank = 0
            append_normal(&a, everyone)
            for k in range(n):
                append_normal(&a, proofs[row, k] & everyone)
            for k in range(n):
                append_normal(&a, faces[row, k] & everyone)
            remove_span(&a, &grad[row, 0], u)
            if a.rank == n:  # at a vertex, what is left is rounding
                memset(&grad[row, 0], 0, n * sizeof(double))
            if by_worths.shape[0] == 0:
                continue
            out = &by_worths[min(row, by_worths.shape[0] - 1), 0]
            # Back substitution gives u. Every row but the total's moves with epsilon.
            by_level = 0
            for k in reversed(range(a.rank)):
                u[k] /= a.R[k][k]
                for j in range(k):
                    u[j] -= a.R[k][j] * u[k]
                out[a.masks[k]] += u[k]
                if k:
                    by_level += u[k]
            for k in range(n):
                if proofs[row, k]:
                    out[proofs[row, k] & everyone] -= by_level * shares[row, k]
                    out[everyone] += by_level * shares[row, k] * cp_popcount(proofs[row, k]) / n
