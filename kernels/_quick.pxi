# The table's side of _quick.h: its start, its pool, and its answer as an active set.

cdef extern from "_quick.h" nogil:
    enum: QUICK_PLAYERS
    const double CP_NIBBLES[16][4]
    ctypedef struct cp_row:
        double worth
        uint64_t mask
    ctypedef struct cp_quick:
        double[1] basis, x, y, gamma
        cp_row[1] active
        int n, q, count
        double total, level, scale, blur, base, noise, threshold, coarse, pivot, dependent
        int64_t steps, most_steps
    bint cp_has_quick()
    void cp_offer(cp_quick*, int, double, double, uint64_t)
    bint cp_quick_solve(cp_quick*)

cdef double SINGLE = tolerances.SINGLE
cdef double HELMERT[QUICK_PLAYERS]
for _k in range(1, QUICK_PLAYERS):
    HELMERT[_k] = 1 / sqrt(_k * (_k + 1))


cdef inline bint suits_quick(Dual* s) noexcept nogil:
    """For a solve that has only just begun, with no weights."""
    return (2 < s.f.n <= QUICK_PLAYERS and s.pinned == s.equalities == 1 and s.epsilon == 0
            and DBL_EPSILON * s.cancellation <= s.base and s.base > SMALLEST_SQUARED
            and cp_has_quick())


cdef void open_quick(cp_quick* c, Dual* s, double sign) noexcept nogil:
    cdef int i, k, n = s.f.n, ld = s.f.ld
    memset(c.basis, 0, ld * ld * sizeof(double))
    for k in range(1, n):
        for i in range(k):
            c.basis[(k - 1) * ld + i] = HELMERT[k]
        c.basis[(k - 1) * ld + k] = -k * HELMERT[k]
    for i in range(ld):
        c.x[i], c.y[i], c.gamma[i] = sign * s.x[i], sign * s.y[i], 0
    c.n, c.q, c.count, c.total, c.noise = n, 0, 0, sign * s.rows[0].rhs, 0
    c.scale = 1 / s.cancellation
    c.pivot, c.dependent = PIVOT, PIVOT * PIVOT
    c.steps, c.most_steps = 0, 20 * n * n


cdef bint solve_quickly(cp_quick* c, Dual* s, double sign) noexcept nogil:
    """Meet the pool, and let `s` follow the point. False if that is in doubt."""
    cdef int i
    cdef int64_t before = c.steps
    c.base, c.threshold, c.coarse = s.base, s.threshold, 1024 * s.base
    c.blur = SINGLE * max(1.0, c.scale * s.base / rounding(s))
    cdef bint solved = cp_quick_solve(c)
    for i in range(c.n):
        s.y[i] = sign * c.y[i] + 0.0
    s.steps += c.steps - before
    s.noise = c.noise
    update_threshold(s)
    return solved and c.base <= 4 * s.base


cdef cnp.ndarray quick_support(cp_quick* c, double sign):
    cdef int i, k, n = c.n
    cdef cnp.ndarray rows = read_only(c.q + 1, n + EXTRA_COLUMNS)
    cdef double* out = data(rows)
    for i in range(n):
        out[i] = 1
    out[n], out[n + 1], out[n + 2], out[n + 3] = sign * c.total, 0, EQUALITY, sign * c.level
    for k in range(c.q):
        out += n + EXTRA_COLUMNS
        for i in range(n):
            out[i] = sign * (c.active[k].mask >> i & 1)
        out[n], out[n + 1] = c.active[k].worth, 1
        out[n + 2], out[n + 3] = c.active[k].mask, max(c.gamma[k], 0.0)
    return rows
