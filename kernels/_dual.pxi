# Goldfarb and Idnani's dual active-set method on a pool of rows a·y >= rhs - epsilon * width.
# _numpy_active_set.py explains the steps and the constants.

cdef enum:
    MET = 0
    EMPTY = 1
    STALLED = 2
    BLOCKED = 3  # within a solve only: the active rows rule out the entering one
    EXTRA_COLUMNS = 4  # of a certificate: rhs, width, tag, multiplier

cdef double DEPENDENT = 1e-12, NEGLIGIBLE = 1e-11, SUSPECT = 1e-5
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
    double reach  # Σ|x|, times the spread of the weights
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


cdef void update_threshold(Dual* s) noexcept nogil:
    cdef double magnitude = fabs(s.epsilon)
    cdef int i
    for i in range(s.f.n):
        magnitude += fabs(s.y[i])
    s.base = max(s.tol * s.size / 32, (16 + s.f.n / 4.0) * DBL_EPSILON * magnitude)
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


cdef void settle(Dual* s) noexcept nogil:
    """Move y and the multipliers until the active rows are tight: iterative refinement."""
    cdef int k, _, q = s.f.q
    cdef double worst
    for _ in range(24):  # each round gains some 15 digits, which covers any finite point
        update_threshold(s)
        cp_dots(s.normals, s.f.ld, s.active, q, s.y, s.spare)
        worst = 0
        for k in range(q):
            s.spare[k] = target(s, s.active[k]) - s.spare[k]
            worst = max(worst, fabs(s.spare[k]))
        if worst <= s.base / 16:
            return
        forward_solve(&s.f, s.spare)
        cp_combine(s.f.J, s.f.ld, q, s.spare, s.y)
        back_solve(&s.f, s.spare, s.correction)
        for k in range(q):
            s.gamma[k] += s.correction[k]
        if worst <= s.base:
            return


cdef void drop(Dual* s, int position) noexcept nogil:
    cdef int k
    s.rows[s.active[position]].active = False
    for k in range(position, s.f.q - 1):
        s.active[k], s.gamma[k], s.norms[k] = s.active[k + 1], s.gamma[k + 1], s.norms[k + 1]
    remove_row(&s.f, position, s.d)


cdef inline void add_product(double* total, double* carry, double a, double b) noexcept nogil:
    """total + carry += a * b, in twice the working precision."""
    cdef double term = fma(a, b, 0), before = total[0]  # a bare product might be fused into the sum
    total[0] = before + term
    cdef double taken = total[0] - before
    carry[0] += (before - (total[0] - taken)) + (term - taken) + fma(a, b, -term)


cdef void polish(Dual* s) noexcept nogil:
    """Where large terms cancel in w(y - x) = A' gamma, refine it from a more precise residual."""
    cdef int i, k, _, worst, n = s.f.n
    cdef const double* normal
    cdef double moved
    if DBL_EPSILON * s.reach <= s.base:
        return
    for _ in range(24 + n):
        for i in range(n):
            s.spare[i] = s.carry[i] = 0
            add_product(s.spare + i, s.carry + i, s.weights[i], s.x[i])
            add_product(s.spare + i, s.carry + i, s.weights[i], -s.y[i])
        for k in range(s.f.q):
            normal = s.normals + s.active[k] * s.f.ld
            for i in range(n):
                add_product(s.spare + i, s.carry + i, normal[i], s.gamma[k])
        memset(s.move, 0, s.f.ld * sizeof(double))
        for i in range(n):
            s.carry[i] += s.spare[i]
        cp_dots(s.f.J, s.f.ld, NULL, n, s.carry, s.d)
        cp_combine(s.f.J + s.f.q * s.f.ld, s.f.ld, n - s.f.q, s.d + s.f.q, s.move)
        back_solve(&s.f, s.d, s.r)
        for k in range(s.f.q):
            s.gamma[k] -= s.r[k]
        moved = 0
        for i in range(n):
            s.y[i] += s.move[i]
            moved = max(moved, fabs(s.move[i]))
        settle(s)
        worst = most_negative(s)
        if worst >= 0 and s.gamma[worst] * s.norms[worst] * s.norms[worst] < -s.base:
            drop(s, worst)
        elif moved <= s.base:
            return


