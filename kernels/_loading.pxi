# Taking in a table of worths: its copy in binary order, its extremes and its measures.
# _numpy_loading.py documents the interface, and the rules for the measures.

cdef enum:
    SHARED_PASS = 1 << 19  # entries for each thread; with fewer, starting it costs more than it saves
    PIECE = 1 << 15  # entries that a thread takes off the queue at a time
    GRID_BITS = 6  # players who index the columns of the grid in `fill_by_size`

cdef double LARGEST_WORTH = LARGEST
cdef double PROHIBITIVE_RATIO = tolerances.PROHIBITIVE
cdef double PARTNER_RATIO = tolerances.SMALL_PARTNER
cdef double STATED_ROUNDING = tolerances.DECIMAL_ROUNDING


cdef struct Measures:
    double size, scale, floor


cdef struct Pass:
    const double* values
    double* copy  # or NULL
    int64_t count, taken
    double span[2]  # the least and the greatest value so far; NaN if one was not finite
    PyThread_type_lock queue


cdef struct Reader:
    Pass* shared
    PyThread_type_lock done


cdef void read_pieces(Pass* p) noexcept nogil:
    """Take pieces off the queue until none is left, and widen the span by each."""
    cdef double[2] found = [INFINITY, -INFINITY]
    cdef int64_t start
    while True:
        PyThread_acquire_lock(p.queue, WAIT_LOCK)
        if found[0] < p.span[0] or found[0] != found[0]:
            p.span[0] = found[0]
        if found[1] > p.span[1] or found[1] != found[1]:
            p.span[1] = found[1]
        start = p.taken
        p.taken += PIECE
        PyThread_release_lock(p.queue)
        if start >= p.count:
            return
        cp_extremes(p.values + start, min(p.count - start, <int64_t>PIECE),
                    p.copy + start if p.copy else NULL, found)


cdef void help_read(void* argument) noexcept nogil:
    cdef Reader* reader = <Reader*>argument
    read_pieces(reader.shared)
    PyThread_release_lock(reader.done)


