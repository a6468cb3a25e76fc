# The orthogonal factorisation of the active rows A, in the metric of the weights W:
# J A' = [R; 0] and J W J' = I. The first q rows of J span the active normals, and the rest
# span the moves that keep every active row tight. These are the factors of Goldfarb and Idnani
# (1983), with J transposed. A row is appended by a Householder reflection, and removed by Givens
# rotations (Golub and Van Loan, Matrix Computations).

cdef struct Factor:
    int n, q  # the numbers of variables and of active rows
    size_t ld  # the length of a stored row: n, padded to a multiple of four
    double* J
    double* R
    double* inverse_diagonal  # of R


cdef void reset_factor(Factor* f, const double* metric) noexcept nogil:
    """The factor of no rows: J = diag(metric)."""
    cdef int i
    f.q = 0
    memset(f.J, 0, f.ld * f.ld * sizeof(double))
    memset(f.R, 0, f.ld * f.ld * sizeof(double))
    for i in range(f.n):
        f.J[i * f.ld + i] = metric[i]


cdef inline double open_reflection(Factor* f, double* d, double* move,
                                   double length) noexcept nogil:
    """Append the row a by one Householder reflection, all but J[q:] += result * d[q:] move'.

    Takes d = J[q:]' d[q:]. Overwrites both vectors.
    J a, the length of d[q:], and move = J[q:]' d[q:]. Overwrites both vectors.
    """
    cdef int i
    cdef int q = f.q
    cdef double* free_rows = f.J + q * f.ld
    # The sign that avoids cancellation in d[q] + shift.
    cdef double shift = length if d[q] >= 0 else -length
    for i in range(q):
        f.R[i * f.ld + q] = d[i]
    f.R[q * f.ld + q] = -shift
    f.inverse_diagonal[q] = -1 / shift
    d[q] += shift
    cp_combine(free_rows, f.ld, 1, &shift, move)
    f.q += 1
    return -1 / (shift * d[q])


cdef void append_row(Factor* f, double* d, double* move, double length) noexcept nogil:
    """Append an active row. The arguments are those of open_reflection."""
    cdef int q = f.q
    cdef double scale = open_reflection(f, d, move, length)
    cp_rank_one(f.J + q * f.ld, f.ld, f.n - q, scale, d + q, move)


cdef void remove_row(Factor* f, int position, double* d) noexcept nogil:
    """Remove an active row, restore the triangle by Givens rotations, and keep d = J a."""
    f.q -= 1
    cp_close_column(f.R, f.ld, f.q + 1, position, f.q)
    cp_retriangulate(f.R, f.J, f.ld, position, f.q, f.inverse_diagonal, d)


cdef inline void back_solve(Factor* f, const double* d, double* r) noexcept nogil:
    """Solve R r = d."""
    cp_back_solve(f.R, f.ld, f.q, f.inverse_diagonal, d, r)


cdef void forward_solve(Factor* f, double* b) noexcept nogil:
    """Overwrite b with the solution of R' u = b."""
    cdef int i, j
    cdef double u
    cdef const double* row
    for i in range(f.q):
        u = b[i] * f.inverse_diagonal[i]
        b[i] = u
        row = f.R + i * f.ld
        for j in range(i + 1, f.q):
            b[j] -= u * row[j]
