# Separation by enumeration: one pass over a table of worths, in search of violated coalitions.
#
# A block is a run of coalitions that differ in the low players alone. A coalition's payment is
# low[its place in the block] + the block's own sum, so a block costs one subtraction and one
# maximum an entry. The blocks are cut into stretches, and each stretch names its worst coalition.
# Stretches do not depend on the threads that take them, so neither does the answer.
#
# Each block's greatest excess, its peak, is remembered. When x moves, no peak can rise by more
# than the low players lose. `drift` adds up those losses, and a block whose bound shows no
# violation is skipped.

cdef enum:
    MAX_PLAYERS = 48  # sizes the fixed arrays; no memory holds a larger table
    MAX_STRETCHES = 256
    MAX_HELPERS = 15  # threads
    MAX_LOW_BITS = 9  # a block's payments take 4 KB, and stay in the first-level cache
    MAX_MID_BITS = 8  # a block's own sum is mid[...] + top[...], so that both tables are small
    FEWEST_RUNS = 32  # in a sample, so that it is spread over the table
    LONGEST_RUN = 64  # blocks
    GROUP = 128  # blocks that are listed, and then read in one loop
    UNCACHED_FROM = 19  # players; such a table outgrows the cache, so blocks are prefetched
    SHARED_READ = 1 << 20  # entries that repay a thread, which a busy machine is slow to wake
    TRIAL_READ = SHARED_READ // 32  # entries read alone, to estimate the work that is left

cdef double GOLDEN_SECTION = 0.6180339887498949


cdef struct Find:
    double excess, peak
    int64_t block  # -1 if the stretch has no violation


cdef struct Group:
    int64_t places[GROUP]  # in the order of the pass
    int64_t blocks[GROUP]
    const double* paid[GROUP]
    double sums[GROUP]
    double peaks[GROUP]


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
    double drift
    double travel  # the sum of all moves, which bounds the rounding of the drift
    bint aimed  # x and allowance hold an earlier point
    double x[MAX_PLAYERS]
    double allowance[MAX_PLAYERS + 1]

    # The pass under way reads `extent` blocks, in runs that are `stride` runs apart.
    int64_t extent, stride, run
    int next_stretch, end_stretch
    bint backwards  # full passes alternate, so that each starts on what the cache still holds
    PyThread_type_lock queue
    Find finds[MAX_STRETCHES]


cdef struct Helper:
    Sweep* sweep
    PyThread_type_lock done


