# The sums that a fit takes from its rows. They add up across chunks.

cdef void add_unknown_covariance(Sweep sweep, double[::1] waiting, double[:, ::1] products) noexcept nogil:
    """Adds the covariance of the unknown variables, once for a run of rows with these roles."""
    cdef int k, p, q, r
    cdef double total
    for k in range(sweep.count):
        for p in range(sweep.used if waiting[k] > 0 else 0):
            for q in range(p + 1 if sweep.known[p] else sweep.first[p], p + 1):
                if sweep.known[q]:
                    continue
                total = (sweep.entry(k, p, q) if q < p else 1 / sweep.entry(k, p, p))
                total /= sweep.entry(k, q, q)
                for r in range(sweep.first[p], q):
                    if not sweep.known[r]:
                        total += sweep.entry(k, p, r) * sweep.entry(k, q, r)
                products[k, packed(sweep.order[p], sweep.order[q])] += waiting[k] * total
        waiting[k] = 0


cdef inline void find_offsets(
    Sweep sweep, Py_ssize_t row, int k, bint whole, double* offsets
) noexcept nogil:
    """Of the row from the component's mean. An unknown variable is at its expected value."""
    cdef const double* means = &sweep.means[<unsigned> k // LANES, 0, <unsigned> k % LANES]
    cdef const double* own = &sweep.factors[<unsigned> k // LANES, 0, <unsigned> k % LANES]
    cdef const double* centre = &sweep.centre[row, 0]
    cdef double* residuals = &sweep.residuals[0]
    cdef double predicted
    cdef int p, q, at, known = 0  # the place after the last known variable
    if whole:
        for p in range(sweep.used):
            at = sweep.order[p]
            offsets[at] = centre[at] - means[at * LANES]
        return
    for p in range(sweep.used):
        at, predicted = sweep.order[p], 0
        for q in range(sweep.first[p], known):
            predicted += own[q * LANES] * residuals[q]
        if sweep.known[p]:
            offsets[at], known = centre[at] - means[at * LANES], p + 1
            residuals[p] = (offsets[at] - predicted) * own[p * LANES]
        else:
            offsets[at] = predicted
        own += (p + 1) * LANES


def moments(Sweep sweep not None, const double[::1] weights, const double[:, ::1] rounding):
    """An E-step: the log-likelihood, and by component the weight, the sums and packed products
    of offsets from its mean, and the count of each level. `rounding` is each cell's variance."""
    require(weights.shape[0] == sweep.rows and np.shape(rounding) == (sweep.rows, sweep.width))
    cdef int levels = sweep.log_tables.shape[0], width = sweep.width, at, k, p, code
    arrays = [np.zeros((sweep.count, size)) for size in (1, sweep.width, packed(sweep.width, 0), levels)]
    cdef double[:, ::1] totals = arrays[0], sums = arrays[1], products = arrays[2]
    cdef double[:, ::1] counts = arrays[3]
    cdef double[::1] offsets = np.zeros(sweep.width + 1), waiting = np.zeros(sweep.count)
    cdef int[::1] codes = np.zeros(sweep.codes.shape[1] + 1, np.intc)
    cdef double likelihood = 0, weight
    cdef Py_ssize_t row, column, known_codes
    cdef bint whole = True
    with nogil:
        for row in range(sweep.rows):
            if row == 0 or not sweep.is_current(row):
                add_unknown_covariance(sweep, waiting, products)
                sweep.prepare(row)
                whole = True
                for p in range(sweep.used):
                    whole &= sweep.known[p]
            likelihood += weights[row] * sweep.weigh(row)
            known_codes = 0
            for column in range(sweep.codes.shape[1]):
                code = sweep.codes[row, column]
                code = codes[known_codes] = code if code >= 0 else -2 - code
                known_codes += 0 <= code < levels
            for at in range(sweep.near_count):
                if sweep.shares[at] < NEGLIGIBLE:
                    continue
                k, weight = sweep.near[at], weights[row] * sweep.shares[at]
                totals[k, 0] += weight
                waiting[k] += 0 if whole else weight
                find_offsets(sweep, row, k, whole, &offsets[0])
                for p in range(width):
                    sums[k, p] += weight * offsets[p]
                    products[k, (p * (p + 3)) >> 1] += weight * rounding[row, p]
                add_outer(&products[k, 0], &offsets[0], weight, &sweep.starts[0], sweep.width)
                for column in range(known_codes):
                    counts[k, codes[column]] += weight
        add_unknown_covariance(sweep, waiting, products)
    return likelihood, arrays[0][:, 0], *arrays[1:]


def residual_bins(Sweep sweep not None, const double[::1] weights):
    """Each axis's residuals, binned on the grid. A wide cell is spread as its shape now says."""
    require(sweep.shaped and weights.shape[0] == sweep.rows)
    result = np.zeros((sweep.count, sweep.width, KNOTS))
    cdef double[:, :, ::1] bins = result
    cdef double weight, middle, scale, low, high, under, mass, shift
    cdef Py_ssize_t row
    cdef int at, k, p, column, point, points
    cdef Shape shape
    with nogil:
        for row in range(sweep.rows):
            sweep.weigh(row)
            shift = (row * 0.6180339887498949) % 1
            for at in range(sweep.near_count):
                k, weight = sweep.near[at], weights[row] * sweep.shares[at]
                points = 1 + <int> (POINTS_A_CELL * sweep.shares[at])
                for p in range(sweep.used if sweep.shares[at] >= NEGLIGIBLE else 0):
                    if not sweep.scored[p]:
                        continue
                    column, middle, scale = sweep.order[p], sweep.expected(k, p), sweep.entry(k, p, p)
                    sweep.residuals[p] = (sweep.centre[row, column] - middle) * scale
                    low = (sweep.low[row, column] - middle) * scale
                    high = (sweep.high[row, column] - middle) * scale
                    shape, under, mass = sweep.shape(k, p), 0, 0
                    if high - low > SPACING:
                        under = shape_cdf(shape, low)
                        mass = shape_cdf(shape, high) - under
                    if not mass > LOST:
                        add_to_grid(&bins[k, column, 0], sweep.residuals[p], weight)
                        continue
                    for point in range(points):
                        # The strata shift from row to row, so that they reach the tails too.
                        middle = (point + shift) / points
                        middle = shape_quantile(shape, under + mass * middle)
                        add_to_grid(&bins[k, column, 0], middle, weight / points)
    return result
