# What the compiled algorithms share: arrays, memory and interruption. Then the single passes over
# an array that Python calls, which _numpy_scan.py documents.

cdef enum:
    CACHE_LINE_BYTES = 64


cdef cnp.ndarray doubles(values, Py_ssize_t count):
    """A contiguous float64 array of the given size; a copy only if `values` is not one."""
    cdef cnp.ndarray array
    if (cnp.PyArray_CheckExact(values) and cnp.PyArray_TYPE(values) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(values)):
        array = <cnp.ndarray>values
    else:
        array = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
    if count >= 0 and cnp.PyArray_SIZE(array) != count:
        raise ValueError(f"The kernel needs {count} values, not {cnp.PyArray_SIZE(array)}.")
    return array


cdef inline double* data(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef cnp.ndarray read_only(Py_ssize_t rows, Py_ssize_t columns=-1):
    """A new vector or matrix that only the kernel can write to."""
    cdef cnp.npy_intp[2] shape = [rows, columns]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1 if columns < 0 else 2, shape, cnp.NPY_DOUBLE, 0)
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cdef cnp.ndarray zeros(cnp.npy_intp count):
    return cnp.PyArray_ZEROS(1, &count, cnp.NPY_DOUBLE, 0)


cdef void* resized(void* memory, size_t size) except NULL nogil:
    """realloc, which raises MemoryError. The extra byte keeps a size of 0 from giving NULL."""
    memory = realloc(memory, size) if memory else malloc(size + 1)
    if memory == NULL:
        with gil:
            raise MemoryError()
    return memory


cdef inline double* carve(double** arena, size_t count) noexcept nogil:
    """Take the next `count` doubles of an allocation."""
    arena[0] += count
    return arena[0] - count


cdef inline double* aligned(void* memory) noexcept nogil:
    """The first cache line of an allocation that has CACHE_LINE_BYTES to spare."""
    return <double*>((<size_t>memory + CACHE_LINE_BYTES - 1) & ~<size_t>(CACHE_LINE_BYTES - 1))


cdef enum:
    POLL_INTERVAL = 1 << 23  # numbers read: a few milliseconds


cdef struct Watch:
    void* poll  # a Python callable that raises when time is up, or None
    int64_t credit  # the work that is left before the next poll


cdef inline Watch new_watch(poll) noexcept:
    """With a time limit the first work polls at once, since time may be up already."""
    return Watch(<void*>poll, POLL_INTERVAL if poll is None else 0)


cdef inline int spend(Watch* watch, int64_t work) except -1 nogil:
    """Count work, and now and then give Ctrl-C and the time limit their chance."""
    watch.credit -= work
    if watch.credit < 0:
        watch.credit = POLL_INTERVAL
        with gil:
            PyErr_CheckSignals()
            if <object>watch.poll is not None:
                (<object>watch.poll)()
    return 0


def plain_copy(values, Py_ssize_t count, double largest):
    if not (cnp.PyArray_CheckExact(values) and cnp.PyArray_TYPE(values) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(values) and cnp.PyArray_NDIM(values) == 1
            and cnp.PyArray_SIZE(values) == count):
        return None
    cdef cnp.ndarray copy = cnp.PyArray_EMPTY(1, <cnp.npy_intp*>&count, cnp.NPY_DOUBLE, 0)
    cdef Py_ssize_t i
    for i in range(count):
        data(copy)[i] = data(values)[i]
        if not fabs(data(copy)[i]) <= largest:
            return None
    return copy


def weigh_slabs(const double[:, ::1] slabs, const double[:, ::1] weights, double[:, ::1] totals,
                double[::1] sums):
    cdef Py_ssize_t k
    cdef Py_ssize_t count = slabs.shape[0]
    cdef Py_ssize_t length = slabs.shape[1]
    cdef double terms = 0
    cdef double[2] found
    if not (0 < length == weights.shape[1] == totals.shape[1] and sums.shape[0] == count
            and weights.shape[0] == totals.shape[0] >= int(count).bit_length()):
        raise ValueError("The kernel needs weights and totals for each size, and a sum for each slab.")
    with nogil:
        for k in range(count):
            cp_weigh(&slabs[k, 0], &weights[cp_popcount(k), 0], length, &totals[cp_popcount(k), 0],
                     found)
            sums[k] = found[0]
            terms += found[1]
    return terms


def limit_width(int doubles):
    """For tests: use vectors of at most this many doubles. Returns the width that is now used."""
    global cp_width
    if doubles >= cp_widest():
        cp_width = cp_widest()
    elif doubles >= 4:
        cp_width = 4
    else:
        cp_width = 1
    return cp_width
