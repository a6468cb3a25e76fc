# One pass over a table, in search of aggrieved coalitions.
#
# A block is a run of coalitions that differ in the low players alone. A coalition's payment is
# low[its place in the block] + the block's own sum, so a block costs one subtraction and one
# maximum an entry. The blocks are cut into stretches, and each stretch names its worst coalition.
# Stretches do not depend on the threads that take them, so neither does the answer.
#
# A block's peak is remembered. When x moves, no excess in the block can rise by more than the
# low players lose. `drift` adds up those losses, and a block that stays content is not read.

cdef enum:
    MAX_PLAYERS = 48
    MAX_STRETCHES = 256
    MAX_HELPERS = 15
    LONGEST_RUN = 64  # blocks
    UNCACHED_FROM = 19  # players
    SHARED_READ = 1 << 20  # entries that repay a thread, which a busy machine is slow to wake


cdef struct Find:
    double excess, peak
    int64_t block  # -1 if the stretch is content


cdef struct Sweep:
    const double* worths
    double sign, threshold
    int n, low_bits, mid_bits, stretches, threads
    int64_t blocks
    void* memory
    double* low
    double* mid
    double* top
    double* paid[MAX_PLAYERS + 1]  # low + allowance, by the number of high players in a block
    double* paid_memory
    bint flat  # the allowance is the same for all sizes of proper coalition

    double* peaks  # each less the drift at the time
    double drift, travel
    bint aimed
    double x[MAX_PLAYERS]
    double allowance[MAX_PLAYERS + 1]

    # The pass under way reads `extent` blocks, in runs that are `stride` runs apart.
    int64_t extent, stride, run
    int next_stretch, end_stretch
    PyThread_type_lock queue
    Find finds[MAX_STRETCHES]


cdef struct Helper:
    Sweep* sweep
    PyThread_type_lock done


