# Constraint generation on a table of worths. To be near the answer before the table is read:
#
# 1. Meet the singletons and their complements.
# 2. Meet the neighbours of the active coalitions, until none is violated.
# 3. Sweep a sample of the table, and meet what it finds. Take one four times as large, until a
#    sample finds nothing.
# 4. Sweep the whole table, and return to step 2 after each sweep.
#
# Steps 1 to 3 only save time. A solve ends on a full sweep that finds nothing.

cdef enum:
    BATCH = MAX_STRETCHES
    FIRST_SAMPLE = 32  # blocks, unless that is too little or too much of the table:
    SPARSEST_SAMPLE = 256  # at least one block in so many
    DENSEST_SAMPLE = 32  # at most one block in so many
    SAMPLE_GROWTH = 4
    SAMPLE_FROM = 16  # players; a smaller table is swept whole
    LOCAL_SEARCH_FROM = 15  # players; below that, a sweep is as cheap


cdef struct Table:
    Sweep sweep
    double widths[MAX_PLAYERS + 1]
    double priorities[MAX_PLAYERS + 1]
    int64_t masks[BATCH]  # the candidate coalitions
    int found  # how many there are
    int cursor  # the slot of the quick method's pool that was written last
    cp_quick* quick  # if set, it takes the steps, and the active set only follows its point


cdef inline int stretches_for(int n) noexcept nogil:
    """The most rows that a sweep gives. Where sweeps are cheap, few keep the pool small."""
    if n < 17:
        return 32
    if n < 20:
        return 64
    return MAX_STRETCHES


cdef int open_table(Table* t, Dual* s, const double* worths, double sign, const double* widths,
                    int threads) except -1 nogil:
    cdef int size
    cdef int n = s.f.n
    t.quick = NULL
    for size in range(1, n):
        t.widths[size] = widths[size] if widths else 1
        # 1 / the length of a coalition's normal in the plane of the total.
        t.priorities[size] = sqrt(n / <double>(size * (n - size)))
    cdef int stretches = stretches_for(n)
    open_sweep(&t.sweep, worths, n, sign, is_flat(t.widths, n), stretches, threads)
    return 0


cdef inline int batch_size(Table* t) noexcept nogil:
    """The most candidates in a round: from a sweep, or the singletons and their complements."""
    return max(t.sweep.stretches, 2 * t.sweep.n)


cdef inline void fill_allowance(Table* t, Dual* s, double* allowance) noexcept nogil:
    """The excess that a coalition of each size may keep, at the current epsilon."""
    cdef int size
    cdef int n = s.f.n
    allowance[0] = INFINITY
    allowance[n] = INFINITY
    for size in range(1, n):
        allowance[size] = (s.epsilon + SCAN_ROUNDING * fabs(s.epsilon)) * t.widths[size]


cdef void aim_at_iterate(Table* t, Dual* s) noexcept nogil:
    """Aim the sweep at the current point and epsilon."""
    cdef double[MAX_PLAYERS + 1] allowance
    fill_allowance(t, s, allowance)
    aim(&t.sweep, s.y, allowance, s.threshold)


cdef int solve_candidates_quickly(Table* t, Dual* s) noexcept nogil:
    """Add the candidates to the quick method's pool, over the oldest rows, and solve on it."""
    cdef cp_quick* c = t.quick
    cdef int k, capacity = s.f.n + 2 * batch_size(t)  # at most QUICK_POOL
    cdef int64_t mask
    for k in range(t.found):
        mask = t.masks[k]
        if c.count < capacity:
            t.cursor = c.count
        elif t.cursor + 1 < capacity:
            t.cursor += 1
        else:
            t.cursor = 0
        cp_offer(c, t.cursor, t.sweep.sign * t.sweep.worths[mask], t.priorities[cp_popcount(mask)],
                 mask)
    return OPTIMAL if solve_quickly(c, s, t.sweep.sign) else STALLED