cdef int most_negative(Dual* s) noexcept nogil:
    cdef int k, worst = -1
    for k in range(s.equalities, s.f.q):
        if s.gamma[k] < (0 if worst < 0 else s.gamma[worst]):
            worst = k
    return worst


cdef void stand_afresh(Dual* s) noexcept nogil:
    """Take the closed form on the active rows from x, less those with a negative multiplier."""
    cdef int worst
    while True:
        memcpy(s.y, s.x, s.f.ld * sizeof(double))
        memset(s.gamma, 0, s.f.ld * sizeof(double))
        settle(s)
        worst = most_negative(s)
        if worst < 0:
            return
        drop(s, worst)


cdef void refine_shares(Dual* s, int slot) noexcept nogil:
    """Improve r in a = A' r, and clear the entries that are rounding."""
    cdef int k
    cdef double largest = 0, share
    memcpy(s.spare, s.normals + slot * s.f.ld, s.f.ld * sizeof(double))
    for k in range(s.f.q):
        share = -s.r[k]
        cp_combine(s.normals + s.active[k] * s.f.ld, s.f.ld, 1, &share, s.spare)
    cp_dots(s.f.J, s.f.ld, NULL, s.f.q, s.spare, s.correction)
    back_solve(&s.f, s.correction, s.correction)
    for k in range(s.f.q):
        s.r[k] += s.correction[k]
        largest = max(largest, fabs(s.r[k]))
    for k in range(s.f.q):
        if fabs(s.r[k]) <= NEGLIGIBLE * largest:
            s.r[k] = 0


cdef inline cp_survey survey(Dual* s) noexcept nogil:
    cdef cp_survey found
    cp_survey_step(s.d, s.r, s.gamma, s.norms, s.equalities, s.f.q, s.f.n, &found)
    return found


cdef int bring_in(Dual* s, int slot, double violation) noexcept nogil:
    """Make a row tight and active, dropping rows on the way. Returns MET or BLOCKED."""
    cdef Factor* f = &s.f
    cdef const double* normal = s.normals + slot * f.ld
    cdef double norm, multiplier = 0, reach, full, step
    cdef cp_survey seen
    cdef int leaving
    cdef bint dependent, arrives
    cp_dots(f.J, f.ld, NULL, f.n, normal, s.d)
    while True:
        s.steps += 1
        back_solve(f, s.d, s.r)
        seen = survey(s)
        norm, leaving = sqrt(seen.square), seen.leaving
        reach = norm + seen.reach
        dependent = seen.free_part <= (DEPENDENT * reach) * (DEPENDENT * reach)
        if dependent and multiplier == 0 and s.rows[slot].tag != EQUALITY:
            if 8 * violation * norm <= s.base * min(64 * norm, reach) and norm > 0:
                s.noise = max(s.noise, 4 * violation)
                return MET
        if dependent and (leaving < 0 or s.r[leaving] * s.norms[leaving] < SUSPECT * reach):
            refine_shares(s, slot)
            leaving = survey(s).leaving
            if leaving < 0:
                return BLOCKED

        step = INFINITY if leaving < 0 else max(s.gamma[leaving], 0.0) / s.r[leaving]
        arrives = False
        if not dependent:
            full = violation / seen.free_part
            arrives = leaving < 0 or full <= step
            step = full if arrives else step
            memset(s.move, 0, f.ld * sizeof(double))
            cp_combine(f.J + f.q * f.ld, f.ld, f.n - f.q, s.d + f.q, s.move)
            cp_combine(s.move, f.ld, 1, &step, s.y)
            violation -= step * seen.free_part
        multiplier += step
        step = -step
        cp_combine(s.r, (f.q + 3) & ~3, 1, &step, s.gamma)
        if arrives:
            s.active[f.q], s.gamma[f.q], s.norms[f.q] = slot, multiplier, norm
            s.rows[slot].active = True
            append_row(f, s.d, s.move, sqrt(seen.free_part))
            return MET
        drop(s, leaving)