cdef int open_sweep(Sweep* w, const double* worths, int n, double sign, bint flat,
                    int stretches, int threads) except -1 nogil:
    w.worths, w.n, w.sign, w.flat, w.threads = worths, n, sign, flat, threads
    w.low_bits = min((n + 10) // 3, 9, n - 1)
    w.mid_bits = min(n - w.low_bits, 8)
    w.blocks = <int64_t>1 << (n - w.low_bits)
    w.stretches = min(w.blocks, stretches)
    cdef size_t low = 1 << w.low_bits, mid = 1 << w.mid_bits, top = w.blocks >> w.mid_bits
    cdef size_t paid = low * (3 if flat else n - w.low_bits + 1)
    w.memory = resized(NULL, (low + paid + mid + top + w.blocks) * sizeof(double) + 64)
    cdef double* arena = aligned(w.memory)
    w.low, w.paid_memory = carve(&arena, low), carve(&arena, paid)
    w.mid, w.top, w.peaks = carve(&arena, mid), carve(&arena, top), carve(&arena, w.blocks)
    forget(w)
    return 0


cdef void forget(Sweep* w) noexcept nogil:
    cdef int64_t block
    w.drift, w.travel, w.aimed = 0, 0, False
    for block in range(w.blocks):
        w.peaks[block] = INFINITY


cdef void note_move(Sweep* w, const double* x, const double* allowance) noexcept nogil:
    """Add to the drift the most that any block's peak can have risen."""
    cdef int i
    cdef double loss, tightening = -INFINITY
    for i in range(w.low_bits):
        loss = w.sign * (w.x[i] - x[i])
        w.drift += max(loss, 0.0)
        w.travel += fabs(loss)
    for i in range(1, w.n):
        tightening = max(tightening, w.allowance[i] - allowance[i])
    w.drift += tightening
    w.travel += fabs(tightening)


cdef void aim(Sweep* w, const double* x, const double* allowance, double threshold) noexcept nogil:
    """Set the sweep to look for excesses at x above allowance[|S|] + threshold."""
    cdef int size, j, high_bits = w.n - w.low_bits, count = 1 << w.low_bits
    cdef double* paid = w.paid_memory
    if w.aimed:
        note_move(w, x, allowance)
    w.aimed, w.threshold = True, threshold
    memcpy(w.x, x, w.n * sizeof(double))
    memcpy(w.allowance, allowance, (w.n + 1) * sizeof(double))
    cp_subset_sums(x + w.low_bits, w.mid_bits, w.sign, 0, w.mid)
    cp_subset_sums(x + w.low_bits + w.mid_bits, high_bits - w.mid_bits, w.sign, 0, w.top)
    if w.flat:
        # One table serves the blocks between, and its two copies have the ends' own allowance.
        cp_subset_sums(x, w.low_bits, w.sign, allowance[1], paid)
        memcpy(paid + count, paid, count * sizeof(double))
        memcpy(paid + 2 * count, paid, count * sizeof(double))
        for size in range(1, high_bits):
            w.paid[size] = paid + count
        w.paid[0], w.paid[high_bits] = paid, paid + 2 * count
        paid[0], paid[3 * count - 1] = allowance[0], allowance[w.n]
        for j in range(w.low_bits):
            paid[3 * count - 1] += w.sign * x[j]
        return
    cp_subset_sums(x, w.low_bits, w.sign, 0, w.low)
    for size in range(high_bits + 1):
        w.paid[size] = paid + size * count
        for j in range(count):
            w.paid[size][j] = w.low[j] + allowance[size + cp_popcount(j)]


cdef inline double block_sum(Sweep* w, int64_t block) noexcept nogil:
    return w.mid[block & ((1 << w.mid_bits) - 1)] + w.top[block >> w.mid_bits]


cdef inline const double* paid_in(Sweep* w, int64_t block) noexcept nogil:
    return w.paid[1 if w.flat and 0 < block < w.blocks - 1 else cp_popcount(block)]


cdef inline int64_t next_block(Sweep* w, int64_t* i, int64_t end, double content) noexcept nogil:
    """Advance i past the next block that may hold a grievance. Returns that block, or -1."""
    cdef int64_t block
    while i[0] < end:
        block = ((i[0] & -w.run) * w.stride + (i[0] & (w.run - 1))) & (w.blocks - 1)
        i[0] += 1
        if w.peaks[block] - block_sum(w, block) > content:
            return block
    return -1


cdef int64_t read_stretch(Sweep* w, int stretch) noexcept nogil:
    """Find the worst block of a stretch. Returns the number of entries read."""
    cdef size_t count = 1 << w.low_bits
    cdef int64_t length = w.extent >> cp_lowest_bit(w.end_stretch), read = 0
    cdef int64_t i = stretch * length, end = i + length
    # The last term covers the rounding of peaks that were taken far from here.
    cdef double content = w.threshold - w.drift - 4 * DBL_EPSILON * w.travel, excess, peak
    cdef Find find = Find(w.threshold, 0, -1)
    cdef int64_t block = next_block(w, &i, end, content), following
    cdef bint jumps
    while block >= 0:
        following = next_block(w, &i, end, content)
        jumps = w.n >= UNCACHED_FROM and following >= 0 and following != block + 1
        peak = cp_peak(w.worths + block * count, paid_in(w, block), count, w.sign,
                       w.worths + following * count if jumps else NULL)
        w.peaks[block], excess = peak - w.drift, peak - block_sum(w, block)
        if excess > find.excess:
            find = Find(excess, peak, block)
        block, read = following, read + count
    w.finds[stretch] = find
    return read


cdef int claim_stretch(Sweep* w, int count) noexcept nogil:
    if w.queue:
        PyThread_acquire_lock(w.queue, WAIT_LOCK)
    cdef int stretch = w.next_stretch
    w.next_stretch += count
    if w.queue:
        PyThread_release_lock(w.queue)
    return stretch if stretch < w.end_stretch else -1


cdef void help_sweep(void* argument) noexcept nogil:
    cdef Helper* helper = <Helper*>argument
    cdef int stretch = claim_stretch(helper.sweep, 1)
    while stretch >= 0:
        read_stretch(helper.sweep, stretch)
        stretch = claim_stretch(helper.sweep, 1)
    PyThread_release_lock(helper.done)


cdef int start_helpers(Sweep* w, Helper* helpers, int wanted) noexcept with gil:
    """Threads last for one pass. No pool outlives it, so a fork is always safe."""
    cdef int started = 0
    w.queue = PyThread_allocate_lock()
    while w.queue and started < wanted:
        helpers[started] = Helper(w, PyThread_allocate_lock())
        if helpers[started].done == NULL:
            break
        PyThread_acquire_lock(helpers[started].done, WAIT_LOCK)
        if <long>PyThread_start_new_thread(help_sweep, helpers + started) == -1:
            PyThread_free_lock(helpers[started].done)
            break
        started += 1
    return started


cdef void stop_helpers(Sweep* w, Helper* helpers, int started) noexcept nogil:
    cdef int k
    claim_stretch(w, MAX_STRETCHES)
    for k in range(started):
        PyThread_acquire_lock(helpers[k].done, WAIT_LOCK)
        PyThread_free_lock(helpers[k].done)
    if w.queue:
        PyThread_free_lock(w.queue)


cdef int sweep(Sweep* w, int64_t extent, Watch* watch, int64_t* masks) except -1 nogil:
    """Pass over `extent` blocks (a power of two), and list the aggrieved coalitions found."""
    cdef Helper[MAX_HELPERS] helpers
    cdef int stretch, started = 0, found = 0
    cdef int64_t read, total = 0, ahead, block
    cdef size_t count = 1 << w.low_bits
    w.extent, w.queue = extent, NULL
    # The golden ratio spreads a sample evenly. Runs of blocks are read faster than single ones.
    w.run = max(1, min(extent // 32, LONGEST_RUN))
    w.stride = 1 if extent == w.blocks else <int64_t>(0.6180339887498949 * w.blocks / w.run) | 1
    w.next_stretch, w.end_stretch = 0, min(w.stretches, extent)
    try:
        stretch = claim_stretch(w, 1)
        while stretch >= 0:
            read = read_stretch(w, stretch)
            spend(watch, read + 1)
            total += read
            if w.threads > 1 and w.queue == NULL and total > SHARED_READ // 32:
                ahead = total // (stretch + 1) * (w.end_stretch - stretch - 1) // SHARED_READ
                if ahead > 1:
                    started = start_helpers(w, helpers, min(ahead, w.threads, MAX_HELPERS) - 1)
            stretch = claim_stretch(w, 1)
    finally:
        stop_helpers(w, helpers, started)
    for stretch in range(w.end_stretch):
        block = w.finds[stretch].block
        if block >= 0:
            masks[found] = block * count + cp_locate(
                w.worths + block * count, paid_in(w, block), count, w.sign,
                w.finds[stretch].peak)
            found += 1
    return found


cdef bint is_flat(const double* by_size, int n) noexcept nogil:
    cdef int size
    for size in range(2, n):
        if by_size[size] != by_size[1]:
            return False
    return n > 1


def scan_table(worths, double sign, x, allowance, int threads=1, poll=None):
    cdef cnp.ndarray point = doubles(x, -1)
    cdef int n = cnp.PyArray_SIZE(point), found
    if not 1 <= n <= MAX_PLAYERS:
        raise ValueError(f"The kernel scans tables of 1 to {MAX_PLAYERS} players.")
    cdef cnp.ndarray table = doubles(worths, <int64_t>1 << n), by_size = doubles(allowance, n + 1)
    cdef Watch watch = new_watch(poll)
    cdef int64_t[MAX_STRETCHES] masks
    cdef Sweep w
    open_sweep(&w, data(table), n, sign, is_flat(data(by_size), n), MAX_STRETCHES, threads)
    try:
        aim(&w, data(point), data(by_size), 0)
        with nogil:
            found = sweep(&w, w.blocks, &watch, masks)
    finally:
        free(w.memory)
    return cnp.PyArray_FROMANY([masks[k] for k in range(found)], cnp.NPY_INT64, 1, 1, 0)
