# Many small fits in one call: thousands of axes, all binned on the same points.

def solve_on_grid(const double[::1] grid, const double[:, ::1] weights, double rough_gain):
    """For each row of positive weights, the MLE's log-density at every point of the grid."""
    cdef Py_ssize_t count = grid.shape[0], row, at, knot
    if count < 2 or weights.shape[1] != count or not (np.diff(grid) > 0).all():
        raise ValueError("the grid must ascend, and each point needs one weight")
    cdef double[::1] x = np.array(grid), own = np.empty(count)
    result = np.empty((weights.shape[0], count))
    cdef double[:, ::1] out = result
    cdef Points points = Points(&x[0], &own[0], count, 1 / (x[count - 1] - x[0]), 1, NULL)
    cdef Spline spline = Spline(<Knot*> malloc(2 * sizeof(Knot)), 2)
    cdef Knot* left
    points.tree = <Span*> malloc((2 * count // LEAF + 1) * sizeof(Span))
    try:
        if not points.tree or not spline.knots:
            raise MemoryError()
        with nogil:
            for row in range(weights.shape[0]):
                for at in range(count):
                    own[at] = weights[row, at] if 1e-300 < weights[row, at] < 1e300 else 1e-300
                points.per_weight = 1 / total_weight(points.weights, count)
                build_tree(&points)
                spline.count = 2
                spline.knots[0] = Knot(
                    0, 0, 0, span_of(&points, 0, count - 1), distance(&points, 0, count - 1),
                    0, 0, 0, 0, 0, 0,
                )
                spline.knots[1] = Knot(count - 1, 0, 0, Span(0, 0, 0), 0, 0, 0, 0, 0, 0, 0)
                find_optimum(&points, &spline, count, rough_gain)
                knot = 0
                for at in range(count):
                    knot += knot < spline.count - 2 and spline.knots[knot + 1].index <= at
                    left = spline.knots + knot
                    out[row, at] = log(points.per_length) + phi_between(
                        left, distance(&points, left.index, at), distance(&points, at, left[1].index)
                    )
        return result
    finally:
        free(points.tree)
        free(spline.knots)
