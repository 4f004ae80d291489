# A bucket sort that carries weights along, and a merge.
#
# Samples from a density spread well over their range, so it takes linear time. numpy's sort takes
# four times as long on some AMD processors, and needs an argsort to carry weights.

cdef enum:
    FEW = 40  # points that an insertion sort finishes
    IN_CACHE = 1 << 15  # points; more are first dealt into COARSE buckets. Twice it fits 16 bits.
    COARSE = 512  # as many as can be written to in turn without missing the cache
    DEEPEST = 8  # levels of buckets; points that need more are too unevenly spread


cdef void insertion_sort(double* x, double* weights, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double value, weight
    for i in range(1, count):
        value, j = x[i], i
        if value < x[i - 1]:
            weight = weights[i] if weights else 0
            while j and value < x[j - 1]:
                x[j] = x[j - 1]
                if weights:
                    weights[j] = weights[j - 1]
                j -= 1
            x[j] = value
            if weights:
                weights[j] = weight


cdef bint sort_again(double* x, double* weights, Py_ssize_t count, int depth) noexcept nogil:
    cdef double* copy = <double*> malloc((2 if weights else 1) * count * sizeof(double))
    if not copy:
        return False
    memmove(copy, x, count * sizeof(double))
    if weights:
        memmove(copy + count, weights, count * sizeof(double))
    cdef bint done = bucket_sort(copy, copy + count if weights else NULL, x, weights, count, depth)
    free(copy)
    return done


cdef bint bucket_sort(
    const double* x, const double* weights, double* out, double* out_weights,
    Py_ssize_t count, int depth,
) noexcept nogil:
    cdef double low = x[0], high = x[0], total = 0
    cdef Py_ssize_t i, start = 0, buckets = COARSE if count > IN_CACHE else 2 * count
    for i in range(count):
        low, high, total = min(low, x[i]), max(high, x[i]), total + x[i]
    cdef double scale = (buckets - 1) / (high - low) if high > low else 0
    if depth > DEEPEST or not (fabs(total) + (high - low) + scale < INFINITY):
        return False
    cdef uint32_t* ends = <uint32_t*> calloc(buckets + 1 + (count + 1) // 2, sizeof(uint32_t))
    cdef uint32_t at, fullest = 0
    if not ends:
        return False
    # Another thread may write to x meanwhile. So each point's bucket is bounded, and settled once.
    cdef uint16_t* homes = <uint16_t*> (ends + buckets + 1)
    cdef double place, last = buckets - 1
    for i in range(count):
        place = (x[i] - low) * scale
        place = place if place > 0 else 0
        homes[i] = <uint16_t> <int> (place if place < last else last)
    for i in range(count):
        ends[homes[i] + 1] += 1
    at = 0
    for i in range(1, buckets + 1):
        fullest = max(fullest, ends[i])
        at += ends[i]
        ends[i] = at
    for i in range(count):
        start = homes[i]
        at = ends[start]
        ends[start] = at + 1
        out[at] = x[i]
        if weights:
            out_weights[at] = weights[i]
    cdef bint done = True
    cdef double* own_weights
    start = 0
    if fullest <= FEW:
        insertion_sort(out, out_weights, count)
    elif high > low:
        for i in range(buckets):
            own_weights = out_weights + start if weights else NULL
            if ends[i] - start <= FEW:
                insertion_sort(out + start, own_weights, ends[i] - start)
            elif done:
                done = sort_again(out + start, own_weights, ends[i] - start, depth + 1)
            start = ends[i]
    free(ends)
    return done


def sort(const double[:, ::1] x not None, const double[::1] weights):
    """Each row sorted, the weights in each row's order, and the rows that were left unwritten:
    those that are not finite, or too unevenly spread."""
    cdef Py_ssize_t rows = x.shape[0], count = x.shape[1], row
    cdef bint weighted = weights is not None
    if weighted and weights.shape[0] != count:
        raise ValueError("each point needs one weight")
    result = np.empty((1 + weighted, rows, count))
    cdef double[:, :, ::1] out = result
    refused = []
    with nogil:
        for row in range(rows):
            if not 0 < <uint64_t> count <= UINT32_MAX or not bucket_sort(
                &x[row, 0], &weights[0] if weighted else NULL,
                &out[0, row, 0], &out[1, row, 0] if weighted else NULL, count, 0,
            ):
                with gil:
                    refused.append(row)
    return result[0], result[1] if weighted else None, refused


def merge(
    const double[:, ::1] x not None, const double[:, ::1] weights,
    const double[:, ::1] extra not None, const double[::1] extra_weights not None,
):
    """Row by row, two sorted weighted samples as one. `weights` may be None, for all 1."""
    check_shapes(x, weights)
    cdef Py_ssize_t rows = x.shape[0], count = x.shape[1], extra_count = extra.shape[1], row, i, j
    cdef bint weighted = weights is not None
    if extra.shape[0] != rows or extra_weights.shape[0] != extra_count:
        raise ValueError("array lengths do not match")
    result = np.empty((2, rows, count + extra_count))
    cdef double[:, :, ::1] out = result
    with nogil:
        for row in range(rows):
            i = 0
            for j in range(extra_count + 1):
                while i < count and (j == extra_count or x[row, i] < extra[row, j]):
                    out[0, row, i + j] = x[row, i]
                    out[1, row, i + j] = weights[row, i] if weighted else 1
                    i += 1
                if j < extra_count:
                    out[0, row, i + j] = extra[row, j]
                    out[1, row, i + j] = extra_weights[j]
    return result[0], result[1]
