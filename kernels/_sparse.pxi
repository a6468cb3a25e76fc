# Matrices in compressed sparse row (CSR) form, filled from dense, CSR or CSC input, and the
# products of one row with a vector. Zeros are left out.

cdef enum:
    COUNT_FIRST_ABOVE = 1 << 14  # cells. For a smaller matrix, spare room costs less than a count


cdef struct Sparse:
    int count  # of rows
    int64_t capacity  # of `column` and `value`
    int64_t* start  # row i has the entries from start[i] up to start[i + 1]
    int* column
    double* value


cdef void close_sparse(Sparse* a) noexcept nogil:
    free(a.start)
    free(a.column)
    free(a.value)


cdef int64_t make_room(Sparse* a, Py_ssize_t rows, int64_t entries) except -1:
    """Reserve so many more rows and entries. Returns the number of entries so far."""
    a.start = <int64_t*>resized(a.start, (a.count + rows + 2) * sizeof(int64_t))
    a.start[0] = 0
    cdef int64_t used = a.start[a.count]
    if used + entries >= a.capacity:
        a.capacity = used + entries + 1 + used // 4
        a.column = <int*>resized(a.column, a.capacity * sizeof(int))
        a.value = <double*>resized(a.value, a.capacity * sizeof(double))
    return used


cdef int append_dense(Sparse* a, const double* rows, Py_ssize_t m, int n, size_t ld) except -1:
    cdef Py_ssize_t i
    cdef int j
    cdef int64_t at
    cdef int64_t entries = 0
    cdef double entry
    if m * n > COUNT_FIRST_ABOVE:
        for i in range(m):
            for j in range(n):
                entries += rows[i * ld + j] != 0
    else:
        entries = m * n
    at = make_room(a, m, entries)
    cdef int* columns = a.column
    cdef double* values = a.value
    for i in range(m):
        for j in range(n):
            entry = rows[i * ld + j]
            if entry != 0:
                if not fabs(entry) < INFINITY:
                    raise ValueError("The kernel needs finite numbers.")
                columns[at] = j
                values[at] = entry
                at = at + 1
        a.start[a.count + i + 1] = at
    a.count += m
    return 0


cdef int append_compressed(Sparse* a, matrix, Py_ssize_t m, int n) except -1:
    """Append a SciPy matrix. A "line" is a row of a CSR matrix, or a column of a CSC one."""
    cdef bint by_row = matrix.format == "csr"
    cdef const cnp.npy_intp[::1] starts = matrix.indptr.astype("intp")
    cdef const int[::1] places = cnp.PyArray_FROMANY(
        matrix.indices, cnp.NPY_INT, 1, 1, cnp.NPY_ARRAY_CARRAY_RO | cnp.NPY_ARRAY_FORCECAST)
    cdef cnp.ndarray held = doubles(matrix.data, places.shape[0])
    cdef const double* values = data(held)
    cdef Py_ssize_t line, k, row
    cdef Py_ssize_t lines = m if by_row else n
    # Check every index before use. As unsigned, a negative one is out of range too.
    cdef bint sound = starts.shape[0] == lines + 1 and starts[0] == 0
    for line in range(lines):
        sound = sound and starts[line] <= starts[line + 1] <= places.shape[0]
    cdef size_t line_length = n if by_row else m
    if sound:
        for k in range(starts[lines]):
            sound &= (<size_t>places[k] < line_length) & (fabs(values[k]) < INFINITY)
    if not sound:
        raise ValueError("The kernel needs a well-formed matrix of finite numbers.")
    cdef int64_t at = make_room(a, m, starts[lines])
    # A counting sort. Each row's start moves up to its end as the row is filled.
    cdef int64_t* cursor = a.start + a.count + 1
    memset(cursor, 0, (m + 1) * sizeof(int64_t))
    for line in range(lines):
        for k in range(starts[line], starts[line + 1]):
            row = line if by_row else places[k]
            cursor[row + 1] += values[k] != 0
    cursor[0] = at
    for row in range(m):
        cursor[row + 1] += cursor[row]
    for line in range(lines):
        for k in range(starts[line], starts[line + 1]):
            if values[k] != 0:
                row = line if by_row else places[k]
                at = cursor[row]
                a.column[at] = places[k] if by_row else line
                a.value[at] = values[k]
                cursor[row] = at + 1
    a.count += m
    return 0


