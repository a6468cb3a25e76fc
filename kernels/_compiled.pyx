# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False, freethreading_compatible=True
"""The compiled kernel. The NumPy kernel documents the interface that the two share."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp2, fabs, fma, frexp, sqrt
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcmp, memcpy, memset

from coreproj._base import LARGEST, tolerances
from coreproj.kernels import _conventions

cnp.import_array()

# Python's portable threads and locks, which need no GIL.
cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    int WAIT_LOCK
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock)
    int PyThread_acquire_lock(PyThread_type_lock, int)
    void PyThread_release_lock(PyThread_type_lock)
    unsigned long PyThread_start_new_thread(void (*)(void*) noexcept nogil, void*)

# The vectorised loops. The headers document each one.
cdef extern from "_lanes.h" nogil:
    int cp_padded(int)
    int cp_popcount(uint64_t)
    int cp_lowest_bit(uint64_t)
    void cp_dots(const double*, size_t, const int*, int, const double*, double*)
    void cp_combine(const double*, size_t, int, const double*, double*)
    void cp_gather(const double*, size_t, size_t, const int*, int, const double*, double*)
    void cp_rank_one(double*, size_t, int, double, const double*, const double*)
    void cp_retriangulate(double*, double*, size_t, int, int, double*, double*)
    void cp_back_solve(const double*, size_t, int, const double*, const double*, double*)
    void cp_close_column(double*, size_t, int, int, int)
    ctypedef struct cp_step:
        double square, free_part, terms
        int leaving
    void cp_ratio_test(const double*, const double*, const double*, const double*, int, int, int,
                        cp_step*)
    void cp_least(const double*, const double*, size_t, double, double*)
    void cp_extremes(const double*, size_t, double*, double*)
    void cp_weigh(const double*, const double*, size_t, double*, double*)
    void cp_subset_sums(const double*, int, double, double, double*)
    int cp_width
    int cp_widest()

cdef extern from "_scan.h" nogil:
    void cp_peaks(const double*, const int64_t*, const double**, int, size_t, double, bint, double*)
    size_t cp_locate(const double*, const double*, size_t, double, double)

cp_width = cp_widest()

# One module, so that the C compiler can inline across the parts. First, the projection.
include "_plumbing.pxi"
include "_factor.pxi"
include "_pool.pxi"
include "_refine.pxi"
include "_dual.pxi"
include "_sweep.pxi"
include "_quick.pxi"
include "_table.pxi"
include "_loading.pxi"
include "_packed.pxi"
include "_active_set.pxi"
include "_batch.pxi"
# The search for violated coalitions, and general QPs.
include "_simplex.pxi"
include "_envelope.pxi"
include "_sparse.pxi"
include "_qp_setup.pxi"
include "_qp_steps.pxi"
include "_qp_solve.pxi"
include "_qp_check.pxi"
include "_qp.pxi"
