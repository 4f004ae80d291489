# Several axes in one call, one a row, so that small fits cost no Python and hold no lock.

cdef int check_shapes(const double[:, ::1] x, const double[:, ::1] weights) except -1:
    if x.shape[1] < 1:
        raise ValueError("there are no points")
    if weights is not None and (weights.shape[0] != x.shape[0] or weights.shape[1] != x.shape[1]):
        raise ValueError("each point needs one weight")
    return 0


cdef double tail_steepness(
    double phi, double descent, double peak, double total, double pinned
) noexcept nogil:
    cdef double odds = total + 1
    if pinned:
        odds /= 1 + pinned * (1. / 8 + expm1(phi - peak) ** 4 / 4)
    return min(max(descent, odds * exp(phi)), 1e308)


cdef void add_tails(
    const double* knots, double* phi, Py_ssize_t count, double total, double pinned, double* slopes
) noexcept nogil:
    cdef Py_ssize_t i, last = count - 1
    cdef double peak = phi[0], descent, shift
    for i in range(count):
        peak = max(peak, phi[i])
    descent = (phi[1] - phi[0]) / (knots[1] - knots[0])
    slopes[0] = tail_steepness(phi[0], descent, peak, total, pinned)
    descent = (phi[last - 1] - phi[last]) / (knots[last] - knots[last - 1])
    slopes[1] = -tail_steepness(phi[last], descent, peak, total, pinned)
    shift = log1p(exp(phi[0]) / slopes[0] - exp(phi[last]) / slopes[1])
    for i in range(count):
        phi[i] -= shift


cdef struct Solution:
    double* knots  # followed by as many log-densities
    Py_ssize_t count
    double slopes[2]
    bint converged


def solve(
    const double[:, ::1] x not None, const double[:, ::1] weights,
    const double[::1] totals, double pinned, int max_rounds,
):
    """The log-concave MLE of each row of sorted points with positive weights (None if equal).

    Given `totals`, each row's weight in all, it gets tails. Otherwise its edges are hard.
    Returns for each its knots, log-densities, two tail slopes, and whether it converged.
    """
    check_shapes(x, weights)
    cdef Py_ssize_t rows = x.shape[0], count = x.shape[1], row
    cdef bint weighted = weights is not None, tailed = totals is not None
    if tailed and totals.shape[0] != rows:
        raise ValueError("each row needs its total weight")
    cdef Solution* fits = <Solution*> calloc(rows + 1, sizeof(Solution))
    cdef Solution* fit
    cdef Solver solver
    cdef double[:, ::1] out
    if not fits:
        raise MemoryError()
    try:
        open_solver(&solver, count)
        with nogil:
            for row in range(rows):
                fit = fits + row
                fit.converged = run_solver(
                    &solver, &x[row, 0], &weights[row, 0] if weighted else NULL, max_rounds, 0
                )
                fit.count = solver.spline.count
                fit.knots = <double*> malloc(2 * fit.count * sizeof(double))
                if not fit.knots:
                    raise MemoryError()
                write_solution(&solver, fit.knots, fit.knots + fit.count, NULL)
                fit.slopes[0], fit.slopes[1] = INFINITY, -INFINITY
                if tailed:
                    add_tails(
                        fit.knots, fit.knots + fit.count, fit.count, totals[row], pinned, fit.slopes
                    )
        results = []
        for row in range(rows):
            fit = fits + row
            out = result = np.empty((2, fit.count))
            memmove(&out[0, 0], fit.knots, 2 * fit.count * sizeof(double))
            results.append((result[0], result[1], fit.slopes[0], fit.slopes[1], fit.converged))
        return results
    finally:
        close_solver(&solver)
        for row in range(rows):
            free(fits[row].knots)
        free(fits)


cdef void look_up_scores(
    const double* knots, const double* phi, const double* knot_scores, Py_ssize_t count,
    double* values, Py_ssize_t size,
) noexcept nogil:
    cdef Py_ssize_t start = 0, batch, i, at
    cdef Py_ssize_t found[BATCH]
    while start < size:
        batch = min(size - start, <Py_ssize_t> BATCH)
        count_at_most(knots + 1, count - 1, values + start, batch, found)
        for i in range(batch):
            at = found[i]
            if at == count - 1 or values[start + i] == knots[at]:
                values[start + i] = knot_scores[at]
            else:
                values[start + i] = (phi[at + 1] - phi[at]) / (knots[at + 1] - knots[at])
        start += batch


def profile(
    const double[:, ::1] x not None, const double[:, ::1] weights, double[:, ::1] values not None,
    int max_rounds, double rough_gain,
):
    """The MLE's mean log-likelihood for each row of sorted points.

    `values`, which are among the points, are replaced by phi' there, or at a knot by its score.
    """
    check_shapes(x, weights)
    if values.shape[0] != x.shape[0] or values.shape[1] < 1:
        raise ValueError("array lengths do not match")
    cdef Py_ssize_t row, count
    cdef bint weighted = weights is not None
    cdef double* knots
    cdef Solver solver
    result = np.empty(x.shape[0])
    cdef double[::1] out = result
    try:
        open_solver(&solver, x.shape[1])
        with nogil:
            for row in range(x.shape[0]):
                run_solver(
                    &solver, &x[row, 0], &weights[row, 0] if weighted else NULL,
                    max_rounds, rough_gain,
                )
                out[row], count = solver.likelihood, solver.spline.count
                knots = <double*> malloc(3 * count * sizeof(double))
                if not knots:
                    raise MemoryError()
                write_solution(&solver, knots, knots + count, knots + 2 * count)
                look_up_scores(
                    knots, knots + count, knots + 2 * count, count, &values[row, 0], values.shape[1]
                )
                free(knots)
        return result
    finally:
        close_solver(&solver)
