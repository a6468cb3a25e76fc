# The state of a solve, and its pool of rows a·y >= rhs - epsilon * width.

cdef enum:
    OPTIMAL = 0
    INFEASIBLE = 1
    STALLED = 2
    BLOCKED = 3  # within a solve only: the active rows rule out the entering one
    EXTRA_COLUMNS = 4  # of a certificate: rhs, width, tag, multiplier

cdef double DEPENDENT = tolerances.DEPENDENT, NEGLIGIBLE = tolerances.NEGLIGIBLE
cdef double SUSPECT = tolerances.SUSPECT, PARALLEL = tolerances.PARALLEL
cdef double WITHIN_TOL = tolerances.WITHIN_TOL, SCAN_ROUNDING = tolerances.SCAN_ROUNDING
cdef double PIVOT = tolerances.PIVOT, SMALLEST_SQUARED = sqrt(tolerances.TINY)
cdef int64_t EQUALITY = -1


cdef struct Row:
    double rhs, width
    double priority  # 1 / the length of the normal: turns a violation into a distance
    int64_t tag
    bint active


cdef struct Dual:
    Factor f
    Watch watch
    void* memory
    double* x
    double* y
    double* weights
    double* metric
    double* gamma
    double* norms
    double* d
    double* r
    double* move
    double* spare
    double* correction
    double* carry
    double cancellation  # Σ|x|, times the spread of the weights
    int* active
    int equalities

    # The pool. Rows after the pinned ones are overwritten in turn, once it is full.
    void* pool_memory
    double* normals
    double* values
    Row* rows
    int* shortlist
    int count, capacity, pinned, cursor, listed

    double epsilon, start_epsilon, slack, tol, size
    double base, noise, threshold  # the threshold is the greater of the other two
    double* proof
    int proof_rows
    double proven
    int64_t steps, scans


cdef int open_dual(Dual* s, int n) except -1 nogil:
    cdef size_t ld = (n + 3) & ~3
    cdef size_t vectors = 14 * ld
    s.memory = resized(NULL, (vectors + 2 * ld * ld + 1) * sizeof(double) + 64)
    cdef double* arena = aligned(s.memory)
    memset(arena, 0, vectors * sizeof(double))
    s.f.n, s.f.ld = n, ld
    s.x, s.y, s.metric = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    s.weights, s.carry = carve(&arena, ld), carve(&arena, ld)
    s.gamma, s.norms = carve(&arena, ld), carve(&arena, ld)
    s.d, s.r, s.move = carve(&arena, ld), carve(&arena, ld), carve(&arena, ld)
    s.spare, s.correction = carve(&arena, ld), carve(&arena, ld)
    s.active = <int*>carve(&arena, ld)
    s.f.inverse_diagonal = carve(&arena, ld)
    s.f.J, s.f.R = carve(&arena, ld * ld), carve(&arena, ld * ld)
    return 0


cdef int reserve(Dual* s, int capacity) except -1 nogil:
    if capacity <= s.capacity:
        return 0
    capacity = (capacity + 3) & ~3
    cdef size_t each = (s.f.ld + 1) * sizeof(double) + sizeof(Row) + sizeof(int)
    cdef void* memory = resized(NULL, capacity * each + 64)
    cdef double* normals = aligned(memory)
    cdef Row* rows = <Row*>(normals + capacity * (s.f.ld + 1))
    if s.count:
        memcpy(normals, s.normals, s.count * s.f.ld * sizeof(double))
        memcpy(rows, s.rows, s.count * sizeof(Row))
    free(s.pool_memory)
    s.pool_memory, s.normals, s.rows = memory, normals, rows
    s.values, s.shortlist = normals + capacity * s.f.ld, <int*>(rows + capacity)
    s.capacity, s.listed = capacity, 0
    memset(s.shortlist, 0, capacity * sizeof(int))  # cp_dots reads a little past the end
    return 0


cdef inline double* new_row(Dual* s, double rhs, double width, double priority,
                            int64_t tag) noexcept nogil:
    """Claim a slot in the pool and put it on the shortlist. The caller writes its normal."""
    cdef int slot = s.count
    if slot < s.capacity:
        s.count += 1
    else:
        while True:
            s.cursor = s.cursor + 1 if s.pinned <= s.cursor + 1 < s.capacity else s.pinned
            if not s.rows[s.cursor].active:
                break
        slot = s.cursor
    s.rows[slot] = Row(rhs, width, priority, tag, False)
    s.shortlist[s.listed] = slot
    s.listed += 1
    return s.normals + slot * s.f.ld


cdef inline double target(Dual* s, int slot) noexcept nogil:
    return s.rows[slot].rhs - s.epsilon * s.rows[slot].width


cdef inline double rounding(Dual* s) noexcept nogil:
    return (16 + s.f.n / 4.0) * DBL_EPSILON


cdef void update_threshold(Dual* s) noexcept nogil:
    cdef double magnitude = 0
    cdef int i
    for i in range(s.f.n):
        magnitude += fabs(s.y[i])
    s.base = max(WITHIN_TOL * s.tol * s.size, rounding(s) * magnitude)
    s.threshold = max(s.base, min(s.noise, 32 * s.base))


cdef int most_violated(Dual* s) noexcept nogil:
    """Shrink the shortlist to its violated rows, and return the place of the farthest, or -1.

    `values` then holds their violations.
    """
    cdef int k, slot, kept = 0, best = -1
    cdef double violation, score, best_score = 0, threshold = s.threshold / 2
    cdef double epsilon = s.epsilon
    cdef double* values = s.values
    cdef int* shortlist = s.shortlist
    cdef Row* rows = s.rows
    cp_dots(s.normals, s.f.ld, shortlist, s.listed, s.y, values)
    for k in range(s.listed):
        slot = shortlist[k]
        violation = rows[slot].rhs - epsilon * rows[slot].width - values[k]
        shortlist[kept], values[kept] = slot, violation
        kept += (violation > threshold) & (not rows[slot].active)
    for k in range(kept):
        score = values[k] * rows[shortlist[k]].priority
        best = k if score > best_score else best
        best_score = max(score, best_score)
    s.listed = kept
    return best


cdef void drop(Dual* s, int position) noexcept nogil:
    cdef int k
    s.rows[s.active[position]].active = False
    for k in range(position, s.f.q - 1):
        s.active[k], s.gamma[k], s.norms[k] = s.active[k + 1], s.gamma[k + 1], s.norms[k + 1]
    remove_row(&s.f, position, s.d)
