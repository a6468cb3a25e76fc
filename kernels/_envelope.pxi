# Searches for a coalition T at which every affine function a + g·1^T of a list is positive. Their
# least value is the lower envelope. Tabu search (Glover, 1989) is the heuristic, and depth-first
# branch and bound, on the LP of _simplex.pxi, is exact. _numpy_envelope.py documents the arguments.

cdef enum:
    FOUND = 0
    EXHAUSTED = 1
    PAUSED = 2

cdef double BRANCH_TIE_BREAK = 1e-11  # a weight so small that it only orders integral variables

cdef enum:
    # The tabu tenure cycles through TENURE_PERIOD values, so that the search itself does not cycle.
    LEAST_TENURE = 4
    TENURE_PERIOD = 7
    # The bits of a decision on the path. The player's number stands above them.
    OTHER_SIDE_DONE = 1
    PLAYER_IS_IN = 2
    PLAYER_SHIFT = 2


cdef inline int encode_decision(int player, bint is_in, bint other_side_done) noexcept nogil:
    cdef int decision = player << PLAYER_SHIFT
    if is_in:
        decision |= PLAYER_IS_IN
    if other_side_done:
        decision |= OTHER_SIDE_DONE
    return decision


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


cdef bint has_fixed_payment(Exclusions* e, const uint8_t* members) noexcept nogil:
    """Whether there are moves, and none of them changes what the coalition is paid."""
    cdef int k, i
    cdef double paid
    for k in range(e.directions):
        paid = 0
        for i in range(e.n):
            paid += e.moves[k * e.n + i] * members[i]
        if fabs(paid) > IN_SPAN:
            return False
    return e.directions > 0


cdef bint is_excluded(Exclusions* e, const uint8_t* members) noexcept nogil:
    cdef int k
    for k in range(e.count):
        if memcmp(e.coalitions + <size_t>k * e.n, members, e.n) == 0:
            return True
    return has_fixed_payment(e, members)