cdef (double, double) read_span(const double* values, int64_t count, double* copy,
                                int threads) noexcept:
    """The least and the greatest value, in one read that also fills `copy`, unless it is NULL."""
    cdef Reader[MAX_HELPERS] readers
    cdef Pass p
    cdef int k
    cdef int started = 0
    cdef int wanted = min(count // SHARED_PASS, <int64_t>min(threads, <int>MAX_HELPERS)) - 1
    p.queue = PyThread_allocate_lock() if wanted > 0 else NULL
    if p.queue == NULL:
        with nogil:
            cp_extremes(values, count, copy, p.span)
        return p.span[0], p.span[1]
    p.values = values
    p.copy = copy
    p.count = count
    p.taken = 0
    p.span[0] = INFINITY
    p.span[1] = -INFINITY
    # As in a sweep, threads last for one pass. If one cannot start, the others do its share.
    while started < wanted:
        readers[started] = Reader(&p, PyThread_allocate_lock())
        if readers[started].done == NULL:
            break
        PyThread_acquire_lock(readers[started].done, WAIT_LOCK)
        if <long>PyThread_start_new_thread(help_read, readers + started) == -1:
            PyThread_free_lock(readers[started].done)
            break
        started += 1
    with nogil:
        read_pieces(&p)
        for k in range(started):
            PyThread_acquire_lock(readers[k].done, WAIT_LOCK)
            PyThread_free_lock(readers[k].done)
    PyThread_free_lock(p.queue)
    return p.span[0], p.span[1]


def extremes(values, double[::1] copy=None, int threads=1):
    cdef cnp.ndarray array = doubles(values, -1)
    cdef int64_t count = cnp.PyArray_SIZE(array)
    if not count or (copy is not None and copy.shape[0] != count):
        raise ValueError("The kernel needs some values, and as much room for a copy.")
    return read_span(data(array), count, NULL if copy is None else &copy[0], threads)


cdef inline int64_t lexicographic_next(int64_t mask, int bits) noexcept nogil:
    """Count down with the bits reversed, which puts the masks of any one size in order."""
    cdef int64_t bit = (<int64_t>1 << bits) >> 1
    while bit and not mask & bit:
        mask |= bit
        bit >>= 1
    return mask ^ bit


cdef void fill_by_size(double* table, const double* vector, int n, int omitted) noexcept nogil:
    """Fill the table from a vector that goes by size, less `omitted` entries at its start.

    Coalitions of one size that share their first players stand together in the vector, in a run.
    A row of the table's grid fixes the other players, and takes one entry from each of some runs.
    """
    cdef int64_t[MAX_PLAYERS + 1][1 << GRID_BITS] starts  # by the others' size and the first players
    cdef int64_t[MAX_PLAYERS + 1] counts, ranks  # by the others' size: their sets, and those done
    cdef int bits = min(n // 2, <int>GRID_BITS)
    cdef int rest = n - bits
    cdef int64_t columns = 1 << bits
    cdef int64_t firsts, others, _
    cdef int64_t place = -omitted
    cdef int size, k
    for k in range(rest + 1):
        counts[k] = counts[k - 1] * (rest - k + 1) // k if k else 1
        ranks[k] = 0
    for size in range(n + 1):
        firsts = columns - 1
        for _ in range(columns):
            k = size - cp_popcount(firsts)
            if 0 <= k <= rest:
                starts[k][firsts] = place
                place += counts[k]
            firsts = lexicographic_next(firsts, bits)
    starts[0][0] = 0  # the empty coalition, which the caller sets if the vector omits it
    others = (<int64_t>1 << rest) - 1
    for _ in range(<int64_t>1 << rest):
        k = cp_popcount(others)
        for firsts in range(columns):
            table[others * columns + firsts] = vector[starts[k][firsts] + ranks[k]]
        ranks[k] += 1
        others = lexicographic_next(others, rest)


def copy_table(vector, int n, bint by_size, int threads):
    cdef cnp.ndarray source = doubles(vector, -1)
    if not (1 <= n <= MAX_PLAYERS and 0 <= (<int64_t>1 << n) - cnp.PyArray_SIZE(source) <= 1):
        raise ValueError("The kernel needs a worth for each coalition.")
    cdef cnp.npy_intp count = <int64_t>1 << n
    cdef int omitted = count - cnp.PyArray_SIZE(source)
    cdef const double* values = data(source)
    cdef double least, greatest
    # Start on a cache line, since a scan is faster when no load straddles two of them.
    cdef cnp.npy_intp room = count + CACHE_LINE_BYTES // sizeof(double)
    cdef cnp.ndarray padded = cnp.PyArray_EMPTY(1, &room, cnp.NPY_DOUBLE, 0)
    cdef double* out = aligned(data(padded))
    cdef cnp.ndarray table = cnp.PyArray_SimpleNewFromData(1, &count, cnp.NPY_DOUBLE, out)
    cnp.set_array_base(table, padded)
    if by_size:
        with nogil:
            fill_by_size(out, values, n, omitted)
    least, greatest = read_span(values, count - omitted, NULL if by_size else out + omitted, threads)
    if omitted:
        out[0] = 0
        # A NaN fails both tests, and so stays.
        least = 0 if least > 0 else least
        greatest = 0 if greatest < 0 else greatest
    return table, (least, greatest)


def measure_table(table, int n, double sign, (double, double) span):
    if not 1 <= n <= MAX_PLAYERS:
        raise ValueError(f"The kernel scans tables of 1 to {MAX_PLAYERS} players.")
    cdef cnp.ndarray array = doubles(table, <int64_t>1 << n)
    cdef Measures found
    if not measure(data(array), n, sign, span[0], span[1], &found):
        return None
    return found.size, found.scale, found.floor


cdef bint measure(const double* worths, int n, double sign, double least, double greatest,
                  Measures* found) noexcept nogil:
    """Whether the table is usable. If so, `found` takes its measures."""
    if not -LARGEST_WORTH <= least <= greatest <= LARGEST_WORTH or worths[0] != 0:
        return False
    cdef double total = fabs(worths[(<int64_t>1 << n) - 1])
    cdef double[MAX_PLAYERS * MAX_PLAYERS] small  # the singletons, and then the pairs
    cdef int i, j
    cdef int count = n
    for i in range(n):
        small[i] = worths[<int64_t>1 << i]
        for j in range(i):
            small[count] = worths[<int64_t>1 << i | <int64_t>1 << j]
            count += 1
    # The size, as in `size_of`.
    cdef double claims = max(total, sign * least, sign * greatest)
    if claims == 0:
        claims = least_above(small, n, 0)
    cdef double size = min(max(total, -least, greatest), PROHIBITIVE_RATIO * claims)
    # The scale, as in `scale_of`.
    claims = total
    for i in range(count):
        claims = max(claims, sign * small[i])
    cdef double scale = min(size, max(claims, size / PROHIBITIVE_RATIO))
    if claims == 0 and least_above(small, count, 0) <= size:
        scale = 0
    # The floor, as in `floor_of`.
    cdef double smallest = least_above(small, count, STATED_ROUNDING * scale)
    found[0] = Measures(size, scale, min(scale, PARTNER_RATIO * smallest))
    return True


cdef inline double least_above(const double* values, int count, double bound) noexcept nogil:
    """The least absolute value that is above the bound, or infinity."""
    cdef int i
    cdef double least = INFINITY
    for i in range(count):
        if fabs(values[i]) > bound:
            least = min(least, fabs(values[i]))
    return least
