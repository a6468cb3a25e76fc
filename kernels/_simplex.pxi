# The LP relaxation of the branch and bound in _envelope.pxi:
#
#     maximise t   subject to   t <= a + g·z for each row (g, a),   lower <= z <= upper.
#
# The method is the bounded dual simplex on a dense tableau, with steepest-edge pricing (Forrest and
# Goldfarb, 1992) and the bound-flipping ratio test. Every basis is dual feasible in every box, so
# one tableau serves a whole search.
#
# The variables are z (0 to n - 1) and a slack for each row (from n). Row 0 of the tableau is t.

cdef enum:
    REBUILD_AFTER = 4096  # pivots, so that rounding cannot build up
    # A solve stops after this many pivots, in case it cycles. Its bound is valid all the same.
    SIMPLEX_BASE_PIVOTS = 64
    SIMPLEX_PIVOTS_PER_PLAYER = 8

# The rows are scaled to about 1, so these are absolute.
cdef double SIMPLEX_PIVOT_TOL = tolerances.PIVOT
cdef double SIMPLEX_FEASIBILITY_TOL = 1e-11  # a value this far past its bound is rounding
cdef double SIMPLEX_DRIFT_TOL = 1e-9  # a tableau whose t is farther from the true bound is rebuilt


cdef struct Simplex:
    int n, count, pivots
    size_t ld
    const double* rows
    void* memory
    double* tableau  # each basic variable by the nonbasic ones
    double* basic_value
    double* nonbasic_value
    int* basic
    int* nonbasic
    double* column
    double* pivot_row
    double* lower
    double* upper
    # The answer: the point, and the convex combination ("mixture") of rows that bounds t.
    double* z
    double* mixed  # the combined row
    double* weights
    int* mixed_rows
    int mixture  # how many rows take part


cdef int open_simplex(Simplex* lp, const double* rows, int count, int n) except -1:
    cdef size_t ld = (n + 4) & ~3  # n + 1 columns, in whole vectors of four doubles
    # The tableau, nine vectors by column, and three by row.
    cdef size_t cells = (count + 9) * ld + 3 * count
    lp.memory = resized(NULL, cells * sizeof(double) + 64)
    cdef double* arena = aligned(lp.memory)
    memset(arena, 0, cells * sizeof(double))
    lp.n = n
    lp.count = count
    lp.ld = ld
    lp.rows = rows
    lp.pivots = REBUILD_AFTER
    lp.tableau = carve(&arena, count * ld)
    lp.nonbasic_value = carve(&arena, ld)
    lp.pivot_row = carve(&arena, ld)
    lp.lower = carve(&arena, ld)
    lp.upper = carve(&arena, ld)
    lp.z = carve(&arena, ld)
    lp.mixed = carve(&arena, ld)
    lp.weights = carve(&arena, ld)
    lp.nonbasic = <int*>carve(&arena, ld)
    lp.mixed_rows = <int*>carve(&arena, ld)
    lp.basic_value = carve(&arena, count)
    lp.column = carve(&arena, count)
    lp.basic = <int*>carve(&arena, count)
    return 0


cdef inline double greatest_in_box(Simplex* lp, const double* row) noexcept nogil:
    cdef double total = row[lp.n]
    cdef int i
    for i in range(lp.n):
        total += row[i] * (lp.upper[i] if row[i] > 0 else lp.lower[i])
    return total


