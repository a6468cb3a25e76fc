# The state of the dual active-set method (_dual.pxi), and its pool of candidate rows
# a·y >= rhs - epsilon * width. Pricing takes the row that is farthest from y, among a shortlist
# that shrinks as rows are met (partial pricing).

cdef enum:
    OPTIMAL = 0
    INFEASIBLE = 1
    STALLED = 2
    BLOCKED = 3  # within a solve only: the active rows rule out the entering one
    EXTRA_COLUMNS = 4  # of a certificate: rhs, width, tag, multiplier

# C copies of constants. Their own modules give the reasons.
cdef double DEPENDENT = tolerances.DEPENDENT
cdef double NEGLIGIBLE = tolerances.NEGLIGIBLE
cdef double IN_SPAN = tolerances.IN_SPAN
cdef double SUSPECT = tolerances.REFINE_BELOW
cdef double PARALLEL = tolerances.PRICING_FLOOR
cdef double WITHIN_TOL = tolerances.WITHIN_TOL
cdef double SCAN_ROUNDING = tolerances.SCAN_ROUNDING
cdef double PIVOT = tolerances.PIVOT
cdef double SMALLEST_SQUARED = sqrt(tolerances.TINY)
cdef int64_t EQUALITY = _conventions.EQUALITY
cdef double DUAL_ENTERING_SHARE = _conventions.ENTERING_SHARE
cdef double DUAL_REFINED_SHARE = _conventions.REFINED_SHARE
cdef double DUAL_INHERITED_SHARE = _conventions.INHERITED_SHARE
cdef double DUAL_MAX_INHERITED_ROWS = _conventions.MAX_INHERITED_ROWS
cdef double DUAL_NOISE_MARGIN = _conventions.NOISE_MARGIN
cdef double DUAL_MAX_NOISE = _conventions.MAX_NOISE
cdef int DUAL_REFINEMENT_ROUNDS = _conventions.REFINEMENT_ROUNDS
cdef int DUAL_MAX_SCANS = _conventions.MAX_SCANS
cdef int DUAL_STEP_LIMIT = _conventions.STEP_LIMIT
cdef int DUAL_STEP_LIMIT_PER_VARIABLE = _conventions.STEP_LIMIT_PER_VARIABLE
cdef int DUAL_RECENT_ROWS = _conventions.RECENT_ROWS
cdef int DUAL_RECENT_ROWS_PER_VARIABLE = _conventions.RECENT_ROWS_PER_VARIABLE


cdef struct Row:
    double rhs, width
    double priority  # 1 / the length of the normal: turns a violation into a distance
    int64_t tag  # the caller's name for the row, or EQUALITY
    bint active


cdef struct Dual:
    Factor f
    Watch watch
    void* memory
    double* x  # the point to project
    double* y  # the iterate
    double* weights
    double* metric  # 1 / sqrt(weights)
    double* gamma  # the multipliers of the active rows
    double* norms  # |J a| for each active row
    double* d  # J a, for the entering normal a
    double* r  # R^-1 d: the dual direction
    double* move  # the primal direction
    double* spare  # scratch, as are the next two
    double* correction
    double* carry
    double cancellation  # Σ|x|, times the spread of the weights
    int* active  # the working set, as slots of the pool
    int equalities  # these come first in the working set

    # The pool. Rows after the pinned ones are overwritten in turn, once it is full.
    void* pool_memory
    double* normals
    double* values
    Row* rows
    int* shortlist  # the `listed` slots that pricing reads
    int count, capacity, pinned, cursor, listed

    double epsilon, start_epsilon, slack, tol, size
    double base  # a share of the tolerance, or the rounding of a row's value if that is more
    double noise  # covers the violations that were found to be inherited rounding
    double threshold  # the violation that a search may ignore: the greater of those two
    double* proof  # a Farkas certificate, laid out by write_row
    int proof_rows
    double proven  # the lower bound on epsilon that it proves
    int64_t steps, scans


cdef int open_dual(Dual* s, int n) except -1 nogil:
    """Allocate the vectors and the factor, in one block."""
    cdef size_t ld = cp_padded(n)
    cdef size_t vectors = 14 * ld  # as many as are carved below
    s.memory = resized(NULL, (vectors + 2 * ld * ld + 1) * sizeof(double) + CACHE_LINE_BYTES)
    cdef double* arena = aligned(s.memory)
    memset(arena, 0, vectors * sizeof(double))
    s.f.n = n
    s.f.ld = ld
    s.x = carve(&arena, ld)
    s.y = carve(&arena, ld)
    s.metric = carve(&arena, ld)
    s.weights = carve(&arena, ld)
    s.carry = carve(&arena, ld)
    s.gamma = carve(&arena, ld)
    s.norms = carve(&arena, ld)
    s.d = carve(&arena, ld)
    s.r = carve(&arena, ld)
    s.move = carve(&arena, ld)
    s.spare = carve(&arena, ld)
    s.correction = carve(&arena, ld)
    s.active = <int*>carve(&arena, ld)
    s.f.inverse_diagonal = carve(&arena, ld)
    s.f.J = carve(&arena, ld * ld)
    s.f.R = carve(&arena, ld * ld)
    return 0