cdef void write_row(Dual* s, int slot, double multiplier, double* out) noexcept nogil:
    cdef int n = s.f.n
    memcpy(out, s.normals + slot * s.f.ld, n * sizeof(double))
    out[n], out[n + 1] = s.rows[slot].rhs, s.rows[slot].width
    out[n + 2], out[n + 3] = s.rows[slot].tag, multiplier


cdef int relax(Dual* s, int slot) except -1 nogil:
    """Turn a blocked row into a proof, and raise epsilon to the least that the proof allows."""
    cdef int k, columns = s.f.n + EXTRA_COLUMNS
    cdef double worth = s.rows[slot].rhs, width = s.rows[slot].width
    cdef double size = max(s.size, fabs(worth)), needed
    cdef Row* row
    for k in range(s.f.q):
        row = s.rows + s.active[k]
        if s.r[k] != 0:
            worth -= s.r[k] * row.rhs
            width -= s.r[k] * row.width
            size = max(size, fabs(row.rhs))
    needed = worth / width if width > 0 else INFINITY
    if needed > s.proven:
        if s.proof == NULL:
            s.proof = <double*>resized(NULL, <size_t>(s.f.n + 1) * columns * sizeof(double))
        s.proven, s.proof_rows = needed, s.f.q + 1
        for k in range(s.f.q):
            write_row(s, s.active[k], -s.r[k], s.proof + k * columns)
        write_row(s, slot, 1, s.proof + s.f.q * columns)
    if width <= 0 or needed > s.start_epsilon + s.slack + s.tol * size:
        return EMPTY
    s.epsilon = max(needed, s.epsilon + DBL_EPSILON * size)
    stand_afresh(s)
    return MET


cdef int meet_pool(Dual* s) except -1 nogil:
    """Bring rows in until none in the pool is violated."""
    cdef int k, worst, slot, status = STALLED
    cdef int64_t limit = s.steps + 10000 + 1000 * s.f.n, checked = s.steps
    while s.steps < limit:
        worst = most_violated(s)
        if worst < 0:
            if checked == s.steps:
                return MET
            checked = s.steps
            settle(s)
            polish(s)
            for k in range(s.count):
                s.shortlist[k] = k
            s.listed = s.count
            continue
        spend(&s.watch, (4 * s.f.n + s.listed) * s.f.ld)
        slot = s.shortlist[worst]
        if bring_in(s, slot, s.values[worst]) == BLOCKED and relax(s, slot) == EMPTY:
            status = EMPTY
            break
        update_threshold(s)
    s.listed = 0
    return status


cdef int fix_row(Dual* s, int slot) except -1 nogil:
    """Hold a row at equality. All equalities come before any inequality."""
    s.listed = 0
    s.shortlist[0] = slot
    cp_dots(s.normals, s.f.ld, s.shortlist, 1, s.y, s.values)
    if bring_in(s, slot, target(s, slot) - s.values[0]) == BLOCKED:
        with gil:
            raise ValueError("The kernel needs independent equalities.")
    s.equalities += 1
    settle(s)
    polish(s)
    return 0


cdef int restart(Dual* s, const double* x) except -1 nogil:
    """Begin again from x, with the pinned rows alone."""
    cdef int k, equalities = s.equalities
    cdef double lightest, heaviest
    memcpy(s.x, x, s.f.n * sizeof(double))
    memcpy(s.y, x, s.f.n * sizeof(double))
    reset_factor(&s.f, s.metric)
    s.count, s.cursor, s.equalities, s.listed = s.pinned, 0, 0, 0
    s.epsilon, s.proven, s.proof_rows, s.noise = s.start_epsilon, -INFINITY, 0, 0
    update_threshold(s)
    s.reach, lightest, heaviest = 0, INFINITY, 0
    for k in range(s.f.n):
        s.reach += fabs(x[k])
        lightest, heaviest = min(lightest, s.weights[k]), max(heaviest, s.weights[k])
    s.reach = (s.reach + s.size) * (heaviest / lightest)
    for k in range(equalities):
        fix_row(s, k)
    for k in range(equalities, s.pinned):
        s.rows[k].active = False
        s.shortlist[s.listed] = k
        s.listed += 1
    return 0