cdef void rebuild(Simplex* lp) noexcept nogil:
    """Start from z = 0, with t equal to the row that bounds it best."""
    cdef int k, i, source
    cdef int top = 0
    cdef int n = lp.n
    cdef double bound
    cdef double least = INFINITY
    for k in range(lp.count):
        bound = greatest_in_box(lp, lp.rows + <size_t>k * (n + 1))
        if bound < least:
            top = k
            least = bound
    cdef const double* best = lp.rows + <size_t>top * (n + 1)
    cdef const double* row
    for k in range(lp.count):
        # The best row changes places with row 0.
        if k == 0:
            source = top
        elif k == top:
            source = 0
        else:
            source = k
        row = lp.rows + <size_t>source * (n + 1)
        lp.basic[k] = n + source
        if k == 0:  # t = best row - its slack
            memcpy(lp.tableau, row, n * sizeof(double))
            lp.tableau[n] = -1
            lp.basic_value[0] = row[n]
        else:  # slack = row - t
            for i in range(n):
                lp.tableau[k * lp.ld + i] = row[i] - best[i]
            lp.tableau[k * lp.ld + n] = 1
            lp.basic_value[k] = row[n] - best[n]
    for i in range(n + 1):
        lp.nonbasic[i] = i if i < n else n + top
        lp.nonbasic_value[i] = 0
    lp.pivots = 0


cdef inline void move_nonbasic(Simplex* lp, int j, double value) noexcept nogil:
    cdef double change = value - lp.nonbasic_value[j]
    cdef int k
    if change != 0:
        lp.nonbasic_value[j] = value
        for k in range(lp.count):
            lp.basic_value[k] += change * lp.tableau[k * lp.ld + j]


cdef int leaving_row(Simplex* lp, double* target) noexcept nogil:
    """The basic variable that is farthest outside its bounds, by steepest edge, or -1."""
    cdef int k, variable
    cdef int worst = -1
    cdef int[4] picks
    cdef double[4] square
    cdef double value, nearest, score
    cdef double best = 0
    for k in range(1, lp.count):
        variable = lp.basic[k]
        value = lp.basic_value[k]
        if variable >= lp.n:
            nearest = max(value, 0.0)
        else:
            nearest = min(max(value, lp.lower[variable]), lp.upper[variable])
        score = (value - nearest) * (value - nearest)
        if score > SIMPLEX_FEASIBILITY_TOL * SIMPLEX_FEASIBILITY_TOL and score > best:
            # Divide by the squared norm of the tableau's row. cp_dots works on four at a time.
            picks[:] = [k, k, k, k]
            cp_dots(lp.tableau, lp.ld, picks, 1, lp.tableau + k * lp.ld, square)
            score /= 1 + square[0]
            if score > best:
                worst = k
                best = score
                target[0] = nearest
    return worst


cdef int entering_column(Simplex* lp, int k, double target) noexcept nogil:
    """The bound-flipping ratio test: a z that cannot close the gap goes to its other bound."""
    cdef const double* row = lp.tableau + k * lp.ld
    cdef double* ratios = lp.pivot_row
    cdef bint can_move
    cdef double gain
    cdef double direction = 1 if target > lp.basic_value[k] else -1
    cdef int j, variable, best
    cdef int last = -1
    for j in range(lp.n + 1):
        variable = lp.nonbasic[j]
        ratios[j] = INFINITY
        # How fast the gap closes as this variable leaves its bound. DBL_EPSILON, below, breaks
        # ties between reduced costs of 0 in favour of the greater pivot.
        gain = -direction * row[j] if lp.nonbasic_value[j] > 0 else direction * row[j]
        can_move = variable >= lp.n or lp.lower[variable] < lp.upper[variable]
        if gain > SIMPLEX_PIVOT_TOL and can_move:
            ratios[j] = (fabs(lp.tableau[j]) + DBL_EPSILON) / gain
    while True:
        best = 0
        for j in range(1, lp.n + 1):
            if ratios[j] < ratios[best]:
                best = j
        if ratios[best] == INFINITY:
            return last
        if lp.nonbasic[best] >= lp.n or fabs(row[best]) >= direction * (target - lp.basic_value[k]):
            return best
        move_nonbasic(lp, best, 1 - lp.nonbasic_value[best])
        ratios[best] = INFINITY
        last = best


