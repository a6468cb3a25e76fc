# The state of a general QP, its scales, and the factorisation of its Hessian.
# _numpy_qp.py explains the method.

cdef double VERIFY = tolerances.VERIFY, PROGRESS = tolerances.PROGRESS
cdef double DEFINITE = tolerances.DEFINITE, CANCELLED = tolerances.CANCELLED
cdef double RESIDUE = tolerances.RESIDUE
cdef double[3] CLEARED = [tolerances.NEGLIGIBLE, tolerances.STATED, 0]
cdef enum:
    MOST_DOUBTS = 3


cdef struct Constraint:
    double limit  # the level above which pricing sees the row
    double priority, rhs
    double weight  # 0 for an inequality, infinite for an equality, and else that of a square
    double sign  # an equality that is not active is turned to face the point
    int doubts  # how often it has entered on what may be rounding
    bint pooled


cdef struct QP:
    Factor f
    Watch watch
    Sparse P, A
    Constraint* rows
    int* pool
    int* special  # the equalities and the squares
    int pooled, specials, equalities, blocked, impossible
    void* memory
    double* q
    double* x
    double* centre
    double* shift
    double* diagonal
    double* gamma
    double* norms
    double* d
    double* r
    double* move
    double* g
    double* terms
    double* spare
    double* own  # the part of `terms` that comes from the objective
    double* spread  # the length of each column of J, which no step changes
    int* active
    int* picks
    double accuracy, clash, travelled, reach, greatest_rhs
    int64_t steps, pivots


cdef int open_qp(QP* s, int n) except -1 nogil:
    cdef size_t ld = (n + 3) & ~3
    s.memory = resized(NULL, (18 * ld + 2 * ld * ld + 1) * sizeof(double) + 64)
    cdef double* arena = aligned(s.memory)
    memset(arena, 0, 18 * ld * sizeof(double))
    s.f.n, s.f.ld, s.impossible, s.blocked = n, ld, -1, -1
    s.q, s.x, s.centre = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    s.shift, s.diagonal, s.gamma = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    s.norms, s.d, s.r = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    s.move, s.g, s.terms = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    s.spare, s.f.inverse_diagonal = carve(&arena, ld), carve(&arena, ld)
    s.own, s.spread = carve(&arena, ld), carve(&arena, ld)
    s.active, s.picks = <int*>carve(&arena, ld), <int*>carve(&arena, ld)
    s.f.J, s.f.R = carve(&arena, ld * ld), carve(&arena, ld * ld)
    return 0


cdef int load_hessian(QP* s, P) except -1:
    """Keep (P + P') / 2, if P is symmetric but for rounding."""
    cdef int i, j, n = s.f.n
    cdef size_t ld = s.f.ld
    cdef double* full = s.f.R
    cdef double skew = 0
    append_matrix(&s.P, P, n, n)
    memset(full, 0, ld * ld * sizeof(double))
    for i in range(n):
        add_row(&s.P, i, 1, full + i * ld)
        s.diagonal[i] = full[i * ld + i]
    for i in range(n):
        for j in range(s.P.start[i], s.P.start[i + 1]):
            skew = max(skew, fabs(full[i * ld + s.P.column[j]] - full[s.P.column[j] * ld + i]))
    if skew == 0:
        return 0
    if skew > VERIFY * peak_of(s.P.value, s.P.start[n]):
        raise ValueError("The kernel needs a symmetric P.")
    for i in range(n):
        for j in range(i):
            full[i * ld + j] = full[j * ld + i] = (full[i * ld + j] + full[j * ld + i]) / 2
    s.P.count = 0
    return append_dense(&s.P, full, n, n, ld)


