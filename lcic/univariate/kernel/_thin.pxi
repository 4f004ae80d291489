# A long sample as a short one with nearly the same MLE, in linear time and with no sort of it all.
#
# The points in a cell of an even grid are shared between its two ends. That keeps the likelihood
# of every density with no knot inside the cell. Points stay as they are wherever the place of a
# knot may matter more: near the two edges, and in a crowded cell.

cdef enum:
    THIN_CELLS = 1024
    KEPT = 64  # one part in so many: of the points at each edge, and of the weight in a cell


cdef struct Cell:
    double weight, upper  # the second goes to the cell's upper end
    Py_ssize_t count
    bint kept


cdef inline int cell_at(double place) noexcept nogil:
    return THIN_CELLS - 1 if place >= THIN_CELLS - 1 else <int> place if place > 0 else 0


cdef Py_ssize_t thin_row(
    const double* x, const double* weights, Py_ssize_t count, double* out, double* out_weights
) noexcept nogil:
    """Writes at most count + THIN_CELLS points, unsorted, and returns how many; 0 if it cannot."""
    cdef Cell cells[THIN_CELLS]
    cdef double low = x[0], high = x[0], total = 0, place, weight, carried = 0
    cdef Py_ssize_t i, below = 0, written = 0
    cdef int at
    for i in range(count):
        low, high = min(low, x[i]), max(high, x[i])
    cdef double scale = THIN_CELLS / (high - low)
    if not 0 < scale < INFINITY:
        return 0
    for at in range(THIN_CELLS):
        cells[at] = Cell(0, 0, 0, False)
    for i in range(count):
        place, weight = (x[i] - low) * scale, weights[i] if weights else 1
        at = cell_at(place)
        cells[at].weight += weight
        cells[at].upper += weight * (place - at)
        cells[at].count += 1
    for at in range(THIN_CELLS):
        total += cells[at].weight
    for at in range(THIN_CELLS):
        cells[at].kept = (
            KEPT * min(below, count - below - cells[at].count) < count
            or KEPT * cells[at].weight > total
        )
        below += cells[at].count
        weight = carried + (0 if cells[at].kept else cells[at].weight - cells[at].upper)
        carried = 0 if cells[at].kept else cells[at].upper
        if weight > 0:
            out[written], out_weights[written] = low + at / scale, weight
            written += 1
    for i in range(count):
        if cells[cell_at((x[i] - low) * scale)].kept:
            out[written], out_weights[written] = x[i], weights[i] if weights else 1
            written += 1
    return written


def thin(const double[:, ::1] x not None, const double[::1] weights):
    """Each row's points and weights, sorted; or None if a row is flat or not finite.

    A row that comes out shorter than another has its middle point split into ties.
    """
    cdef Py_ssize_t rows = x.shape[0], count = x.shape[1], row, size, longest = 0, i
    cdef bint weighted = weights is not None, done = True
    if count < 1 or (weighted and weights.shape[0] != count):
        raise ValueError("each point needs one weight")
    cdef double[:, :, ::1] rough = np.empty((2, rows, count + THIN_CELLS))
    cdef Py_ssize_t[::1] sizes = np.empty(rows, np.intp)
    with nogil:
        for row in range(rows):
            sizes[row] = thin_row(
                &x[row, 0], &weights[0] if weighted else NULL, count,
                &rough[0, row, 0], &rough[1, row, 0],
            )
            longest, done = max(longest, sizes[row]), done and 0 < <uint64_t> sizes[row] <= UINT32_MAX
    result = np.empty((2, rows, longest))
    cdef double[:, :, ::1] out = result
    with nogil:
        for row in range(rows * done):
            size = sizes[row]
            rough[1, row, size // 2] /= longest - size + 1
            for i in range(size, longest):
                rough[0, row, i], rough[1, row, i] = rough[0, row, size // 2], rough[1, row, size // 2]
            done &= bucket_sort(
                &rough[0, row, 0], &rough[1, row, 0], &out[0, row, 0], &out[1, row, 0], longest, 0
            )
    return (result[0], result[1]) if done else None
