# The whole solve on a table. The aim is to stand next to the answer before the table is read:
#
# 1. Meet the singletons and their complements.
# 2. Meet the neighbours of the active coalitions, until none is aggrieved.
# 3. Sweep a sample of the table, and meet what it finds. Take one four times as large, until a
#    sample finds nothing.
# 4. Sweep the whole table, and return to step 2 after each sweep.
#
# Steps 1 to 3 only save time. A solve ends on a full sweep that finds nothing.

cdef enum:
    BATCH = MAX_STRETCHES
    FIRST_SAMPLE = 32  # blocks, at least
    SAMPLE_FROM = 16  # players
    LOCAL_SEARCH_FROM = 15  # players; below that, a sweep is as cheap


cdef struct Table:
    Sweep sweep
    double widths[MAX_PLAYERS + 1]
    double priorities[MAX_PLAYERS + 1]
    int64_t masks[BATCH]
    int found, cursor
    cp_quick* quick  # if set, it takes the steps, and the active set only follows its point


cdef int open_table(Table* t, Dual* s, const double* worths, double sign, const double* widths,
                    int threads) except -1 nogil:
    cdef int size, n = s.f.n
    t.quick = NULL
    for size in range(1, n):
        t.widths[size] = widths[size] if widths else 1
        t.priorities[size] = sqrt(n / <double>(size * (n - size)))
    # Where a sweep is cheap, few rows from each keep the pool fresh and small.
    cdef int stretches = 8 if n < 13 else 16 if n < 15 else 64 if n < 20 else MAX_STRETCHES
    open_sweep(&t.sweep, worths, n, sign, is_flat(t.widths, n), stretches, threads)
    return 0


cdef inline int batch_size(Table* t) noexcept nogil:
    return max(t.sweep.stretches, 2 * t.sweep.n)


cdef void follow(Table* t, Dual* s) noexcept nogil:
    """Aim the sweep at the current point and epsilon."""
    cdef double[MAX_PLAYERS + 1] allowance
    cdef int size, n = s.f.n
    allowance[0] = allowance[n] = INFINITY
    for size in range(1, n):
        allowance[size] = (s.epsilon + SCAN_ROUNDING * fabs(s.epsilon)) * t.widths[size]
    aim(&t.sweep, s.y, allowance, s.threshold)


cdef int solve_candidates_quickly(Table* t, Dual* s) noexcept nogil:
    cdef cp_quick* c = t.quick
    cdef int k, capacity = s.f.n + 2 * batch_size(t)  # at most QUICK_POOL
    cdef int64_t mask
    for k in range(t.found):
        mask = t.masks[k]
        t.cursor = c.count if c.count < capacity else t.cursor + 1 if t.cursor + 1 < capacity else 0
        cp_offer(c, t.cursor, t.sweep.sign * t.sweep.worths[mask], t.priorities[cp_popcount(mask)],
                 mask)
    return OPTIMAL if solve_quickly(c, s, t.sweep.sign) else STALLED


cdef int solve_candidates(Table* t, Dual* s) except -1 nogil:
    cdef int k, size
    cdef size_t i, j
    cdef int64_t mask
    cdef double sign = t.sweep.sign
    cdef double* normal
    if t.quick:
        return solve_candidates_quickly(t, s)
    for k in range(t.found):
        mask = t.masks[k]
        size = cp_popcount(mask)
        if sign * t.sweep.worths[mask] == -INFINITY:
            continue
        normal = new_row(s, sign * t.sweep.worths[mask], t.widths[size], t.priorities[size], mask)
        for i in range(s.f.ld // 4):
            for j in range(4):
                normal[4 * i + j] = sign * CP_NIBBLES[mask >> 4 * i & 15][j]
    return solve_pool(s)


cdef inline double excess_of(Sweep* w, int64_t mask) noexcept nogil:
    cdef int64_t block = mask >> w.low_bits
    cdef const double* paid = paid_in(w, block)
    return w.sign * w.worths[mask] - paid[mask & ((1 << w.low_bits) - 1)] - block_sum(w, block)


cdef inline void propose(Table* t, int64_t mask) noexcept nogil:
    cdef int k
    for k in range(t.found):
        if t.masks[k] == mask:
            return
    t.masks[t.found] = mask
    t.found += 1


cdef void search_neighbours(Table* t, Dual* s) noexcept nogil:
    """For each active coalition, propose the worst that differs by one player."""
    cdef Sweep* w = &t.sweep
    cdef int k, i
    cdef int64_t mask, other, best
    cdef double excess, worst
    t.found = 0
    for k in range(t.quick.q if t.quick else s.f.q):
        mask = t.quick.active[k].mask if t.quick else s.rows[s.active[k]].tag
        if mask <= 0 or mask >> w.n:
            continue
        best, worst = 0, w.threshold
        for i in range(w.n):
            other = mask ^ (<int64_t>1 << i)
            excess = excess_of(w, other)
            best = other if excess > worst else best
            worst = max(excess, worst)
        if best:
            propose(t, best)


cdef int solve_table(Table* t, Dual* s) except -1 nogil:
    cdef Sweep* w = &t.sweep
    cdef int i, status, n = s.f.n
    cdef int64_t steps, extent = max(w.blocks // 256, FIRST_SAMPLE) if n >= SAMPLE_FROM else w.blocks
    cdef int64_t scans = s.scans
    if not t.quick:
        reserve(s, s.pinned + n + 2 * batch_size(t))
    t.found = 2 * n if n > 1 else 0
    for i in range(n):
        t.masks[2 * i] = <int64_t>1 << i
        t.masks[2 * i + 1] = (<int64_t>1 << n) - 1 - t.masks[2 * i]
    status = solve_candidates(t, s)
    while status == OPTIMAL and n > 2:
        follow(t, s)
        t.found = 0
        if n >= LOCAL_SEARCH_FROM and (s.scans == scans or extent == w.blocks):
            search_neighbours(t, s)
        while t.found == 0:
            s.scans += 1
            t.found = sweep(w, extent, &s.watch, t.masks)
            if t.found == 0 and extent == w.blocks:
                return OPTIMAL
            extent = min(w.blocks, 4 * extent) if t.found else w.blocks
        steps = s.steps
        status = solve_candidates(t, s)
        if s.steps == steps or s.scans > scans + 10000:
            return STALLED
    return status


cdef bint try_quickly(Table* t, Dual* s, cp_quick* quick) except -1 nogil:
    """Whether the quick method found the answer. If not, `s` is as it was before."""
    if not suits_quick(s):
        return False
    open_quick(quick, s, t.sweep.sign)
    t.quick = quick
    cdef bint solved = solve_table(t, s) == OPTIMAL
    t.quick = NULL
    if not solved:
        memcpy(s.spare, s.x, s.f.n * sizeof(double))
        restart(s, s.spare)
    return solved
