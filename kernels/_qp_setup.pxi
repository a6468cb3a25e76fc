# The state of a general QP, its scaling, and the Cholesky factorisation of its Hessian H.
#
# The solver is the dual active-set method of Goldfarb and Idnani (1983), which starts from
# J = L^-1 for H = LL'. _numpy_qp.py states the problem. _qp_constants.py explains the constants.
# The "terms" of a sum add up the sizes of its parts. Its rounding is relative to them.

from coreproj.kernels import _qp_constants

cdef double DEFINITE = tolerances.MAX_CONDITION
cdef double CANCELLED = tolerances.CLASH_SIZE_CAP
cdef double RESIDUE = tolerances.RESIDUE
cdef double SYMMETRY_TOL = _qp_constants.SYMMETRY_TOL
cdef double SUM_NOISE = _qp_constants.SUM_NOISE
cdef double UPDATE_NOISE = _qp_constants.UPDATE_NOISE
cdef double GRADIENT_NOISE = _qp_constants.GRADIENT_NOISE
cdef double LONG_PATH = _qp_constants.LONG_PATH
cdef double SPILL_SHARE = _qp_constants.SPILL_SHARE
cdef double FULL_RESIDUE_SIZE = _qp_constants.FULL_RESIDUE_SIZE
cdef double MIN_REFINEMENT_GAIN = _qp_constants.MIN_REFINEMENT_GAIN
cdef double EQUILIBRATED_PEAK = _qp_constants.EQUILIBRATED_PEAK
cdef int BASE_STEP_LIMIT = _qp_constants.BASE_STEP_LIMIT
cdef int STEP_LIMIT_PER_VARIABLE = _qp_constants.STEP_LIMIT_PER_VARIABLE
cdef int MAX_MARGINAL_ENTRIES = _qp_constants.MAX_MARGINAL_ENTRIES
cdef int MAX_REFINEMENTS = _qp_constants.MAX_REFINEMENTS
cdef int INHERITANCE_ROUNDS = _qp_constants.INHERITANCE_ROUNDS
cdef int EQUILIBRATION_ROUNDS = _qp_constants.EQUILIBRATION_ROUNDS
cdef int LOOSE_EXPONENT = _qp_constants.LOOSE_EXPONENT
cdef double[3] COEFFICIENT_CUTOFFS = _qp_constants.COEFFICIENT_CUTOFFS

cdef enum:
    QP_VECTORS = 18  # how many vectors `open_qp` carves from its one allocation
    DENSE_ROW_RATIO = 8  # vector instructions win on a row with more than 1 entry in this many


cdef struct Constraint:
    double limit  # the level above which pricing sees the row
    double priority  # pricing takes the greatest violation * priority
    double rhs
    double weight  # 0 for an inequality, infinite for an equality, else a least-squares weight
    double sign  # -1 if an equality has been negated, so that it is violated from above
    int marginal_entries  # how often it has entered on a violation that may be rounding
    bint pooled  # whether it is in the pool of partial pricing


cdef struct QP:
    # The problem. Bounds and least-squares terms are rows of A.
    Sparse P, A
    Constraint* rows
    double* q
    double* centre  # of the proximal term
    double* shift  # its weights
    double* diagonal  # of the Hessian, with no shift
    double greatest_rhs
    int* special  # the equalities and the least-squares rows
    int specials
    int impossible  # a row whose right-hand side is -inf, or -1

    # The iterate. The working set has f.q rows, of which the first are the equalities.
    Factor f
    double* x
    int* active
    int equalities
    double* gamma  # the multipliers of the working set
    double* norms  # for each of its rows a, a bound on the length of J a
    double* column_norms  # of J. No step changes them
    int* pool  # the candidates of partial pricing
    int pooled
    int blocked  # a violated row that the working set does not let enter, or -1

    # Work vectors. The notes give their use in a step on the entering row a.
    double* d  # J a
    double* r  # R^-1 d: the multipliers move along -r
    double* move  # the point moves along -move
    double* g  # a gradient or a residual
    double* terms  # the terms of each entry of g
    double* objective_terms  # the part of `terms` that comes from the objective
    double* scratch
    int* picks

    # What tells a violation from rounding.
    double feasibility_tol  # of a row's terms: a smaller violation is none
    double infeasibility_tol  # of its terms: a Farkas certificate must have a greater gap
    double travelled  # the length of the steps since the last refinement
    double reach  # the greatest size of a point or a violation in this solve

    int64_t steps
    int64_t pivots  # changes of the working set
    Watch watch
    void* memory