cdef int solve_candidates(Table* t, Dual* s) except -1 nogil:
    """Add the candidates to the pool, and solve on it."""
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
        # Unpack the mask into the normal, four players at a time.
        for i in range(s.f.ld // 4):
            for j in range(4):
                normal[4 * i + j] = sign * CP_NIBBLES[mask >> 4 * i & 15][j]
    return solve_pool(s)


cdef inline void propose(Table* t, int64_t mask) noexcept nogil:
    cdef int k
    for k in range(t.found):
        if t.masks[k] == mask:
            return
    t.masks[t.found] = mask
    t.found += 1


cdef void search_neighbours(Table* t, Dual* s) noexcept nogil:
    """For each active coalition, propose the worst that differs by one player."""
    # `change` and `allowed` have an entry for a player who joins, and one for a player who leaves.
    cdef double[2][MAX_PLAYERS] change
    cdef double[2] allowed
    cdef double[MAX_PLAYERS + 1] allowance
    cdef const double* worths = t.sweep.worths
    cdef double sign = t.sweep.sign
    cdef int n = s.f.n
    cdef int k, i, member
    cdef int64_t mask, other, best
    cdef double paid, excess, worst
    fill_allowance(t, s, allowance)
    for i in range(n):
        change[0][i] = sign * s.y[i]
        change[1][i] = -sign * s.y[i]
    t.found = 0
    for k in range(t.quick.q if t.quick else s.f.q):
        mask = t.quick.active[k].mask if t.quick else s.rows[s.active[k]].tag
        # Skip the rows that are not proper coalitions: equalities and bounds.
        if not 0 < mask < (<int64_t>1 << n) - 1:
            continue
        paid = 0
        for i in range(n):
            paid += (mask >> i & 1) * change[0][i]
        allowed[0] = paid + allowance[cp_popcount(mask) + 1]
        allowed[1] = paid + allowance[cp_popcount(mask) - 1]
        best = 0
        worst = s.threshold
        for i in range(n):
            member = mask >> i & 1
            other = mask ^ (<int64_t>1 << i)
            excess = sign * worths[other] - change[member][i] - allowed[member]
            best = other if excess > worst else best
            worst = max(excess, worst)
        if best:
            propose(t, best)


cdef int solve_table(Table* t, Dual* s) except -1 nogil:
    """Steps 1 to 4 above. `extent` is the number of blocks that the next sweep reads."""
    cdef Sweep* w = &t.sweep
    cdef int i, status
    cdef int n = s.f.n
    cdef int64_t steps
    cdef int64_t extent = w.blocks
    cdef int64_t scans = s.scans
    if n >= SAMPLE_FROM:
        extent = max(w.blocks // SPARSEST_SAMPLE, FIRST_SAMPLE)
        extent = min(w.blocks // DENSEST_SAMPLE, extent)
    if not t.quick:
        reserve(s, s.pinned + n + 2 * batch_size(t))
    # The singletons and their complements.
    t.found = 2 * n if n > 1 else 0
    for i in range(n):
        t.masks[2 * i] = <int64_t>1 << i
        t.masks[2 * i + 1] = (<int64_t>1 << n) - 1 - t.masks[2 * i]
    status = solve_candidates(t, s)
    while status == OPTIMAL and n > 2:
        t.found = 0
        # Local search runs before the first sample, and between full sweeps.
        if n >= LOCAL_SEARCH_FROM and (s.scans == scans or extent == w.blocks):
            search_neighbours(t, s)
        if t.found == 0:
            aim_at_iterate(t, s)
        while t.found == 0:
            s.scans += 1
            t.found = sweep(w, extent, &s.watch, t.masks)
            if t.found == 0 and extent == w.blocks:
                return OPTIMAL
            extent = min(w.blocks, SAMPLE_GROWTH * extent) if t.found else w.blocks
        steps = s.steps
        status = solve_candidates(t, s)
        # Violated rows that cause no step would be found again for ever.
        if s.steps == steps or s.scans > scans + DUAL_MAX_SCANS:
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
