# The class through which Python calls the general QP solver: Goldfarb and Idnani's dual
# active-set method, in _qp_setup.pxi, _qp_steps.pxi and _qp_solve.pxi. This file only converts
# arguments and results. _numpy_qp.py documents each member.

@cython.final
@cython.no_gc
cdef class ProximalQP:
    cdef QP s
    cdef object poll
    cdef bint factored

    def __cinit__(self, P, q, blocks, lower, upper, double tol, poll):
        cdef QP* s = &self.s
        cdef cnp.ndarray linear = plain(q, 1)
        cdef int j
        cdef int n = cnp.PyArray_SIZE(linear)
        if n < 1:
            raise ValueError("The kernel needs at least one variable.")
        open_qp(s, n)
        self.poll = poll
        s.watch = new_watch(poll)
        s.feasibility_tol = SUM_NOISE + WITHIN_TOL * tol
        # The first term is tolerances.rounding(n).
        s.infeasibility_tol = max((64 + n) * DBL_EPSILON, s.feasibility_tol)
        for j in range(n):
            s.q[j] = data(linear)[j]
            if not fabs(s.q[j]) < INFINITY:
                raise ValueError("The kernel needs finite numbers.")
        make_room(&s.A, 0, 0)
        if P is not None:
            load_hessian(s, P)
        for matrix, rhs, weights in blocks:
            spend(&s.watch, s.A.start[s.A.count] + 1)
            load_rows(s, matrix, rhs, weights)
        if lower is not None:
            load_bounds(s, lower, -1)
        if upper is not None:
            load_bounds(s, upper, 1)

    def __dealloc__(self):
        close_sparse(&self.s.P)
        close_sparse(&self.s.A)
        free(self.s.rows)
        free(self.s.pool)
        free(self.s.special)
        free(self.s.memory)

    cdef int _require_factor(self) except -1:
        if not self.factored:
            raise ValueError("The kernel needs a factor first.")
        return 0

    cdef cnp.ndarray _vector(self, const double* values):
        cdef cnp.ndarray out = zeros(self.s.f.n)
        memcpy(data(out), values, self.s.f.n * sizeof(double))
        return out

    def scales(self):
        cdef cnp.ndarray units = zeros(self.s.f.n)
        return units, equilibrate(&self.s, data(units))

    def diagonal(self):
        return self._vector(self.s.diagonal)

    def factor(self, shift):
        cdef QP* s = &self.s
        cdef int k
        cdef double condition
        cdef cnp.ndarray given = None if shift is None else doubles(shift, s.f.n)
        # Empty the working set, so that pricing sees its rows again.
        for k in range(s.f.q):
            s.rows[s.active[k]].limit = s.rows[s.active[k]].rhs
        self.factored = False
        s.f.q = 0
        s.equalities = 0
        for k in range(s.f.n):
            s.shift[k] = 0 if given is None else data(given)[k]
            if not s.diagonal[k] + s.shift[k] > 0:
                return INFINITY
        with nogil:
            assemble_hessian(s)
            condition = invert_cholesky(s)
        self.factored = condition < INFINITY
        return condition

    def start(self, rows):
        cdef QP* s = &self.s
        cdef int k
        self._require_factor()
        with nogil:
            set_priorities(s, 0)
            reset_limits(s, True)
            # The equalities go first in the working set, and never leave it.
            for k in range(s.specials):
                s.equalities = s.f.q
                add_if_independent(s, s.special[k])
        s.equalities = s.f.q
        for k in rows:
            if 0 <= k < s.A.count:
                add_if_independent(s, k)

    def add_rows(self, matrix, rhs):
        cdef int first = self.s.A.count
        self._require_factor()
        load_rows(&self.s, matrix, rhs, 0.0)
        set_priorities(&self.s, first)

    def solve(self, centre):
        cdef int status
        cdef cnp.ndarray given
        self._require_factor()
        if centre is not None:
            given = doubles(centre, self.s.f.n)
            memcpy(self.s.centre, data(given), self.s.f.n * sizeof(double))
        with nogil:
            status = solve_qp(&self.s)
        return status

    def point(self):
        return self._vector(self.s.x)

    def active(self):
        return [self.s.active[k] for k in range(self.s.equalities, self.s.f.q)]

    def duals(self):
        cdef QP* s = &self.s
        cdef cnp.ndarray out = zeros(s.A.count)
        cdef int k, row
        cdef double multiplier
        for k in range(s.f.q):
            row = s.active[k]
            # After INFEASIBLE, the blocked row is A'r, and that gives the Farkas certificate.
            multiplier = s.gamma[k] if s.blocked < 0 else -s.r[k]
            data(out)[row] = s.rows[row].sign * multiplier + 0.0  # + 0.0 turns -0.0 into 0.0
        if s.blocked >= 0:
            data(out)[s.blocked] = s.rows[s.blocked].sign
            return out
        for k in range(s.specials):
            row = s.special[k]
            if is_least_squares(s, row):
                data(out)[row] = s.rows[row].weight * (row_dot(&s.A, row, s.x) - s.rows[row].rhs)
        return out

    def errors(self, units, double least):
        cdef cnp.ndarray given = None if units is None else doubles(units, self.s.f.n)
        return (primal_error(&self.s),
                dual_error(&self.s, NULL if given is None else data(given), least, False))

    def backward_error(self, x, y):
        cdef cnp.ndarray point = None if x is None else doubles(x, self.s.f.n)
        cdef cnp.ndarray duals = doubles(y, self.s.A.count)
        return backward_error(&self.s, NULL if point is None else data(point), data(duals))

    @property
    def greatest_rhs(self):
        return self.s.greatest_rhs

    def drift(self, direction):
        cdef QP* s = &self.s
        cdef cnp.ndarray given = doubles(direction, s.f.n)
        cdef const double* d = data(given)
        cdef double change
        cdef double row_error = 0
        cdef double curvature_error = 0
        cdef int k
        for k in range(s.A.count):
            change = row_dot(&s.A, k, d) if s.rows[k].rhs < INFINITY else 0
            change = fabs(change) if s.rows[k].weight else change
            if change > 0:
                row_error = max(row_error, change / row_terms(&s.A, k, d))
        for k in range(s.P.count):
            change = fabs(row_dot(&s.P, k, d))
            if change > 0:
                curvature_error = max(curvature_error, change / row_terms(&s.P, k, d))
        return row_error, curvature_error

    @property
    def steps(self):
        return self.s.steps