cdef int open_qp(QP* s, int n) except -1 nogil:
    """Allocate the vectors and the two matrices of a QP in n variables."""
    cdef size_t ld = (n + 3) & ~3  # whole vectors of four doubles
    s.memory = resized(NULL, (QP_VECTORS * ld + 2 * ld * ld + 1) * sizeof(double) + 64)
    cdef double* arena = aligned(s.memory)
    memset(arena, 0, QP_VECTORS * ld * sizeof(double))
    s.f.n = n
    s.f.ld = ld
    s.impossible = -1
    s.blocked = -1
    s.q = carve(&arena, ld)
    s.x = carve(&arena, ld)
    s.centre = carve(&arena, ld)
    s.shift = carve(&arena, ld)
    s.diagonal = carve(&arena, ld)
    s.gamma = carve(&arena, ld)
    s.norms = carve(&arena, ld)
    s.d = carve(&arena, ld)
    s.r = carve(&arena, ld)
    s.move = carve(&arena, ld)
    s.g = carve(&arena, ld)
    s.terms = carve(&arena, ld)
    s.scratch = carve(&arena, ld)
    s.f.inverse_diagonal = carve(&arena, ld)
    s.objective_terms = carve(&arena, ld)
    s.column_norms = carve(&arena, ld)
    s.active = <int*>carve(&arena, ld)
    s.picks = <int*>carve(&arena, ld)
    s.f.J = carve(&arena, ld * ld)
    s.f.R = carve(&arena, ld * ld)
    return 0


cdef int load_hessian(QP* s, P) except -1:
    """Keep (P + P') / 2, if P is symmetric but for rounding."""
    cdef int i, j
    cdef int n = s.f.n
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
    if skew > SYMMETRY_TOL * max_abs(s.P.value, s.P.start[n]):
        raise ValueError("The kernel needs a symmetric P.")
    for i in range(n):
        for j in range(i):
            full[i * ld + j] = (full[i * ld + j] + full[j * ld + i]) / 2
            full[j * ld + i] = full[i * ld + j]
    s.P.count = 0
    return append_dense(&s.P, full, n, n, ld)


cdef int describe_rows(QP* s, int first, const double* rhs, double times, weights) except -1:
    """Give the rows from `first` on their right-hand sides and their roles."""
    cdef int i
    cdef int count = s.A.count
    cdef int64_t k
    cdef cnp.ndarray each = None if isinstance(weights, float) else doubles(weights, count - first)
    cdef double level
    cdef double weight = weights if each is None else 0
    s.rows = <Constraint*>resized(s.rows, (count + 1) * sizeof(Constraint))
    s.pool = <int*>resized(s.pool, (count + 1) * sizeof(int))
    s.special = <int*>resized(s.special, (count + 1) * sizeof(int))
    for i in range(first, count):
        level = times * rhs[i - first]
        if each is not None:
            weight = data(each)[i - first]
        # Only NaN differs from itself, and only an inequality may have an infinite side.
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
        # A least-squares row adds to the Hessian, and pricing never sees it.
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
    """Append a row sign * x[j] <= sign * bounds[j] for each variable."""
    cdef cnp.ndarray levels = doubles(plain(bounds, 1), s.f.n)
    cdef int j
    cdef int first = s.A.count
    cdef int64_t at = make_room(&s.A, s.f.n, s.f.n)
    for j in range(s.f.n):
        s.A.column[at + j] = j
        s.A.value[at + j] = sign
        s.A.start[first + j + 1] = at + j + 1
    s.A.count += s.f.n
    return describe_rows(s, first, data(levels), sign, 0.0)


cdef inline bint is_least_squares(QP* s, int row) noexcept nogil:
    return 0 < s.rows[row].weight < INFINITY


cdef inline double row_peak(QP* s, int row, const double* units) noexcept nogil:
    cdef double peak = 0
    cdef int64_t k
    for k in range(s.A.start[row], s.A.start[row + 1]):
        peak = max(peak, fabs(s.A.value[k]) * units[s.A.column[k]])
    return peak


cdef double equilibrate(QP* s, double* units) except -1 nogil:
    """Find a unit for each variable, by scaling rows and columns in turn to a greatest entry of 1.

    Returns a likely size of the answer in those units, or 0. That is the geometric mean of the
    scaled right-hand sides, or the most by which the origin violates a row, if that is greater.
    """
    cdef int i, j, _, exponent
    cdef int n = s.f.n
    cdef int64_t k
    cdef double* column_peaks = s.scratch
    cdef double row_factor, level, least_peak, mean_exponent, max_exponent
    cdef double forced = 0
    # A "loose" row is a bound that 0 meets. The others are "firm".
    cdef int firm = 0
    cdef int loose = 0
    cdef double firm_exponents = 0
    cdef double loose_exponents = 0
    for j in range(n):
        units[j] = 1
    for _ in range(EQUILIBRATION_ROUNDS):
        memset(column_peaks, 0, n * sizeof(double))
        spend(&s.watch, s.A.start[s.A.count])
        forced = 0
        firm = 0
        loose = 0
        firm_exponents = 0
        loose_exponents = 0
        for i in range(s.A.count):
            if s.rows[i].rhs == INFINITY or entries_of(&s.A, i) == 0:
                continue
            row_factor = 1 / row_peak(s, i, units)
            if entries_of(&s.A, i) > 1:  # a bound fits any unit
                for k in range(s.A.start[i], s.A.start[i + 1]):
                    j = s.A.column[k]
                    column_peaks[j] = max(column_peaks[j], fabs(s.A.value[k]) * row_factor)
            level = row_factor * s.rows[i].rhs
            if level != 0 and level > -INFINITY:
                forced = max(forced, fabs(level) if s.rows[i].weight else -level)
                frexp(level, &exponent)
                if level > 0 and entries_of(&s.A, i) == 1 and not s.rows[i].weight:
                    loose_exponents += exponent
                    loose += 1
                else:
                    firm_exponents += exponent
                    firm += 1
        least_peak = 1
        for j in range(n):
            if column_peaks[j]:
                least_peak = min(least_peak, column_peaks[j] * units[j])
        if least_peak > EQUILIBRATED_PEAK:
            break
        for j in range(n):
            units[j] = 1 / column_peaks[j] if column_peaks[j] else 1
    if firm + loose == 0:
        return 0
    # A loose bound may stand for none, as 1e30 does. So it cannot make the size huge.
    mean_exponent = (firm_exponents + loose_exponents) / (firm + loose)
    max_exponent = max(firm_exponents / firm, 0.0) if firm else LOOSE_EXPONENT
    return max(forced, exp2(min(mean_exponent, max_exponent)))


