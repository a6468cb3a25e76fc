# The scan of a list of coalitions, packed eight players to a byte: one look-up a byte.

def packed_sums(const uint8_t[:, ::1] packed, x):
    """x(S) for each row of bits, with the first player in the lowest bit of the first byte."""
    cdef cnp.ndarray point = doubles(x, -1)
    cdef Py_ssize_t k, j
    cdef Py_ssize_t n = cnp.PyArray_SIZE(point)
    cdef Py_ssize_t width = packed.shape[1]
    if width != (n + 7) // 8:
        raise ValueError("The kernel needs one bit for each player.")
    cdef cnp.npy_intp count = packed.shape[0]
    cdef cnp.npy_intp entries = 256 * width
    cdef cnp.ndarray sums = cnp.PyArray_EMPTY(1, &count, cnp.NPY_DOUBLE, 0)
    cdef cnp.ndarray tables = cnp.PyArray_ZEROS(1, &entries, cnp.NPY_DOUBLE, 0)
    cdef double* table = data(tables)
    cdef double* out = data(sums)
    cdef double even, odd
    cdef const uint8_t* row
    # For each byte of a row, tabulate the sums of all 256 subsets of its players.
    for j in range(width):
        cp_subset_sums(data(point) + 8 * j, min(8, n - 8 * j), 1, 0, table + 256 * j)
    with nogil:
        for k in range(count):
            row = &packed[k, 0]
            # Two running sums, so that an addition need not wait for the last.
            even = table[256 * (width - 1) + row[width - 1]] if width & 1 else 0
            odd = 0
            for j in range(0, width - 1, 2):
                even += table[256 * j + row[j]]
                odd += table[256 * j + 256 + row[j + 1]]
            out[k] = even + odd
    return sums