cdef int open_sweep(Sweep* w, const double* worths, int n, double sign, bint flat,
                    int stretches, int threads) except -1 nogil:
    w.worths = worths
    w.n = n
    w.sign = sign
    w.flat = flat
    w.threads = threads
    w.backwards = False  # as the pass that checked the worths
    # Small tables take small blocks, since the payments are tabulated anew at each point.
    w.low_bits = min((n + 10) // 3, MAX_LOW_BITS, n - 1)
    w.mid_bits = min(n - w.low_bits, MAX_MID_BITS)
    w.blocks = <int64_t>1 << (n - w.low_bits)
    w.stretches = min(w.blocks, stretches)
    cdef size_t low = 1 << w.low_bits
    cdef size_t mid = 1 << w.mid_bits
    cdef size_t top = w.blocks >> w.mid_bits
    cdef size_t paid = low * (3 if flat else n - w.low_bits + 1)
    # The payments start as far into a cache line as the worths do, so that both are read by lines.
    cdef size_t skew = <size_t>worths % CACHE_LINE_BYTES // sizeof(double)
    cdef size_t entries = low + skew + paid + mid + top + w.blocks
    w.memory = resized(NULL, entries * sizeof(double) + CACHE_LINE_BYTES)
    cdef double* arena = aligned(w.memory)
    w.low = carve(&arena, low + skew)
    w.paid_memory = carve(&arena, paid)
    w.mid = carve(&arena, mid)
    w.top = carve(&arena, top)
    w.peaks = carve(&arena, w.blocks)
    forget(w)
    return 0


cdef void forget(Sweep* w) noexcept nogil:
    """Discard the peaks, so that the next pass reads every block."""
    cdef int64_t block
    w.drift = 0
    w.travel = 0
    w.aimed = False
    for block in range(w.blocks):
        w.peaks[block] = INFINITY


cdef void note_move(Sweep* w, const double* x, const double* allowance) noexcept nogil:
    """Add to the drift the most that any block's peak can have risen."""
    cdef int i
    cdef double loss
    cdef double tightening = -INFINITY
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
    cdef int size, j
    cdef int high_bits = w.n - w.low_bits
    cdef int count = 1 << w.low_bits
    cdef double* paid = w.paid_memory
    if w.aimed:
        note_move(w, x, allowance)
    w.aimed = True
    w.threshold = threshold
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
        w.paid[0] = paid
        w.paid[high_bits] = paid + 2 * count
        paid[0] = allowance[0]
        paid[3 * count - 1] = allowance[w.n]
        for j in range(w.low_bits):
            paid[3 * count - 1] += w.sign * x[j]
        return
    cp_subset_sums(x, w.low_bits, w.sign, 0, w.low)
    for size in range(high_bits + 1):
        w.paid[size] = paid + size * count
        for j in range(count):
            w.paid[size][j] = w.low[j] + allowance[size + cp_popcount(j)]


cdef inline double block_sum(Sweep* w, int64_t block) noexcept nogil:
    """The payment to a block's high players."""
    return w.mid[block & ((1 << w.mid_bits) - 1)] + w.top[block >> w.mid_bits]


cdef inline const double* paid_in(Sweep* w, int64_t block) noexcept nogil:
    """The payment to the low players plus the allowance, for each coalition of a block."""
    return w.paid[1 if w.flat and 0 < block < w.blocks - 1 else cp_popcount(block)]


cdef int list_blocks(Sweep* w, int64_t start, int64_t end, Group* group) noexcept nogil:
    """List those of the pass's blocks from `start` to `end` that may hold a violation."""
    # The last term covers the rounding of peaks that were taken far from here.
    cdef double skip_below = w.threshold - w.drift - 4 * DBL_EPSILON * w.travel
    cdef int64_t i, block
    cdef int listed = 0
    for i in range(start, end):
        # The run and the number of blocks are powers of two, so masks take the remainders.
        block = ((i & -w.run) * w.stride + (i & (w.run - 1))) & (w.blocks - 1)
        # Write every block and count only some, since a branch here would be hard to predict.
        group.places[listed] = i
        group.blocks[listed] = block
        group.sums[listed] = block_sum(w, block)
        listed += w.peaks[block] - group.sums[listed] > skip_below
    return listed


cdef int64_t read_stretches(Sweep* w, int first, int count) noexcept nogil:
    """Find the worst block of each of some stretches. Returns the number of entries read."""
    cdef int length_bits = cp_lowest_bit(w.extent) - cp_lowest_bit(w.end_stretch)
    cdef int64_t start, end
    cdef int64_t read = 0
    cdef int k, listed
    cdef double excess
    cdef Group group
    cdef Find* find
    if w.backwards:
        first = w.end_stretch - first - count
    start = <int64_t>first << length_bits
    end = <int64_t>(first + count) << length_bits
    for k in range(first, first + count):
        w.finds[k] = Find(w.threshold, 0, -1)
    while start < end:
        listed = list_blocks(w, start, min(start + GROUP, end), &group)
        for k in range(listed):
            group.paid[k] = paid_in(w, group.blocks[k])
        cp_peaks(w.worths, group.blocks, group.paid, listed, 1 << w.low_bits, w.sign,
                 w.n >= UNCACHED_FROM, group.peaks)
        for k in range(listed):
            w.peaks[group.blocks[k]] = group.peaks[k] - w.drift
            excess = group.peaks[k] - group.sums[k]
            find = w.finds + (group.places[k] >> length_bits)
            if excess > find.excess:
                find[0] = Find(excess, group.peaks[k], group.blocks[k])
        read += <int64_t>listed << w.low_bits
        start += GROUP
    return read


cdef int claim_stretch(Sweep* w, int count) noexcept nogil:
    """Take `count` stretches off the queue. Returns the first, or -1 if none is left."""
    if w.queue:
        PyThread_acquire_lock(w.queue, WAIT_LOCK)
    cdef int stretch = w.next_stretch
    w.next_stretch += count
    if w.queue:
        PyThread_release_lock(w.queue)
    return stretch if stretch < w.end_stretch else -1


cdef void help_sweep(void* argument) noexcept nogil:
    """A helper thread's work: read stretches until none is left."""
    cdef Helper* helper = <Helper*>argument
    cdef int stretch = claim_stretch(helper.sweep, 1)
    while stretch >= 0:
        read_stretches(helper.sweep, stretch, 1)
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
    """Empty the queue, and wait for each thread to end."""
    cdef int k
    claim_stretch(w, MAX_STRETCHES)
    for k in range(started):
        PyThread_acquire_lock(helpers[k].done, WAIT_LOCK)
        PyThread_free_lock(helpers[k].done)
    if w.queue:
        PyThread_free_lock(w.queue)


cdef int sweep(Sweep* w, int64_t extent, Watch* watch, int64_t* masks) except -1 nogil:
    """Pass over `extent` blocks (a power of two), and list the violated coalitions found."""
    cdef Helper[MAX_HELPERS] helpers
    cdef int stretch
    cdef int started = 0
    cdef int found = 0
    cdef int64_t read, ahead, block
    cdef int64_t total = 0
    cdef size_t count = 1 << w.low_bits
    w.extent = extent
    w.queue = NULL
    # The golden ratio spreads a sample evenly. Runs of blocks are read faster than single ones.
    w.run = max(1, min(extent // FEWEST_RUNS, LONGEST_RUN))
    if extent == w.blocks:
        w.stride = 1
        w.backwards = not w.backwards
    else:
        w.stride = <int64_t>(GOLDEN_SECTION * w.blocks / w.run) | 1  # odd, so no run repeats
    w.next_stretch = 0
    w.end_stretch = min(w.stretches, extent)
    # A table that fits the cache never repays a thread, so its stretches are taken all at once.
    cdef int taken = 1 if w.n >= UNCACHED_FROM else w.end_stretch
    try:
        stretch = claim_stretch(w, taken)
        while stretch >= 0:
            read = read_stretches(w, stretch, taken)
            spend(watch, read + 1)
            total += read
            # Start threads once the pace so far shows enough work for them.
            if w.threads > 1 and taken == 1 and w.queue == NULL and total > TRIAL_READ:
                ahead = total // (stretch + 1) * (w.end_stretch - stretch - 1) // SHARED_READ
                if ahead > 1:
                    started = start_helpers(w, helpers, min(ahead, w.threads, MAX_HELPERS) - 1)
            stretch = claim_stretch(w, taken)
    finally:
        stop_helpers(w, helpers, started)
    # Find the coalition that attains each stretch's peak.
    for stretch in range(w.end_stretch):
        block = w.finds[stretch].block
        if block >= 0:
            masks[found] = block * count + cp_locate(
                w.worths + block * count, paid_in(w, block), count, w.sign,
                w.finds[stretch].peak)
            found += 1
    return found


cdef bint is_flat(const double* by_size, int n) noexcept nogil:
    """Whether all sizes of proper coalition have the same value."""
    cdef int size
    for size in range(2, n):
        if by_size[size] != by_size[1]:
            return False
    return n > 1


def scan_table(worths, double sign, x, allowance, int threads=1, poll=None):
    """The masks of some coalitions with sign·(v(S) − x(S)) > allowance[|S|], with the worst."""
    cdef cnp.ndarray point = doubles(x, -1)
    cdef int found
    cdef int n = cnp.PyArray_SIZE(point)
    if not 1 <= n <= MAX_PLAYERS:
        raise ValueError(f"The kernel scans tables of 1 to {MAX_PLAYERS} players.")
    cdef cnp.ndarray table = doubles(worths, <int64_t>1 << n)
    cdef cnp.ndarray by_size = doubles(allowance, n + 1)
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