cdef void set_priorities(QP* s, int first) noexcept nogil:
    """A violation times its row's priority is about a distance, in the Hessian's metric."""
    cdef int i
    cdef int64_t k
    cdef double square
    for i in range(s.f.n):
        s.scratch[i] = 1 / (s.diagonal[i] + s.shift[i])
    for i in range(first, s.A.count):
        square = 0
        for k in range(s.A.start[i], s.A.start[i + 1]):
            square += s.A.value[k] * s.A.value[k] * s.scratch[s.A.column[k]]
        s.rows[i].priority = 1 / sqrt(square) if 0 < square < INFINITY else 1


cdef int assemble_hessian(QP* s) except -1 nogil:
    """Put the upper triangle of H = P + sum of weight * a a' + diag(shift) in R."""
    cdef size_t ld = s.f.ld
    cdef int i, row, j, start
    cdef int64_t k
    cdef double times
    cdef bint dense
    memset(s.f.R, 0, ld * ld * sizeof(double))
    for i in range(s.P.count):
        add_row(&s.P, i, 1, s.f.R + i * ld)
    for i in range(s.specials):
        row = s.special[i]
        if not is_least_squares(s, row):
            continue
        dense = DENSE_ROW_RATIO * entries_of(&s.A, row) > s.f.n
        if dense:
            memset(s.scratch, 0, ld * sizeof(double))
            add_row(&s.A, row, 1, s.scratch)
        for k in range(s.A.start[row], s.A.start[row + 1]):
            j = s.A.column[k]
            times = s.rows[row].weight * s.A.value[k]
            if dense:
                start = j & ~3  # the vector of four that holds the diagonal
                cp_combine(s.scratch + start, ld - start, 1, &times, s.f.R + j * ld + start)
            else:
                add_row(&s.A, row, times, s.f.R + j * ld)
        spend(&s.watch, <int64_t>entries_of(&s.A, row) * entries_of(&s.A, row))
    for i in range(s.f.n):
        s.f.R[i * ld + i] += s.shift[i]
    return 0


cdef double invert_cholesky(QP* s) except -1 nogil:
    """From the Hessian U'U in R's upper triangle, find J = U'^-1. Zeros cost nothing.

    Returns an estimate of the condition number, after scaling to a unit diagonal.
    """
    cdef size_t ld = s.f.ld
    cdef int i, k, count
    cdef int n = s.f.n
    cdef double* upper
    cdef double* inverse
    cdef double pivot
    cdef double worst = 0
    memset(s.column_norms, 0, ld * sizeof(double))
    memset(s.f.J, 0, ld * ld * sizeof(double))
    for k in range(n):
        upper = s.f.R + k * ld
        inverse = s.f.J + k * ld
        count = 0
        s.terms[k] = upper[k]
        # List the earlier rows of U that have an entry in column k, and eliminate with them.
        for i in range(k):
            s.picks[count] = i
            s.scratch[count] = -s.f.R[i * ld + k]
            if s.scratch[count] != 0:
                count += 1
        cp_gather(s.f.R + (k & ~3), ld, ld - (k & ~3), s.picks, count, s.scratch, upper + (k & ~3))
        if not upper[k] > 0:
            return INFINITY
        # The same row operations, applied to the identity, give row k of J.
        cp_gather(s.f.J, ld, (k + 3) & ~3, s.picks, count, s.scratch, inverse)
        pivot = 1 / sqrt(upper[k])
        inverse[k] = 1
        for i in range(k, n):
            upper[i] *= pivot
        for i in range(k + 1):
            inverse[i] *= pivot
            s.column_norms[i] += inverse[i] * inverse[i]
        spend(&s.watch, <int64_t>(count + 4) * ld)
    # The estimate is the greatest H[k, k] * H^-1[k, k].
    for k in range(n):
        worst = max(worst, s.column_norms[k] * s.terms[k])
        s.column_norms[k] = sqrt(s.column_norms[k])
    memset(s.f.R, 0, ld * ld * sizeof(double))
    return worst