def tabu_search(const double[:, ::1] rows, allowance, starts, int steps, excluded, moves):
    cdef int count = rows.shape[0]
    cdef int n = rows.shape[1] - 1
    cdef size_t ld = (count + 7) & ~7  # cp_least takes whole groups of eight
    cdef cnp.ndarray best = flags(starts, cnp.NPY_ARRAY_ENSURECOPY)
    cdef cnp.ndarray by_size = doubles(allowance, n + 1)
    cdef cnp.ndarray passed = flags(excluded)
    cdef cnp.ndarray directions = doubles(moves, -1)
    cdef Exclusions e = exclusions(n, passed, directions)
    cdef cnp.npy_intp runs = cnp.PyArray_SIZE(best) // n
    cdef cnp.npy_intp cells = (n + 1) * ld + 2 * n
    cdef cnp.ndarray scores = cnp.PyArray_EMPTY(1, &runs, cnp.NPY_DOUBLE, 0)
    cdef cnp.ndarray memory = cnp.PyArray_ZEROS(1, &cells, cnp.NPY_DOUBLE, 0)
    cdef double* columns = data(memory)
    cdef double* values = columns + n * ld
    cdef double* tabu_until = values + ld
    cdef uint8_t* members = <uint8_t*>(tabu_until + n)
    cdef uint8_t* kept
    cdef const double* limit = data(by_size)
    cdef double* score = data(scores)
    cdef int run, step, idle, i, k, size, flip, lowest
    cdef double sign, after, greatest, needed
    with nogil:
        # Transpose, so that a flip adds or subtracts one contiguous column.
        for k in range(count):
            for i in range(n):
                columns[i * ld + k] = rows[k, i]
        for run in range(runs):
            kept = <uint8_t*>cnp.PyArray_DATA(best) + <size_t>run * n
            memcpy(members, kept, n)
            for k in range(<int>ld):
                values[k] = rows[k, n] if k < count else INFINITY
            size = 0
            idle = 0
            sign = 1
            score[run] = -INFINITY
            for i in range(n):
                tabu_until[i] = 0
                if members[i]:
                    size += 1
                    cp_combine(columns + i * ld, ld, 1, &sign, values)
            for step in range(steps + 4 * n):
                flip = -1
                greatest = -INFINITY
                lowest = 0
                for k in range(count):
                    if values[k] < values[lowest]:
                        lowest = k
                for i in range(n):
                    sign = -1 if members[i] else 1
                    # Aspiration: a tabu flip is allowed if it beats the best score of the run.
                    needed = max(greatest, score[run]) if tabu_until[i] > step else greatest
                    # The row that is lowest now rules out most flips.
                    if values[lowest] + sign * rows[lowest, i] - limit[size + <int>sign] > needed:
                        cp_least(values, columns + i * ld, ld, sign, &after)
                        after -= limit[size + <int>sign]
                        if after > needed:
                            flip = i
                            greatest = after
                if flip < 0 or idle >= steps:
                    break
                sign = -1 if members[flip] else 1
                members[flip] ^= 1
                size += <int>sign
                cp_combine(columns + flip * ld, ld, 1, &sign, values)
                tabu_until[flip] = step + 2 + min(n // 3, LEAST_TENURE + step % TENURE_PERIOD)
                idle += 1
                if greatest > score[run] and not is_excluded(&e, members):
                    memcpy(kept, members, n)
                    score[run] = greatest
                    idle = 0
    return best, scores


cdef inline void extend_path(int* path, int decision) noexcept nogil:
    path[0] += 1
    path[path[0]] = decision


cdef bint branch_at_node(Simplex* lp, int* path, Exclusions* e, const uint8_t* members,
                         double bound) noexcept nogil:
    """Fix players by their reduced costs, and branch on one more. False if none is undecided."""
    cdef int i, k
    cdef int n = lp.n
    cdef int depth = path[0]
    cdef int player = -1
    cdef double best = -1
    cdef double score, spread
    cdef const double* row
    for i in range(n):
        if lp.lower[i] == lp.upper[i]:
            continue
        if fabs(lp.mixed[i]) >= bound:  # the other side would have no positive bound
            extend_path(path, encode_decision(i, lp.mixed[i] > 0, True))
            continue
        # Prefer a fractional player on whose coefficient the binding rows disagree. An integral
        # one scores only the tie-break, so skip it once a real score is known.
        if 0 < lp.z[i] < 1 or best < BRANCH_TIE_BREAK * 4:
            spread = 0
            for k in range(lp.mixture):
                row = lp.rows + <size_t>lp.mixed_rows[k] * (n + 1)
                spread += lp.weights[k] * fabs(row[i] - lp.mixed[i])
            score = (lp.z[i] * (1 - lp.z[i]) * spread
                     + BRANCH_TIE_BREAK * (spread + is_movable(e, i)))
            if score > best:
                player = i
                best = score
    if player >= 0:
        extend_path(path, encode_decision(player, members[player], False))
    return path[0] > depth


cdef int depth_first_search(Simplex* lp, int* path, int64_t nodes, Exclusions* e, uint8_t* members,
                            double* first_bound) noexcept nogil:
    """Go on from `path` for at most so many nodes. path[0] is the depth."""
    cdef int i, k, player
    cdef int n = lp.n
    cdef int64_t node
    cdef double bound
    cdef bint payment_can_vary
    for node in range(nodes):
        # The node's box: the unit cube, with the decided players fixed.
        for i in range(n):
            lp.lower[i] = 0
            lp.upper[i] = 1
        for k in range(1, path[0] + 1):
            player = path[k] >> PLAYER_SHIFT
            lp.lower[player] = 1 if path[k] & PLAYER_IS_IN else 0
            lp.upper[player] = lp.lower[player]
        bound = solve_relaxation(lp)
        if node == 0:
            first_bound[0] = bound
        # Round the LP's point to a coalition.
        payment_can_vary = e.directions == 0
        for i in range(n):
            members[i] = lp.z[i] > 0.5
            payment_can_vary |= lp.lower[i] < lp.upper[i] and is_movable(e, i)
        if bound > 0 and (payment_can_vary or not has_fixed_payment(e, members)):
            if all_rows_positive(lp, members) and not is_excluded(e, members):
                return FOUND
            if branch_at_node(lp, path, e, members, bound):
                continue
        # Backtrack to the last decision whose other side is still open, and take that side.
        while path[0] and path[path[0]] & OTHER_SIDE_DONE:
            path[0] -= 1
        if path[0] == 0:
            return EXHAUSTED
        path[path[0]] ^= PLAYER_IS_IN | OTHER_SIDE_DONE
    return PAUSED


cdef inline bint is_movable(Exclusions* e, int player) noexcept nogil:
    cdef int k
    for k in range(e.directions):
        if fabs(e.moves[k * e.n + player]) > IN_SPAN / e.n:
            return True
    return False


cdef bint all_rows_positive(Simplex* lp, const uint8_t* members) noexcept nogil:
    """Whether every row is positive. Those of the mixture are the likeliest not to be."""
    cdef int k, i, index
    cdef double value
    cdef const double* row
    for k in range(-lp.mixture, lp.count):
        index = lp.mixed_rows[-1 - k] if k < 0 else k
        row = lp.rows + <size_t>index * (lp.n + 1)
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
    cdef cnp.ndarray passed = flags(excluded)
    cdef cnp.ndarray directions = doubles(moves, -1)
    cdef cnp.ndarray members = cnp.PyArray_ZEROS(1, &n, cnp.NPY_BOOL, 0)
    cdef Exclusions e = exclusions(n, passed, directions)
    cdef Simplex lp
    cdef double first_bound = INFINITY
    cdef int status
    open_simplex(&lp, &rows[0, 0], rows.shape[0], n)
    with nogil:
        status = depth_first_search(&lp, &path[0], nodes, &e,
                                    <uint8_t*>cnp.PyArray_DATA(members), &first_bound)
    free(lp.memory)
    return status, members, first_bound
