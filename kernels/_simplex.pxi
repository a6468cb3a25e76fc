# max t subject to t <= a + g·z for each row, with z in a box: the dual simplex method on a dense
# tableau. Every basis is dual feasible in every box, so one tableau serves a whole search.
#
# The variables are z (0 to n - 1) and a slack for each row (from n). Row 0 of the tableau is t.

cdef enum:
    REBUILD_AFTER = 4096  # pivots, so that rounding cannot build up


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
    # The answer: the point, and the mixture of rows that bounds t.
    double* z
    double* mixed
    double* weights
    int* mixed_rows
    int mixture


cdef int open_simplex(Simplex* lp, const double* rows, int count, int n) except -1:
    cdef size_t ld = (n + 4) & ~3
    lp.memory = resized(NULL, ((count + 9) * ld + 3 * count) * sizeof(double) + 64)
    cdef double* arena = aligned(lp.memory)
    memset(arena, 0, ((count + 9) * ld + 3 * count) * sizeof(double))
    lp.n, lp.count, lp.ld, lp.rows, lp.pivots = n, count, ld, rows, REBUILD_AFTER
    lp.tableau, lp.nonbasic_value = carve(&arena, count * ld), carve(&arena, ld)
    lp.pivot_row, lp.lower, lp.upper = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    lp.z, lp.mixed, lp.weights = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    lp.nonbasic, lp.mixed_rows = <int*>carve(&arena, ld), <int*>carve(&arena, ld)
    lp.basic_value, lp.column = carve(&arena, count), carve(&arena, count)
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
    cdef int k, i, source, top = 0, n = lp.n
    cdef double bound, least = INFINITY
    for k in range(lp.count):
        bound = greatest_in_box(lp, lp.rows + <size_t>k * (n + 1))
        if bound < least:
            top, least = k, bound
    cdef const double* best = lp.rows + <size_t>top * (n + 1)
    cdef const double* row
    for k in range(lp.count):
        source = top if k == 0 else 0 if k == top else k
        row = lp.rows + <size_t>source * (n + 1)
        for i in range(n):
            lp.tableau[k * lp.ld + i] = row[i] - best[i] if k else row[i]
        lp.tableau[k * lp.ld + n] = 1 if k else -1
        lp.basic[k], lp.basic_value[k] = n + source, row[n] - best[n] if k else row[n]
    for i in range(n + 1):
        lp.nonbasic[i], lp.nonbasic_value[i] = i if i < n else n + top, 0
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
    cdef int k, variable, worst = -1
    cdef int[4] picks
    cdef double[4] square
    cdef double value, nearest, score, best = 0
    for k in range(1, lp.count):
        variable, value = lp.basic[k], lp.basic_value[k]
        if variable >= lp.n:
            nearest = max(value, 0.0)
        else:
            nearest = min(max(value, lp.lower[variable]), lp.upper[variable])
        score = (value - nearest) * (value - nearest)
        if score > NEGLIGIBLE * NEGLIGIBLE and score > best:
            picks[:] = [k, k, k, k]
            cp_dots(lp.tableau, lp.ld, picks, 1, lp.tableau + k * lp.ld, square)
            score /= 1 + square[0]
            if score > best:
                worst, best, target[0] = k, score, nearest
    return worst


cdef int entering_column(Simplex* lp, int k, double target) noexcept nogil:
    """The long-step ratio test: a player who cannot close the gap alone just changes sides."""
    cdef const double* row = lp.tableau + k * lp.ld
    cdef double* ratios = lp.pivot_row
    cdef double gain, way = 1 if target > lp.basic_value[k] else -1
    cdef int j, variable, best, last = -1
    for j in range(lp.n + 1):
        variable, ratios[j] = lp.nonbasic[j], INFINITY
        gain = -way * row[j] if lp.nonbasic_value[j] > 0 else way * row[j]
        if gain > PIVOT and (variable >= lp.n or lp.lower[variable] < lp.upper[variable]):
            ratios[j] = (fabs(lp.tableau[j]) + DBL_EPSILON) / gain
    while True:
        best = 0
        for j in range(1, lp.n + 1):
            best = j if ratios[j] < ratios[best] else best
        if ratios[best] == INFINITY:
            return last
        if lp.nonbasic[best] >= lp.n or fabs(row[best]) >= way * (target - lp.basic_value[k]):
            return best
        move_nonbasic(lp, best, 1 - lp.nonbasic_value[best])
        ratios[best], last = INFINITY, best


cdef void pivot(Simplex* lp, int k, int j, double target) noexcept nogil:
    cdef double* row = lp.tableau + k * lp.ld
    cdef double inverse = 1 / row[j], step = (target - lp.basic_value[k]) * inverse
    cdef int i
    for i in range(lp.n + 1):
        lp.pivot_row[i] = -row[i] * inverse
    lp.pivot_row[j] = inverse
    for i in range(lp.count):
        lp.column[i], lp.tableau[i * lp.ld + j] = lp.tableau[i * lp.ld + j], 0
        lp.basic_value[i] += step * lp.column[i]
    cp_rank_one(lp.tableau, lp.ld, lp.count, 1, lp.column, lp.pivot_row)
    memcpy(row, lp.pivot_row, lp.ld * sizeof(double))
    lp.basic_value[k], lp.nonbasic_value[j] = lp.nonbasic_value[j] + step, target
    lp.basic[k], lp.nonbasic[j] = lp.nonbasic[j], lp.basic[k]
    lp.pivots += 1


cdef double mixed_bound(Simplex* lp) noexcept nogil:
    """Mix the given rows by the multipliers. That bounds t, whatever the tableau's errors."""
    cdef int j, i, n = lp.n
    cdef double total = 0
    cdef const double* row
    lp.mixture = 0
    for j in range(n + 1):
        lp.mixed[j] = 0
        if lp.nonbasic[j] >= n and lp.tableau[j] < 0:
            lp.mixed_rows[lp.mixture], lp.weights[lp.mixture] = lp.nonbasic[j] - n, -lp.tableau[j]
            total -= lp.tableau[j]
            lp.mixture += 1
    if not 0 < total < INFINITY:
        lp.mixture, lp.mixed_rows[0], lp.weights[0], total = 1, 0, 1, 1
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
    for j in range(lp.n + 1):
        variable = lp.nonbasic[j]
        if variable < lp.n:
            move_nonbasic(lp, j, lp.upper[variable] if lp.tableau[j] > 0 else lp.lower[variable])
    for _ in range(8 * lp.n + 64):
        if lp.basic_value[0] < -NEGLIGIBLE:
            break
        k = leaving_row(lp, &target)
        j = -1 if k < 0 else entering_column(lp, k, target)
        if j < 0:
            break
        pivot(lp, k, j, target)
    bound = mixed_bound(lp)
    if not fabs(bound - lp.basic_value[0]) <= PIVOT:
        lp.pivots = REBUILD_AFTER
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