cdef cnp.ndarray plain(values, int dimensions):
    """The doubles of an array. Anything less usual is for the caller to check and convert."""
    if not (cnp.PyArray_CheckExact(values) and cnp.PyArray_NDIM(values) == dimensions
            and cnp.PyArray_TYPE(values) == cnp.NPY_DOUBLE):
        raise ValueError(f"The kernel needs an array of doubles with {dimensions} dimensions.")
    return doubles(values, -1)


cdef int append_matrix(Sparse* a, matrix, Py_ssize_t m, int n) except -1:
    cdef cnp.ndarray array
    if not cnp.PyArray_Check(matrix) and getattr(matrix, "format", None) in ("csr", "csc"):
        if matrix.shape == (m, n):
            return append_compressed(a, matrix, m, n)
    else:
        array = plain(matrix, 2)
        if cnp.PyArray_DIM(array, 0) == m and cnp.PyArray_DIM(array, 1) == n:
            return append_dense(a, data(array), m, n, n)
    raise ValueError(f"The kernel needs a matrix of {m} by {n}.")


cdef inline int entries_of(const Sparse* a, int row) noexcept nogil:
    return a.start[row + 1] - a.start[row]


cdef inline double row_dot(const Sparse* a, int row, const double* x) noexcept nogil:
    """a·x, in two partial sums, so that the additions can overlap."""
    cdef double even = 0
    cdef double odd = 0
    cdef int64_t k = a.start[row]
    cdef int64_t end = a.start[row + 1]
    while k + 1 < end:
        even += a.value[k] * x[a.column[k]]
        odd += a.value[k + 1] * x[a.column[k + 1]]
        k += 2
    if k < end:
        return even + odd + a.value[k] * x[a.column[k]]
    return even + odd


cdef inline double row_terms(const Sparse* a, int row, const double* x) noexcept nogil:
    """The size of what `row_dot` adds up, to which its rounding is relative."""
    cdef double total = 0
    cdef int64_t k
    for k in range(a.start[row], a.start[row + 1]):
        total += fabs(a.value[k] * x[a.column[k]])
    return total


cdef inline void add_dot(const Sparse* a, int row, const double* x, double* total,
                         double* terms) noexcept nogil:
    """`row_dot` and `row_terms` in one pass."""
    cdef double u, v
    cdef double even = 0
    cdef double odd = 0
    cdef double sizes = 0
    cdef int64_t k = a.start[row]
    cdef int64_t end = a.start[row + 1]
    while k < end:
        u = a.value[k] * x[a.column[k]]
        v = a.value[k + 1] * x[a.column[k + 1]] if k + 1 < end else 0
        even += u
        odd += v
        sizes += fabs(u) + fabs(v)
        k += 2
    total[0] += even + odd
    terms[0] += sizes


cdef inline void add_row(const Sparse* a, int row, double times, double* out) noexcept nogil:
    """out += times * a."""
    cdef int64_t k
    for k in range(a.start[row], a.start[row + 1]):
        out[a.column[k]] += times * a.value[k]


cdef inline void add_sizes(const Sparse* a, int row, double times, double* out) noexcept nogil:
    """out += |times * a|: the terms of what `add_row` adds."""
    cdef int64_t k
    for k in range(a.start[row], a.start[row + 1]):
        out[a.column[k]] += fabs(times * a.value[k])


cdef inline double max_abs(const double* values, int count) noexcept nogil:
    cdef double peak = 0
    cdef int i
    for i in range(count):
        peak = max(peak, fabs(values[i]))
    return peak