cdef int reserve(Dual* s, int capacity) except -1 nogil:
    """Grow the pool to hold this many rows. Growth empties the shortlist."""
    if capacity <= s.capacity:
        return 0
    capacity = cp_padded(capacity)
    # The block holds all normals, then all values, all rows and the shortlist.
    cdef size_t each = (s.f.ld + 1) * sizeof(double) + sizeof(Row) + sizeof(int)
    cdef void* memory = resized(NULL, capacity * each + CACHE_LINE_BYTES)
    cdef double* normals = aligned(memory)
    cdef Row* rows = <Row*>(normals + capacity * (s.f.ld + 1))
    if s.count:
        memcpy(normals, s.normals, s.count * s.f.ld * sizeof(double))
        memcpy(rows, s.rows, s.count * sizeof(Row))
    free(s.pool_memory)
    s.pool_memory = memory
    s.normals = normals
    s.rows = rows
    s.values = normals + capacity * s.f.ld
    s.shortlist = <int*>(rows + capacity)
    s.capacity = capacity
    s.listed = 0
    memset(s.shortlist, 0, capacity * sizeof(int))  # cp_dots reads a little past the end
    return 0


cdef inline double* new_row(Dual* s, double rhs, double width, double priority,
                            int64_t tag) noexcept nogil:
    """Claim a slot in the pool and put it on the shortlist. The caller writes its normal."""
    cdef int slot = s.count
    if slot < s.capacity:
        s.count += 1
    else:
        # Overwrite the next slot that is neither pinned nor active.
        while True:
            s.cursor += 1
            if not s.pinned <= s.cursor < s.capacity:
                s.cursor = s.pinned
            if not s.rows[s.cursor].active:
                break
        slot = s.cursor
    s.rows[slot] = Row(rhs, width, priority, tag, False)
    s.shortlist[s.listed] = slot
    s.listed += 1
    return s.normals + slot * s.f.ld


cdef inline double target(Dual* s, int slot) noexcept nogil:
    """A row's right-hand side at the current epsilon."""
    return s.rows[slot].rhs - s.epsilon * s.rows[slot].width


cdef inline double rounding(Dual* s) noexcept nogil:
    """The relative error of a row's value: 16 ulps from the solve, and more for a long sum."""
    return (16 + s.f.n / 4.0) * DBL_EPSILON


cdef void update_threshold(Dual* s) noexcept nogil:
    cdef double magnitude = 0
    cdef int i
    for i in range(s.f.n):
        magnitude += fabs(s.y[i])
    s.base = max(WITHIN_TOL * s.tol * s.size, rounding(s) * magnitude)
    s.threshold = max(s.base, min(s.noise, DUAL_MAX_NOISE * s.base))


cdef int most_violated(Dual* s) noexcept nogil:
    """Shrink the shortlist to its violated rows, and return the place of the farthest, or -1.

    `values` then holds their violations.
    """
    cdef int k, slot
    cdef int kept = 0
    cdef int best = -1
    cdef double violation, score
    cdef double best_score = 0
    cdef double threshold = DUAL_ENTERING_SHARE * s.threshold
    cdef double epsilon = s.epsilon
    cdef double* values = s.values
    cdef int* shortlist = s.shortlist
    cdef Row* rows = s.rows
    cp_dots(s.normals, s.f.ld, shortlist, s.listed, s.y, values)
    for k in range(s.listed):
        slot = shortlist[k]
        violation = rows[slot].rhs - epsilon * rows[slot].width - values[k]
        # Always write, and advance only past a violated row: a branch here is unpredictable.
        shortlist[kept] = slot
        values[kept] = violation
        kept += (violation > threshold) & (not rows[slot].active)
    for k in range(kept):
        score = values[k] * rows[shortlist[k]].priority
        best = k if score > best_score else best
        best_score = max(score, best_score)
    s.listed = kept
    return best


cdef void drop(Dual* s, int position) noexcept nogil:
    """Remove the row at this position from the working set."""
    cdef int k
    s.rows[s.active[position]].active = False
    for k in range(position, s.f.q - 1):
        s.active[k] = s.active[k + 1]
        s.gamma[k] = s.gamma[k + 1]
        s.norms[k] = s.norms[k + 1]
    remove_row(&s.f, position, s.d)