cdef void pivot(Simplex* lp, int k, int j, double target) noexcept nogil:
    """Exchange the basic variable of row k, which leaves at `target`, for that of column j."""
    cdef double* row = lp.tableau + k * lp.ld
    cdef double inverse = 1 / row[j]
    cdef double step = (target - lp.basic_value[k]) * inverse
    cdef int i
    for i in range(lp.n + 1):
        lp.pivot_row[i] = -row[i] * inverse
    lp.pivot_row[j] = inverse
    for i in range(lp.count):
        lp.column[i] = lp.tableau[i * lp.ld + j]
        lp.tableau[i * lp.ld + j] = 0
        lp.basic_value[i] += step * lp.column[i]
    cp_rank_one(lp.tableau, lp.ld, lp.count, 1, lp.column, lp.pivot_row)
    memcpy(row, lp.pivot_row, lp.ld * sizeof(double))
    lp.basic_value[k] = lp.nonbasic_value[j] + step
    lp.nonbasic_value[j] = target
    cdef int leaving = lp.basic[k]
    lp.basic[k] = lp.nonbasic[j]
    lp.nonbasic[j] = leaving
    lp.pivots += 1


cdef double mixed_bound(Simplex* lp) noexcept nogil:
    """Mix the given rows by the multipliers. That bounds t, whatever the tableau's errors."""
    cdef int j, i
    cdef int n = lp.n
    cdef double total = 0
    cdef const double* row
    lp.mixture = 0
    for j in range(n + 1):
        lp.mixed[j] = 0
        if lp.nonbasic[j] >= n and lp.tableau[j] < 0:
            lp.mixed_rows[lp.mixture] = lp.nonbasic[j] - n
            lp.weights[lp.mixture] = -lp.tableau[j]
            total -= lp.tableau[j]
            lp.mixture += 1
    if not 0 < total < INFINITY:  # no usable multipliers, but any one row is a bound too
        lp.mixture = 1
        lp.mixed_rows[0] = 0
        lp.weights[0] = 1
        total = 1
    for j in range(lp.mixture):
        lp.weights[j] /= total
        row = lp.rows + <size_t>lp.mixed_rows[j] * (n + 1)
        for i in range(n + 1):
            lp.mixed[i] += lp.weights[j] * row[i]
    return greatest_in_box(lp, lp.mixed)


cdef double solve_relaxation(Simplex* lp) noexcept nogil:
    """A bound on t in the box. It is the least, unless it is not positive."""
    cdef int j, k, variable, _
    cdef double target, bound
    if lp.pivots >= REBUILD_AFTER:
        rebuild(lp)
    # Restore dual feasibility: put each nonbasic z on the bound that its reduced cost favours.
    for j in range(lp.n + 1):
        variable = lp.nonbasic[j]
        if variable < lp.n:
            move_nonbasic(lp, j, lp.upper[variable] if lp.tableau[j] > 0 else lp.lower[variable])
    for _ in range(SIMPLEX_PIVOTS_PER_PLAYER * lp.n + SIMPLEX_BASE_PIVOTS):
        if lp.basic_value[0] < -SIMPLEX_FEASIBILITY_TOL:  # the node will be pruned
            break
        k = leaving_row(lp, &target)
        j = -1 if k < 0 else entering_column(lp, k, target)
        if j < 0:
            break
        pivot(lp, k, j, target)
    bound = mixed_bound(lp)
    if not fabs(bound - lp.basic_value[0]) <= SIMPLEX_DRIFT_TOL:
        lp.pivots = REBUILD_AFTER
    # Read off z. After an early stop, a basic variable may be outside the box.
    for j in range(lp.n + 1):
        if lp.nonbasic[j] < lp.n:
            lp.z[lp.nonbasic[j]] = lp.nonbasic_value[j]
    for k in range(1, lp.count):
        variable = lp.basic[k]
        if variable < lp.n:
            lp.z[variable] = lp.lower[variable]
            if lp.basic_value[k] > lp.lower[variable]:
                lp.z[variable] = min(lp.basic_value[k], lp.upper[variable])
    return bound
