# The componentwise backward error of a QP's answer (Oettli and Prager, 1964).
#
# Each row and each entry of the gradient is set against its own terms, which no change of unit
# alters. A sum that should be 0 may hold nothing but the rounding of its neighbours. So a variable
# inherits a size from the tight rows that it is in, and a multiplier from the gradient.

cdef double INHERITED = tolerances.NEIGHBOUR_SHARE
cdef double CERTIFIED = tolerances.KKT_RESIDUAL
cdef double EMPTY_ROW = tolerances.EMPTY_ROW


cdef inline double max_relative(double worst, double miss, double terms) noexcept nogil:
    """max(worst, miss / terms), where 0 / 0 is 0, and NaN counts as infinite."""
    if miss == 0:
        return worst
    if terms > 0 and miss < INFINITY:
        return max(worst, miss / terms)
    return INFINITY


cdef inline void raise_sizes(Sparse* M, int row, double terms, double* sizes) noexcept nogil:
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
    if x:
        for k in range(s.P.count):
            add_dot(&s.P, k, x, s.g + k, s.terms + k)
    for k in range(s.A.count):
        if x and is_least_squares(s, k):
            weight = s.rows[k].weight
            add_row(&s.A, k, weight * (row_dot(&s.A, k, x) - s.rows[k].rhs), s.g)
            add_sizes(&s.A, k, weight * (row_terms(&s.A, k, x) + fabs(s.rows[k].rhs)), s.terms)
        elif y[k] != 0:
            add_row(&s.A, k, y[k] * s.rows[k].sign, s.g)
            add_sizes(&s.A, k, y[k], s.terms)


cdef inline bint is_tight(QP* s, int row, const double* x, const double* y) noexcept nogil:
    cdef double rhs = s.rows[row].rhs
    if not rhs < INFINITY:
        return False
    if s.rows[row].weight != 0 or y[row] != 0:
        return True
    return rhs - row_dot(&s.A, row, x) <= CERTIFIED * (row_terms(&s.A, row, x) + fabs(rhs))


cdef void inherit(QP* s, const double* x, const double* y) noexcept nogil:
    """Pass sizes on by one step: the variables' in `move`, and the gradient's in `terms`."""
    cdef int k
    cdef int64_t at
    cdef double size
    cdef double greatest = 0
    cdef double peak = max_abs(x, s.f.n)
    memset(s.objective_terms, 0, s.f.n * sizeof(double))
    # From the gradient and the tight rows to the variables. None exceeds the point's size.
    for k in range(s.f.n):
        s.scratch[k] = max(fabs(x[k]), s.move[k] / INHERITED)
        s.move[k] = 0
    for k in range(s.P.count):
        raise_sizes(&s.P, k, s.terms[k], s.move)
    for k in range(s.A.count):
        greatest = max(greatest, fabs(y[k]))
        if is_tight(s, k, x, y):
            raise_sizes(&s.A, k, row_terms(&s.A, k, s.scratch) + fabs(s.rows[k].rhs), s.move)
    for k in range(s.f.n):
        s.move[k] = INHERITED * min(s.move[k], peak)
    # From the variables to the gradient, through P.
    for k in range(s.P.count):
        size = row_terms(&s.P, k, s.move)
        s.terms[k] += size
        greatest = max(greatest, size)
    # From the gradient to the multipliers of the tight rows, and back.
    for k in range(s.A.count):
        if is_tight(s, k, x, y):
            size = 0
            for at in range(s.A.start[k], s.A.start[k + 1]):
                if s.A.value[at] != 0:
                    size = max(size, s.terms[s.A.column[at]] / fabs(s.A.value[at]))
            add_sizes(&s.A, k, min(size, greatest), s.objective_terms)
    for k in range(s.f.n):
        s.terms[k] += INHERITED * s.objective_terms[k]


cdef double worst_residual(QP* s, const double* x, const double* y) noexcept nogil:
    """Of the gradient and the rows, each beside its terms and what it inherits."""
    cdef int k
    cdef int64_t at
    cdef double miss, least
    cdef double worst = 0
    cdef double residue = RESIDUE * min(1.0, max_abs(x, s.f.n) / FULL_RESIDUE_SIZE) if x else 0
    for k in range(s.f.n):
        worst = max_relative(worst, fabs(s.g[k]), s.terms[k])
    for k in range(s.A.count):
        if y[k] < 0 and not s.rows[k].weight:
            return INFINITY
        if not x or is_least_squares(s, k) or s.rows[k].rhs == INFINITY:
            continue
        miss = row_dot(&s.A, k, x) - s.rows[k].rhs
        if y[k] or s.rows[k].weight:  # the row must hold with equality
            miss = fabs(miss)
        if miss <= (0 if entries_of(&s.A, k) else EMPTY_ROW):
            continue
        # Real data hold 1e-14 for 0. That is excused if a move as small, of any variable, mends it.
        least = INFINITY
        for at in range(s.A.start[k], s.A.start[k + 1]):
            least = min(least, fabs(s.A.value[at]))
        if least == INFINITY or not miss <= residue * min(least, 1.0):
            worst = max_relative(worst, miss, row_terms(&s.A, k, x) + fabs(s.rows[k].rhs)
                          + row_terms(&s.A, k, s.move))
    return worst


cdef double backward_error(QP* s, const double* x, const double* y) noexcept nogil:
    """Of (x, y) as an optimum, or with no x, of A'y = 0. Inherits only until the answer passes."""
    cdef double error
    cdef int _
    memset(s.move, 0, s.f.n * sizeof(double))
    sum_gradient(s, x, y)
    error = worst_residual(s, x, y)
    if not x:
        return error
    for _ in range(INHERITANCE_ROUNDS):
        if error <= CERTIFIED:
            break
        inherit(s, x, y)
        error = worst_residual(s, x, y)
    return error
