# Searches of an envelope of affine functions. _numpy_envelope.py documents them.

cdef enum:
    FOUND = 0
    EXHAUSTED = 1
    PAUSED = 2

cdef double IN_SPAN = tolerances.IN_SPAN


cdef struct Exclusions:
    int n, count, directions
    const uint8_t* coalitions
    const double* moves


cdef Exclusions exclusions(int n, cnp.ndarray excluded, cnp.ndarray moves) except *:
    if cnp.PyArray_SIZE(excluded) % n or cnp.PyArray_SIZE(moves) % n:
        raise ValueError("The kernel needs one entry for each player.")
    return Exclusions(n, cnp.PyArray_SIZE(excluded) // n, cnp.PyArray_SIZE(moves) // n,
                      <uint8_t*>cnp.PyArray_DATA(excluded), data(moves))


cdef cnp.ndarray flags(values, int copy=0):
    return cnp.PyArray_FROMANY(values, cnp.NPY_BOOL, 0, 0, cnp.NPY_ARRAY_CARRAY | copy)


cdef bint unmoved(Exclusions* e, const uint8_t* members) noexcept nogil:
    cdef int k, i
    cdef double paid
    for k in range(e.directions):
        paid = 0
        for i in range(e.n):
            paid += e.moves[k * e.n + i] * members[i]
        if fabs(paid) > IN_SPAN:
            return False
    return e.directions > 0


cdef bint passed_over(Exclusions* e, const uint8_t* members) noexcept nogil:
    cdef int k
    for k in range(e.count):
        if memcmp(e.coalitions + <size_t>k * e.n, members, e.n) == 0:
            return True
    return unmoved(e, members)


