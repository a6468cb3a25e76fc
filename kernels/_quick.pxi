# The link to _quick.h, the dual active-set method with a pseudo-inverse in place of the QR factor:
# when it applies, how it starts, and its answer as a working set. It sees sign * y, so that every
# row is y(S) >= worth.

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
        double total, total_multiplier, scale, pricing_error
        double base, noise, threshold, drift_threshold, pivot, dependent
        int64_t steps, most_steps
    bint cp_has_quick()
    void cp_offer(cp_quick*, int, double, double, uint64_t)
    bint cp_quick_solve(cp_quick*)

# Of Σ|y|: the rounding of an excess in single precision.
cdef double SINGLE = tolerances.FLOAT32_ROUNDING
# Of the base threshold: between refinements y drifts, so smaller violations wait for the next.
cdef double QUICK_DRIFT = 1024
# If the base threshold falls by more than this in a solve, the solve was judged too coarsely.
cdef double QUICK_BASE_FALL = 4
# The least pivot, and the least squared length of an independent part of a 0/1 normal. Parts
# between this and its square are too doubtful for a pseudo-inverse.
cdef double QUICK_PIVOT = 1e-9
# Times n²: far more steps than a solve takes, unless it cycles.
cdef int QUICK_STEP_LIMIT = 20

# The Helmert basis is orthonormal in the plane of the total. Its row k is k ones and then -k,
# times HELMERT[k].
cdef double HELMERT[QUICK_PLAYERS]
for _k in range(1, QUICK_PLAYERS):
    HELMERT[_k] = 1 / sqrt(_k * (_k + 1))


cdef inline bint suits_quick(Dual* s) noexcept nogil:
    """Whether the quick method applies to a new, unweighted solve.

    The total must be the only row, x near enough to need no extra precision, and the threshold
    large enough to be squared.
    """
    return (2 < s.f.n <= QUICK_PLAYERS and s.pinned == s.equalities == 1 and s.epsilon == 0
            and DBL_EPSILON * s.cancellation <= s.base and s.base > SMALLEST_SQUARED
            and cp_has_quick())


cdef void open_quick(cp_quick* c, Dual* s, double sign) noexcept nogil:
    """Start from the projection onto the total, with no active row."""
    cdef int i, k
    cdef int n = s.f.n
    cdef int ld = s.f.ld
    memset(c.basis, 0, ld * ld * sizeof(double))
    for k in range(1, n):
        for i in range(k):
            c.basis[(k - 1) * ld + i] = HELMERT[k]
        c.basis[(k - 1) * ld + k] = -k * HELMERT[k]
    for i in range(ld):
        c.x[i] = sign * s.x[i]
        c.y[i] = sign * s.y[i]
        c.gamma[i] = 0
    c.n = n
    c.q = 0
    c.count = 0
    c.total = sign * s.rows[0].rhs
    c.noise = 0
    c.scale = 1 / s.cancellation
    c.pivot = QUICK_PIVOT
    c.dependent = QUICK_PIVOT * QUICK_PIVOT
    c.steps = 0
    c.most_steps = QUICK_STEP_LIMIT * n * n


cdef bint solve_quickly(cp_quick* c, Dual* s, double sign) noexcept nogil:
    """Meet the pool, and let `s` follow the point. False if that is in doubt."""
    cdef int i
    cdef int64_t before = c.steps
    c.base = s.base
    c.threshold = s.threshold
    c.drift_threshold = QUICK_DRIFT * s.base
    c.pricing_error = SINGLE * max(1.0, c.scale * s.base / rounding(s))
    cdef bint solved = cp_quick_solve(c)
    for i in range(c.n):
        s.y[i] = sign * c.y[i] + 0.0  # the sum turns -0 into 0
    s.steps += c.steps - before
    s.noise = c.noise
    update_threshold(s)
    return solved and c.base <= QUICK_BASE_FALL * s.base


cdef cnp.ndarray quick_support(cp_quick* c, double sign):
    """The total and the active rows, each as: normal, rhs, width, tag and multiplier."""
    cdef int i, k
    cdef int n = c.n
    cdef cnp.ndarray rows = read_only(c.q + 1, n + EXTRA_COLUMNS)
    cdef double* out = data(rows)
    for i in range(n):
        out[i] = 1
    out[n] = sign * c.total
    out[n + 1] = 0
    out[n + 2] = EQUALITY
    out[n + 3] = sign * c.total_multiplier
    for k in range(c.q):
        out += n + EXTRA_COLUMNS
        for i in range(n):
            out[i] = sign * (c.active[k].mask >> i & 1)
        out[n] = c.active[k].worth
        out[n + 1] = 1
        out[n + 2] = c.active[k].mask
        out[n + 3] = max(c.gamma[k], 0.0)
    return rows
