# Iterative refinement, which keeps rounding from building up over the steps: compute a
# residual of the KKT conditions from the rows themselves, and solve for a correction with the
# factor at hand. See Higham, Accuracy and Stability of Numerical Algorithms, chapter 12.

cdef void refine_primal(Dual* s) noexcept nogil:
    """Move y and the multipliers until the active rows are tight: iterative refinement."""
    cdef int k, _
    cdef int q = s.f.q
    cdef double worst
    for _ in range(DUAL_REFINEMENT_ROUNDS):
        update_threshold(s)
        cp_dots(s.normals, s.f.ld, s.active, q, s.y, s.spare)
        worst = 0
        for k in range(q):
            s.spare[k] = target(s, s.active[k]) - s.spare[k]
            worst = max(worst, fabs(s.spare[k]))
        if worst <= DUAL_REFINED_SHARE * s.base:
            return
        # With R' u = residual, y moves by J[:q]' u and the multipliers by R^-1 u.
        forward_solve(&s.f, s.spare)
        cp_combine(s.f.J, s.f.ld, q, s.spare, s.y)
        back_solve(&s.f, s.spare, s.correction)
        for k in range(q):
            s.gamma[k] += s.correction[k]
        if worst <= s.base:
            return


cdef inline void add_product(double* total, double* carry, double a, double b) noexcept nogil:
    """total + carry += a * b, in twice the working precision (Dot2 of Ogita, Rump and Oishi)."""
    cdef double term = fma(a, b, 0)  # a bare product might be fused into the sum
    cdef double before = total[0]
    total[0] = before + term
    cdef double taken = total[0] - before
    carry[0] += (before - (total[0] - taken)) + (term - taken) + fma(a, b, -term)


cdef void refine_stationarity(Dual* s) noexcept nogil:
    """Where large terms cancel in w(y - x) = A' gamma, refine it from a more precise residual."""
    cdef int i, k, _, worst
    cdef int n = s.f.n
    cdef const double* normal
    cdef double moved
    if DBL_EPSILON * s.cancellation <= s.base:
        return
    for _ in range(DUAL_REFINEMENT_ROUNDS + n):  # up to n rounds drop a row
        # The residual w(x - y) + A' gamma, as spare + carry.
        for i in range(n):
            s.spare[i] = 0
            s.carry[i] = 0
            add_product(s.spare + i, s.carry + i, s.weights[i], s.x[i])
            add_product(s.spare + i, s.carry + i, s.weights[i], -s.y[i])
        for k in range(s.f.q):
            normal = s.normals + s.active[k] * s.f.ld
            for i in range(n):
                add_product(s.spare + i, s.carry + i, normal[i], s.gamma[k])
        memset(s.move, 0, s.f.ld * sizeof(double))
        for i in range(n):
            s.carry[i] += s.spare[i]
        # Its part in the null space corrects y, and the rest corrects the multipliers.
        cp_dots(s.f.J, s.f.ld, NULL, n, s.carry, s.d)
        cp_combine(s.f.J + s.f.q * s.f.ld, s.f.ld, n - s.f.q, s.d + s.f.q, s.move)
        back_solve(&s.f, s.d, s.r)
        for k in range(s.f.q):
            s.gamma[k] -= s.r[k]
        moved = 0
        for i in range(n):
            s.y[i] += s.move[i]
            moved = max(moved, fabs(s.move[i]))
        refine_primal(s)
        # Drop a row whose multiplier is negative by enough to move y.
        worst = most_negative(s)
        if worst >= 0 and s.gamma[worst] * s.norms[worst] * s.norms[worst] < -s.base:
            drop(s, worst)
        elif moved <= s.base:
            return


cdef int most_negative(Dual* s) noexcept nogil:
    """The position of the inequality with the most negative multiplier, or -1."""
    cdef int k
    cdef int worst = -1
    for k in range(s.equalities, s.f.q):
        if s.gamma[k] < (0 if worst < 0 else s.gamma[worst]):
            worst = k
    return worst


cdef void resolve_active(Dual* s) noexcept nogil:
    """Solve the equality QP on the working set, dropping rows with a negative multiplier."""
    cdef int worst
    while True:
        memcpy(s.y, s.x, s.f.ld * sizeof(double))
        memset(s.gamma, 0, s.f.ld * sizeof(double))
        refine_primal(s)
        worst = most_negative(s)
        if worst < 0:
            return
        drop(s, worst)


cdef void refine_coefficients(Dual* s, int slot) noexcept nogil:
    """Improve r in a = A' r, and clear the entries that are rounding."""
    cdef int k
    cdef double share
    cdef double largest = 0
    memcpy(s.spare, s.normals + slot * s.f.ld, s.f.ld * sizeof(double))
    for k in range(s.f.q):
        share = -s.r[k]
        cp_combine(s.normals + s.active[k] * s.f.ld, s.f.ld, 1, &share, s.spare)
    cp_dots(s.f.J, s.f.ld, NULL, s.f.q, s.spare, s.correction)
    back_solve(&s.f, s.correction, s.correction)
    for k in range(s.f.q):
        s.r[k] += s.correction[k]
        largest = max(largest, fabs(s.r[k]))
    for k in range(s.f.q):
        if fabs(s.r[k]) <= NEGLIGIBLE * largest:
            s.r[k] = 0
