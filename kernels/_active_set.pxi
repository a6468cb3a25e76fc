# The Python interface of the dual active-set method (_dual.pxi), which finds the point nearest to x
# that meets rows a·y >= rhs - epsilon * width. _numpy_active_set.py documents each member.

@cython.final
@cython.no_gc
cdef class ActiveSet:
    cdef Dual s
    cdef object poll
    cdef bint weighted

    def __cinit__(self, point, weights, total, double epsilon, double slack, double tol,
                  double size, poll):
        cdef Dual* s = &self.s
        cdef cnp.ndarray w
        cdef cnp.ndarray x = doubles(point, -1)
        cdef int i
        cdef int n = cnp.PyArray_SIZE(x)
        cdef double* normal
        if n < 1:
            raise ValueError("The kernel needs at least one variable.")
        open_dual(s, n)
        self.poll = poll
        self.weighted = weights is not None
        s.watch = new_watch(poll)
        s.start_epsilon = epsilon
        s.slack = slack
        s.tol = tol
        s.size = size
        if weights is None:
            for i in range(n):
                s.weights[i] = 1
                s.metric[i] = 1
        else:
            w = doubles(weights, n)
            for i in range(n):
                s.weights[i] = data(w)[i]
                s.metric[i] = 1 / sqrt(data(w)[i])
        if total is not None:
            # The first row is the equality sum(y) = total. Its padding is 0.
            reserve(s, 1)
            normal = new_row(s, total, 0, 1, EQUALITY)
            for i in range(<int>s.f.ld):
                normal[i] = 1 if i < n else 0
            s.equalities = 1
            s.pinned = 1
        restart(s, data(x))

    def __dealloc__(self):
        free(self.s.memory)
        free(self.s.pool_memory)
        free(self.s.proof)

    cdef int _load(self, normals, rhs, widths, tags, int spare) except -1:
        """Copy rows into the pool, and leave room for `spare` more."""
        cdef Dual* s = &self.s
        cdef cnp.ndarray b = doubles(rhs, -1)
        cdef int k, i
        cdef int n = s.f.n
        cdef int m = cnp.PyArray_SIZE(b)
        cdef cnp.ndarray a = doubles(normals, <Py_ssize_t>m * n)
        cdef cnp.ndarray w = doubles(widths, m)
        cdef cnp.ndarray labels = doubles(tags, m)
        cdef const double* row
        cdef double* normal
        cdef double total, square
        reserve(s, s.pinned + n + m + spare)
        for k in range(m):
            row = data(a) + <size_t>k * n
            total = 0
            square = 0
            for i in range(n):
                total += row[i]
                square += row[i] * row[i]
            # y moves in the plane of the total, so price by the length of the normal there.
            if s.equalities:
                square = max(square - total * total / n, PARALLEL * square)
            normal = new_row(s, data(b)[k], data(w)[k], 1 / sqrt(square) if square else 1,
                             <int64_t>data(labels)[k])
            memset(normal, 0, s.f.ld * sizeof(double))
            memcpy(normal, row, n * sizeof(double))
        return m

    def fix(self, normals, rhs):
        cdef int slot
        cdef int first = self.s.count
        self._load(normals, rhs, [0] * len(rhs), [EQUALITY] * len(rhs), 0)
        self.s.pinned = self.s.count
        for slot in range(first, self.s.count):
            fix_row(&self.s, slot)

    def enforce(self, normals, rhs, widths, tags, bint pin=False):
        cdef int status
        cdef int recent = DUAL_RECENT_ROWS + DUAL_RECENT_ROWS_PER_VARIABLE * self.s.f.n
        self._load(normals, rhs, widths, tags, recent)
        if pin:
            self.s.pinned = self.s.count
        with nogil:
            status = solve_pool(&self.s)
        return status

    cdef int _open(self, Table* t, cnp.ndarray table, double sign, widths, int threads) except -1:
        cdef cnp.ndarray by_size = None if widths is None else doubles(widths, self.s.f.n + 1)
        return open_table(t, &self.s, data(table), sign,
                          NULL if by_size is None else data(by_size), threads)

    cdef cnp.ndarray _table(self, worths):
        if self.s.f.n > MAX_PLAYERS:
            raise ValueError(f"The kernel scans tables of 1 to {MAX_PLAYERS} players.")
        return doubles(worths, <int64_t>1 << self.s.f.n)

    def enforce_table(self, worths, double sign, widths, int threads):
        cdef cnp.ndarray table = self._table(worths)
        cdef Table t
        cdef int status
        self._open(&t, table, sign, widths, threads)
        try:
            with nogil:
                status = solve_table(&t, &self.s)
        finally:
            free(t.sweep.memory)
        return status

    def project_each(self, worths, double sign, const double[:, ::1] points, double[:, ::1] out):
        cdef cnp.ndarray table = self._table(worths)
        cdef Dual* s = &self.s
        cdef Table t
        cdef cp_quick quick
        cdef Py_ssize_t done = 0
        if not (points.shape[0] == out.shape[0] and points.shape[1] == out.shape[1] == s.f.n):
            raise ValueError("The kernel needs one row of output for each point.")
        self._open(&t, table, sign, None, 1)
        try:
            with nogil:
                while done < points.shape[0]:
                    restart(s, &points[done, 0])
                    forget(&t.sweep)
                    # Try the pseudo-inverse method first, and fall back on the QR factor.
                    if self.weighted or not try_quickly(&t, s, &quick):
                        if solve_pool(s) != OPTIMAL or solve_table(&t, s) != OPTIMAL:
                            break
                    memcpy(&out[done, 0], s.y, s.f.n * sizeof(double))
                    done += 1
        finally:
            free(t.sweep.memory)
        return done

    cpdef point(self):
        cdef cnp.ndarray y = read_only(self.s.f.n)
        memcpy(data(y), self.s.y, self.s.f.n * sizeof(double))
        return y

    cpdef support(self):
        cdef Dual* s = &self.s
        cdef int k
        cdef int columns = s.f.n + EXTRA_COLUMNS
        cdef cnp.ndarray rows = read_only(s.f.q, columns)
        for k in range(s.f.q):
            # An inequality's multiplier can be negative only by rounding.
            write_row(s, s.active[k], s.gamma[k] if k < s.equalities else max(s.gamma[k], 0.0),
                      data(rows) + k * columns)
        return rows

    cpdef proof(self):
        if self.s.proof_rows == 0:
            return None
        cdef cnp.ndarray rows = read_only(self.s.proof_rows, self.s.f.n + EXTRA_COLUMNS)
        memcpy(data(rows), self.s.proof, cnp.PyArray_NBYTES(rows))
        return rows

    @property
    def epsilon(self):
        return self.s.epsilon

    @property
    def threshold(self):
        return self.s.threshold

    @property
    def steps(self):
        return self.s.steps

    @property
    def scans(self):
        return self.s.scans


def project_on_table(worths, double sign, point, total, double slack, double tol, double size,
                     int threads):
    cdef ActiveSet state = ActiveSet.__new__(
        ActiveSet, point, None, total, 0.0, slack, tol, size, None)
    cdef cnp.ndarray table = state._table(worths)
    cdef Dual* s = &state.s
    cdef Table t
    cdef cp_quick quick
    cdef bint quickly, solved
    state._open(&t, table, sign, None, threads)
    try:
        with nogil:
            quickly = try_quickly(&t, s, &quick)
            solved = quickly or solve_table(&t, s) == OPTIMAL
    finally:
        free(t.sweep.memory)
    if not solved:
        return None
    support = quick_support(&quick, sign) if quickly else state.support()
    return state.point(), s.epsilon, support, state.proof(), "reaching", s.steps, s.scans
