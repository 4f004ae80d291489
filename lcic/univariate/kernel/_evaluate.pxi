# A density whose logarithm is linear between knots, and beyond them with two tail slopes.

cdef enum:
    BATCH = 8  # searches run side by side, so that their loads overlap


cdef inline void count_at_most(
    const double* edges, Py_ssize_t size, const double* values, Py_ssize_t count, Py_ssize_t* found
) noexcept nogil:
    """For up to BATCH values, how many of the sorted edges are at most each. No branches."""
    cdef Py_ssize_t i, half
    cdef Py_ssize_t base[BATCH]
    cdef double value[BATCH]
    for i in range(BATCH):
        base[i] = 0
        value[i] = values[i if i < count else 0]
    while size > 1:
        half = size >> 1
        for i in range(BATCH):
            base[i] += half if edges[base[i] + half] <= value[i] else 0
        size -= half
    for i in range(BATCH):
        found[i] = base[i] + (edges[base[i]] <= value[i])


cdef struct Piece:  # anchored at its higher end, where the digits matter
    double anchor, phi, slope
    double width, mass  # set by `weigh`


cdef enum Job:
    ADD_LOG_DENSITY, CDF, QUANTILE


cdef void lay_out(
    const double[::1] knots, const double[::1] phi, double left, double right,
    Piece* pieces, double* edges,
) noexcept nogil:
    cdef Py_ssize_t count = knots.shape[0], i, top
    pieces[0] = Piece(knots[0], phi[0], left, INFINITY, 0)
    pieces[count] = Piece(knots[count - 1], phi[count - 1], right, INFINITY, 0)
    if left == INFINITY:
        pieces[0].phi, pieces[0].slope = -INFINITY, 1
    if right == -INFINITY:
        pieces[count].phi, pieces[count].slope = -INFINITY, -1
    for i in range(1, count):
        top = i if phi[i] > phi[i - 1] else i - 1
        pieces[i] = Piece(knots[top], phi[top], 0, knots[i] - knots[i - 1], 0)
        pieces[i].slope = (phi[i] - phi[i - 1]) / pieces[i].width
        edges[i - 1] = knots[i - 1]
    edges[count - 1] = nextafter(knots[count - 1], INFINITY)  # the support is closed


cdef inline double mass_from_anchor(const Piece* piece, double reach) noexcept nogil:
    cdef double decay = fabs(piece.slope)
    return exp(piece.phi) * (-expm1(-decay * reach) / decay if decay * reach > 1e-290 else reach)


cdef void weigh(Piece* pieces, Py_ssize_t count, double* below) noexcept nogil:
    """Sets below[i] to the mass left of piece i, and below[count + 1] to all of it."""
    cdef Py_ssize_t i
    below[0] = 0
    for i in range(count + 1):
        pieces[i].mass = mass_from_anchor(pieces + i, pieces[i].width)
        below[i + 1] = below[i] + pieces[i].mass


cdef inline double cdf_in(const Piece* piece, double below, double value) noexcept nogil:
    cdef Piece rest = piece[0]
    cdef double reach = fabs(value - piece.anchor)
    if piece.slope <= 0:
        return below + mass_from_anchor(piece, reach)
    rest.phi -= piece.slope * reach
    return below + mass_from_anchor(&rest, piece.width - reach if reach < INFINITY else 0)


cdef inline double quantile_in(const Piece* piece, double under, double over) noexcept nogil:
    """The point that splits the piece's mass into `under` and `over`."""
    cdef double near = over if piece.slope > 0 else under
    cdef double far = under if piece.slope > 0 else over
    cdef double decay = fabs(piece.slope), share, reach = 0
    if piece.mass > 0:
        reach = near * exp(-piece.phi)
        share = decay * reach
        if share > 0.5:
            reach = -log(far * exp(-piece.phi) * decay + exp(-decay * piece.width)) / decay
        elif share > 1e-290:
            reach = -log1p(-share) / decay
        reach = min(reach, piece.width)
    return piece.anchor - reach if piece.slope > 0 else piece.anchor + reach


