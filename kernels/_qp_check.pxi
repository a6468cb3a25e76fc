# The componentwise backward error of an answer. _numpy_qp_check.py explains it.

cdef double INHERITED = tolerances.INHERITED, CERTIFIED = tolerances.CERTIFIED
cdef double EMPTY_ROW = tolerances.EMPTY_ROW
cdef int HOPS = 3  # how many sums away rounding is looked for


cdef inline double worse(double worst, double miss, double terms) noexcept nogil:
    if miss == 0:
        return worst
    return max(worst, miss / terms) if terms > 0 and miss < INFINITY else INFINITY


cdef inline void widen(Sparse* M, int row, double terms, double* sizes) noexcept nogil:
    """Raise each variable's size to that at which its term would match the whole row."""
    cdef int64_t k
    for k in range(M.start[row], M.start[row + 1]):
        if M.value[k] != 0:
            sizes[M.column[k]] = max(sizes[M.column[k]], terms / fabs(M.value[k]))


cdef void sum_gradient(QP* s, const double* x, const double* y) noexcept nogil:
    """Put the gradient of the Lagrangian in g, and its terms in `terms`. With no x, only A'y."""
    cdef int k
    cdef double weight
    for k in range(s.f.n):
        s.g[k] = s.q[k] if x else 0
        s.terms[k] = fabs(s.g[k])
    for k in range(s.P.count if x else 0):
        add_dot(&s.P, k, x, s.g + k, s.terms + k)
    for k in range(s.A.count):
        if x and is_square(s, k):
            weight = s.rows[k].weight
            add_row(&s.A, k, weight * (row_dot(&s.A, k, x) - s.rows[k].rhs), s.g)
            add_sizes(&s.A, k, weight * (row_terms(&s.A, k, x) + fabs(s.rows[k].rhs)), s.terms)
        elif y[k] != 0:
            add_row(&s.A, k, y[k] * s.rows[k].sign, s.g)
            add_sizes(&s.A, k, y[k], s.terms)


cdef inline bint is_tight(QP* s, int row, const double* x, const double* y) noexcept nogil:
    cdef double rhs = s.rows[row].rhs
    return rhs < INFINITY and (s.rows[row].weight != 0 or y[row] != 0 or (
        rhs - row_dot(&s.A, row, x) <= CERTIFIED * (row_terms(&s.A, row, x) + fabs(rhs))))


cdef void inherit(QP* s, const double* x, const double* y) noexcept nogil:
    """Pass sizes on by one step: the variables' in `move`, and the gradient's in `terms`."""
    cdef int k
    cdef int64_t at
    cdef double size, greatest = 0, peak = peak_of(x, s.f.n)
    memset(s.own, 0, s.f.n * sizeof(double))
    for k in range(s.f.n):
        s.spare[k] = max(fabs(x[k]), s.move[k] / INHERITED)
        s.move[k] = 0
    for k in range(s.P.count):
        widen(&s.P, k, s.terms[k], s.move)
    for k in range(s.A.count):
        greatest = max(greatest, fabs(y[k]))
        if is_tight(s, k, x, y):
            widen(&s.A, k, row_terms(&s.A, k, s.spare) + fabs(s.rows[k].rhs), s.move)
    for k in range(s.f.n):
        s.move[k] = INHERITED * min(s.move[k], peak)
    for k in range(s.P.count):
        size = row_terms(&s.P, k, s.move)
        s.terms[k] += size
        greatest = max(greatest, size)
    for k in range(s.A.count):
        if is_tight(s, k, x, y):
            size = 0
            for at in range(s.A.start[k], s.A.start[k + 1]):
                if s.A.value[at] != 0:
                    size = max(size, s.terms[s.A.column[at]] / fabs(s.A.value[at]))
            add_sizes(&s.A, k, min(size, greatest), s.own)
    for k in range(s.f.n):
        s.terms[k] += INHERITED * s.own[k]


cdef double worst_miss(QP* s, const double* x, const double* y) noexcept nogil:
    """Of the gradient and the rows, each beside its terms and what it inherits."""
    cdef int k
    cdef int64_t at
    cdef double miss, least, worst = 0
    cdef double residue = RESIDUE * min(1.0, peak_of(x, s.f.n) / 100) if x else 0
    for k in range(s.f.n):
        worst = worse(worst, fabs(s.g[k]), s.terms[k])
    for k in range(s.A.count):
        if y[k] < 0 and not s.rows[k].weight:
            return INFINITY
        if not x or is_square(s, k) or s.rows[k].rhs == INFINITY:
            continue
        miss = row_dot(&s.A, k, x) - s.rows[k].rhs
        miss = fabs(miss) if y[k] or s.rows[k].weight else miss
        if miss <= (0 if entries_of(&s.A, k) else EMPTY_ROW):
            continue
        least = INFINITY
        for at in range(s.A.start[k], s.A.start[k + 1]):
            least = min(least, fabs(s.A.value[at]))
        if least == INFINITY or not miss <= residue * min(least, 1.0):
            worst = worse(worst, miss, row_terms(&s.A, k, x) + fabs(s.rows[k].rhs)
                          + row_terms(&s.A, k, s.move))
    return worst


cdef double backward_error(QP* s, const double* x, const double* y) noexcept nogil:
    cdef double error
    cdef int _
    memset(s.move, 0, s.f.n * sizeof(double))
    sum_gradient(s, x, y)
    error = worst_miss(s, x, y)
    for _ in range(HOPS if x else 0):
        if error <= CERTIFIED:
            break
        inherit(s, x, y)
        error = worst_miss(s, x, y)
    return error