def tabu_search(const double[:, ::1] rows, allowance, starts, int steps, excluded, moves):
    cdef int count = rows.shape[0], n = rows.shape[1] - 1
    cdef size_t ld = (count + 7) & ~7
    cdef cnp.ndarray best = flags(starts, cnp.NPY_ARRAY_ENSURECOPY), by_size = doubles(allowance, n + 1)
    cdef cnp.ndarray passed = flags(excluded), directions = doubles(moves, -1)
    cdef Exclusions e = exclusions(n, passed, directions)
    cdef cnp.npy_intp runs = cnp.PyArray_SIZE(best) // n, cells = (n + 1) * ld + 2 * n
    cdef cnp.ndarray scores = cnp.PyArray_EMPTY(1, &runs, cnp.NPY_DOUBLE, 0)
    cdef cnp.ndarray memory = cnp.PyArray_ZEROS(1, &cells, cnp.NPY_DOUBLE, 0)
    cdef double* columns = data(memory)
    cdef double* values = columns + n * ld
    cdef double* free_from = values + ld
    cdef uint8_t* members = <uint8_t*>(free_from + n)
    cdef uint8_t* kept
    cdef const double* limit = data(by_size)
    cdef double* score = data(scores)
    cdef int run, step, idle, i, k, size, flip, lowest
    cdef double way, after, greatest, needed
    with nogil:
        for k in range(count):
            for i in range(n):
                columns[i * ld + k] = rows[k, i]
        for run in range(runs):
            kept = <uint8_t*>cnp.PyArray_DATA(best) + <size_t>run * n
            memcpy(members, kept, n)
            for k in range(<int>ld):
                values[k] = rows[k, n] if k < count else INFINITY
            size, idle, way, score[run] = 0, 0, 1, -INFINITY
            for i in range(n):
                free_from[i] = 0
                if members[i]:
                    size += 1
                    cp_combine(columns + i * ld, ld, 1, &way, values)
            for step in range(steps + 4 * n):
                flip, greatest, lowest = -1, -INFINITY, 0
                for k in range(count):
                    lowest = k if values[k] < values[lowest] else lowest
                for i in range(n):
                    way = -1 if members[i] else 1
                    needed = max(greatest, score[run]) if free_from[i] > step else greatest
                    # The row that is lowest now rules out most flips.
                    if values[lowest] + way * rows[lowest, i] - limit[size + <int>way] > needed:
                        cp_least(values, columns + i * ld, ld, way, &after)
                        after -= limit[size + <int>way]
                        if after > needed:
                            flip, greatest = i, after
                if flip < 0 or idle >= steps:
                    break
                way = -1 if members[flip] else 1
                members[flip] ^= 1
                size += <int>way
                cp_combine(columns + flip * ld, ld, 1, &way, values)
                free_from[flip], idle = step + 2 + min(n // 3, 4 + step % 7), idle + 1
                if greatest > score[run] and not passed_over(&e, members):
                    memcpy(kept, members, n)
                    score[run], idle = greatest, 0
    return best, scores


cdef int explore(Simplex* lp, int* path, int64_t nodes, Exclusions* e, uint8_t* members,
                 double* first) noexcept nogil:
    cdef int i, k, player, depth, n = lp.n
    cdef int64_t node
    cdef double bound, score, best, spread
    cdef const double* row
    cdef bint open_moves
    for node in range(nodes):
        for i in range(n):
            lp.lower[i], lp.upper[i] = 0, 1
        for k in range(1, path[0] + 1):
            lp.lower[path[k] >> 2] = lp.upper[path[k] >> 2] = path[k] >> 1 & 1
        bound = solve_relaxation(lp)
        if node == 0:
            first[0] = bound
        open_moves = e.directions == 0
        for i in range(n):
            members[i] = lp.z[i] > 0.5
            open_moves |= lp.lower[i] < lp.upper[i] and is_movable(e, i)
        if bound > 0 and (open_moves or not unmoved(e, members)):
            if holds_at(lp, members) and not passed_over(e, members):
                return FOUND
            player, best, depth = -1, -1, path[0]
            for i in range(n):
                if lp.lower[i] == lp.upper[i]:
                    continue
                if fabs(lp.mixed[i]) >= bound:
                    path[0] += 1
                    path[path[0]] = 4 * i + 2 * (lp.mixed[i] > 0) + 1
                    continue
                if 0 < lp.z[i] < 1 or best < NEGLIGIBLE * 4:
                    spread = 0
                    for k in range(lp.mixture):
                        row = lp.rows + <size_t>lp.mixed_rows[k] * (n + 1)
                        spread += lp.weights[k] * fabs(row[i] - lp.mixed[i])
                    score = lp.z[i] * (1 - lp.z[i]) * spread + NEGLIGIBLE * (spread + is_movable(e, i))
                    if score > best:
                        player, best = i, score
            if player >= 0:
                path[0] += 1
                path[path[0]] = 4 * player + 2 * members[player]
            if path[0] > depth:
                continue
        while path[0] and path[path[0]] & 1:
            path[0] -= 1
        if path[0] == 0:
            return EXHAUSTED
        path[path[0]] ^= 3
    return PAUSED


cdef inline bint is_movable(Exclusions* e, int player) noexcept nogil:
    cdef int k
    for k in range(e.directions):
        if fabs(e.moves[k * e.n + player]) > IN_SPAN / e.n:
            return True
    return False


cdef bint holds_at(Simplex* lp, const uint8_t* members) noexcept nogil:
    """Whether every row is positive. Those of the mixture are the likeliest not to be."""
    cdef int k, i
    cdef double value
    cdef const double* row
    for k in range(-lp.mixture, lp.count):
        row = lp.rows + <size_t>(lp.mixed_rows[-1 - k] if k < 0 else k) * (lp.n + 1)
        value = row[lp.n]
        for i in range(lp.n):
            value += row[i] * members[i]
        if not value > 0:
            return False
    return True


def branch_and_bound(const double[:, ::1] rows, int[::1] path, int64_t nodes, excluded, moves):
    cdef cnp.npy_intp n = rows.shape[1] - 1
    if n < 1 or rows.shape[0] < 1 or path.shape[0] != n + 1:
        raise ValueError("The kernel needs a row, and a place on the path for each player.")
    cdef cnp.ndarray passed = flags(excluded), directions = doubles(moves, -1)
    cdef cnp.ndarray members = cnp.PyArray_ZEROS(1, &n, cnp.NPY_BOOL, 0)
    cdef Exclusions e = exclusions(n, passed, directions)
    cdef Simplex lp
    cdef double first = INFINITY
    cdef int status
    open_simplex(&lp, &rows[0, 0], rows.shape[0], n)
    with nogil:
        status = explore(&lp, &path[0], nodes, &e, <uint8_t*>cnp.PyArray_DATA(members), &first)
    free(lp.memory)
    return status, members, first