cdef int evaluate(
    Job job, const double[::1] knots, const double[::1] phi, double left, double right,
    const double[::1] values, double[::1] out,
) except -1:
    cdef Py_ssize_t count = knots.shape[0], size = values.shape[0], start = 0, batch, i, at
    if count < 2 or phi.shape[0] != count or out.shape[0] != size:
        raise ValueError("array lengths do not match")
    cdef Piece* pieces = <Piece*> malloc((count + 1) * (sizeof(Piece) + 3 * sizeof(double)))
    if not pieces:
        raise MemoryError()
    cdef double* edges = <double*> (pieces + count + 1)
    cdef double* below = edges + count
    cdef double* searched = below + 1 if job == QUANTILE else edges
    cdef Py_ssize_t found[BATCH]
    cdef double value, total
    with nogil:
        lay_out(knots, phi, left, right, pieces, edges)
        if job != ADD_LOG_DENSITY:
            weigh(pieces, count, below)
            total = below[count + 1]
            for i in range(count + 2):
                below[i] /= total
        while start < size:
            batch = min(size - start, <Py_ssize_t> BATCH)
            count_at_most(searched, count, &values[start], batch, found)
            for i in range(batch):
                value, at = values[start + i], found[i]
                if job == ADD_LOG_DENSITY:
                    value -= pieces[at].anchor
                    out[start + i] += pieces[at].phi + pieces[at].slope * value
                elif value != value:
                    out[start + i] = NAN
                elif job == CDF and value >= (knots[count - 1] if right == -INFINITY else INFINITY):
                    out[start + i] = 1
                elif job == CDF:
                    out[start + i] = min(1, cdf_in(pieces + at, below[at] * total, value) / total)
                elif 0 < value < 1:
                    out[start + i] = quantile_in(
                        pieces + at, (value - below[at]) * total, (below[at + 1] - value) * total
                    )
                elif value == 0:
                    out[start + i] = knots[0] if left == INFINITY else -INFINITY
                elif value == 1:
                    out[start + i] = knots[count - 1] if right == -INFINITY else INFINITY
                else:
                    out[start + i] = NAN
            start += batch
    free(pieces)
    return 0


def add_log_density(knots, phi, left, right, values, out):
    evaluate(ADD_LOG_DENSITY, knots, phi, left, right, values, out)


def cdf(knots, phi, left, right, values, out):
    evaluate(CDF, knots, phi, left, right, values, out)


def quantile(knots, phi, left, right, values, out):
    evaluate(QUANTILE, knots, phi, left, right, values, out)


def segment_integrals(const double[::1] knots, const double[::1] phi):
    """Over each segment, with s running from 0 to 1: the density times 1 - s, s and s(1 - s)."""
    cdef Py_ssize_t count = knots.shape[0], i
    if count < 2 or phi.shape[0] != count:
        raise ValueError("array lengths do not match")
    result = np.empty((3, count - 1))
    cdef double[:, ::1] out = result
    cdef double width
    cdef Hats hats
    for i in range(count - 1):
        width = knots[i + 1] - knots[i]
        hats = integrate_hats(phi[i + 1] - phi[i], width * exp(phi[i]), width * exp(phi[i + 1]))
        out[0, i], out[1, i], out[2, i] = hats.start, hats.stop, hats.start_stop
    return result


def add_to_bins(
    const double[::1] grid, const double[::1] values, const double[::1] weights, double[:, ::1] bins
):
    """Add to each bin's weight, and to its moment about the grid point that starts it.

    Bin 0 lies below the grid and bin len(grid) above; their moments are about the grid's ends.
    """
    cdef Py_ssize_t count = grid.shape[0], size = values.shape[0], start = 0, batch, i, at
    cdef Py_ssize_t found[BATCH]
    cdef bint weighted = weights is not None
    cdef double weight
    if count < 1 or bins.shape[0] != count + 1 or bins.shape[1] != 2:
        raise ValueError("array lengths do not match")
    if weighted and weights.shape[0] != size:
        raise ValueError("each point needs one weight")
    with nogil:
        while start < size:
            batch = min(size - start, <Py_ssize_t> BATCH)
            count_at_most(&grid[0], count, &values[start], batch, found)
            for i in range(batch):
                at = found[i]
                weight = weights[start + i] if weighted else 1
                bins[at, 0] += weight
                bins[at, 1] += weight * (values[start + i] - grid[at - (at > 0)])
            start += batch


def is_polyline(const double[::1] knots, const double[::1] phi):
    """Whether there are two knots or more, ascending, each finite and with a finite value."""
    cdef Py_ssize_t count = knots.shape[0], i
    if count < 2 or phi.shape[0] != count:
        return False
    for i in range(count):
        if not (fabs(knots[i]) < INFINITY and fabs(phi[i]) < INFINITY):
            return False
        if i and knots[i] <= knots[i - 1]:
            return False
    return True