cdef int describe_rows(QP* s, int first, const double* rhs, double times, weights) except -1:
    """Give the rows from `first` on their right-hand sides and their roles."""
    cdef int i, count = s.A.count
    cdef int64_t k
    cdef cnp.ndarray each = None if isinstance(weights, float) else doubles(weights, count - first)
    cdef double weight = weights if each is None else 0, level
    s.rows = <Constraint*>resized(s.rows, (count + 1) * sizeof(Constraint))
    s.pool = <int*>resized(s.pool, (count + 1) * sizeof(int))
    s.special = <int*>resized(s.special, (count + 1) * sizeof(int))
    for i in range(first, count):
        level = times * rhs[i - first]
        if each is not None:
            weight = data(each)[i - first]
        if level != level or (weight != 0 and fabs(level) == INFINITY):
            raise ValueError("The kernel needs numbers on the right-hand side.")
        s.rows[i] = Constraint(INFINITY, 1, level, weight, 1, 0, False)
        if level == -INFINITY:
            s.impossible = i
        elif level < INFINITY:
            s.greatest_rhs = max(s.greatest_rhs, fabs(level))
        if weight != 0:
            s.special[s.specials] = i
            s.specials += 1
        if 0 < weight < INFINITY:
            for k in range(s.A.start[i], s.A.start[i + 1]):
                s.diagonal[s.A.column[k]] += weight * s.A.value[k] * s.A.value[k]
        else:
            s.rows[i].limit = level
    return 0


cdef int load_rows(QP* s, matrix, rhs, weights) except -1:
    cdef cnp.ndarray levels = plain(rhs, 1)
    cdef int first = s.A.count
    append_matrix(&s.A, matrix, cnp.PyArray_SIZE(levels), s.f.n)
    return describe_rows(s, first, data(levels), 1, weights)


cdef int load_bounds(QP* s, bounds, double sign) except -1:
    cdef cnp.ndarray levels = doubles(plain(bounds, 1), s.f.n)
    cdef int j, first = s.A.count
    cdef int64_t at = make_room(&s.A, s.f.n, s.f.n)
    for j in range(s.f.n):
        s.A.column[at + j], s.A.value[at + j], s.A.start[first + j + 1] = j, sign, at + j + 1
    s.A.count += s.f.n
    return describe_rows(s, first, data(levels), sign, 0.0)


cdef inline bint is_square(QP* s, int row) noexcept nogil:
    return 0 < s.rows[row].weight < INFINITY


cdef inline double row_peak(QP* s, int row, const double* units) noexcept nogil:
    cdef double peak = 0
    cdef int64_t k
    for k in range(s.A.start[row], s.A.start[row + 1]):
        peak = max(peak, fabs(s.A.value[k]) * units[s.A.column[k]])
    return peak


cdef int LOOSE_EXPONENT = 20  # the greatest size that bounds alone can suggest, as a power of 2


cdef double equilibrate(QP* s, double* units) except -1 nogil:
    """Find a unit for each variable. Returns a likely size of the answer in those units, or 0."""
    cdef int i, j, _, n = s.f.n, counted = 0, loose = 0
    cdef int64_t k
    cdef double peak, worst, forced = 0, exponents = 0, bounds = 0
    cdef int exponent
    for j in range(n):
        units[j] = 1
    for _ in range(12):
        memset(s.spare, 0, n * sizeof(double))
        spend(&s.watch, s.A.start[s.A.count])
        forced, exponents, counted, bounds, loose = 0, 0, 0, 0, 0
        for i in range(s.A.count):
            if s.rows[i].rhs == INFINITY or entries_of(&s.A, i) == 0:
                continue
            peak = 1 / row_peak(s, i, units)
            for k in range(s.A.start[i], s.A.start[i + 1] if entries_of(&s.A, i) > 1 else 0):
                j = s.A.column[k]
                s.spare[j] = max(s.spare[j], fabs(s.A.value[k]) * peak)
            peak *= s.rows[i].rhs
            if peak != 0 and peak > -INFINITY:
                forced = max(forced, fabs(peak) if s.rows[i].weight else -peak)
                frexp(peak, &exponent)
                if peak > 0 and entries_of(&s.A, i) == 1 and not s.rows[i].weight:
                    bounds, loose = bounds + exponent, loose + 1
                else:
                    exponents, counted = exponents + exponent, counted + 1
        worst = 1
        for j in range(n):
            worst = min(worst, s.spare[j] * units[j] if s.spare[j] else 1)
        if worst > 0.25:
            break
        for j in range(n):
            units[j] = 1 / s.spare[j] if s.spare[j] else 1
    if not counted + loose:
        return 0
    # A bound that 0 meets may stand for none, as 1e30 does. So it cannot make the size huge.
    exponents = min((exponents + bounds) / (counted + loose),
                    max(exponents / counted, 0.0) if counted else LOOSE_EXPONENT)
    return max(forced, exp2(exponents))


cdef void rank_rows(QP* s, int first) noexcept nogil:
    """A violation times its row's priority is about a distance, in the Hessian's metric."""
    cdef int i
    cdef int64_t k
    cdef double square
    for i in range(s.f.n):
        s.spare[i] = 1 / (s.diagonal[i] + s.shift[i])
    for i in range(first, s.A.count):
        square = 0
        for k in range(s.A.start[i], s.A.start[i + 1]):
            square += s.A.value[k] * s.A.value[k] * s.spare[s.A.column[k]]
        s.rows[i].priority = 1 / sqrt(square) if 0 < square < INFINITY else 1


cdef int assemble(QP* s) except -1 nogil:
    """Put the Hessian in R."""
    cdef size_t ld = s.f.ld
    cdef int i, row, j
    cdef int64_t k
    cdef double times
    cdef bint dense
    memset(s.f.R, 0, ld * ld * sizeof(double))
    for i in range(s.P.count):
        add_row(&s.P, i, 1, s.f.R + i * ld)
    for i in range(s.specials):
        row = s.special[i]
        if not is_square(s, row):
            continue
        dense = 8 * entries_of(&s.A, row) > s.f.n
        if dense:
            memset(s.spare, 0, ld * sizeof(double))
            add_row(&s.A, row, 1, s.spare)
        for k in range(s.A.start[row], s.A.start[row + 1]):
            j, times = s.A.column[k], s.rows[row].weight * s.A.value[k]
            if dense:
                cp_combine(s.spare + (j & ~3), ld - (j & ~3), 1, &times, s.f.R + j * ld + (j & ~3))
            else:
                add_row(&s.A, row, times, s.f.R + j * ld)
        spend(&s.watch, <int64_t>entries_of(&s.A, row) * entries_of(&s.A, row))
    for i in range(s.f.n):
        s.f.R[i * ld + i] += s.shift[i]
    return 0


cdef double invert_root(QP* s) except -1 nogil:
    """From the Hessian U'U in R's upper triangle, find J = U'^-1. Zeros cost nothing.

    Returns an estimate of the condition number, after scaling to a unit diagonal.
    """
    cdef size_t ld = s.f.ld
    cdef int i, k, count, n = s.f.n
    cdef double* upper
    cdef double* inverse
    cdef double pivot, worst = 0
    memset(s.spread, 0, ld * sizeof(double))
    memset(s.f.J, 0, ld * ld * sizeof(double))
    for k in range(n):
        upper, inverse, count = s.f.R + k * ld, s.f.J + k * ld, 0
        s.terms[k] = upper[k]
        for i in range(k):
            s.picks[count], s.spare[count] = i, -s.f.R[i * ld + k]
            count += s.spare[count] != 0
        cp_gather(s.f.R + (k & ~3), ld, ld - (k & ~3), s.picks, count, s.spare, upper + (k & ~3))
        if not upper[k] > 0:
            return INFINITY
        cp_gather(s.f.J, ld, (k + 3) & ~3, s.picks, count, s.spare, inverse)
        pivot, inverse[k] = 1 / sqrt(upper[k]), 1
        for i in range(k, n):
            upper[i] *= pivot
        for i in range(k + 1):
            inverse[i] *= pivot
            s.spread[i] += inverse[i] * inverse[i]
        spend(&s.watch, <int64_t>(count + 4) * ld)
    for k in range(n):
        worst = max(worst, s.spread[k] * s.terms[k])
        s.spread[k] = sqrt(s.spread[k])
    memset(s.f.R, 0, ld * ld * sizeof(double))
    return worst
