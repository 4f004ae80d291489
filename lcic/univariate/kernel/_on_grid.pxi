# Many small fits in one call: thousands of axes, all binned on the same points.

def solve_on_grid(const double[::1] grid, const double[:, ::1] weights, double rough_gain):
    """For each row of positive weights, the MLE's log-density at every point of the grid."""
    cdef Py_ssize_t count = grid.shape[0], row, at, knot
    if count < 2 or weights.shape[1] != count or not (np.diff(grid) > 0).all():
        raise ValueError("the grid must ascend, and each point needs one weight")
    cdef double[::1] x = np.array(grid), clipped = np.empty(count)
    result = np.empty((weights.shape[0], count))
    cdef double[:, ::1] out = result
    cdef Solver solver
    cdef const Points* points = &solver.points
    cdef const Spline* spline = &solver.spline
    cdef Knot* left
    try:
        open_solver(&solver, count)
        with nogil:
            for row in range(weights.shape[0]):
                for at in range(count):
                    clipped[at] = weights[row, at] if 1e-300 < weights[row, at] < 1e300 else 1e-300
                run_solver(&solver, &x[0], &clipped[0], count, rough_gain)
                knot = 0
                for at in range(count):
                    knot += knot < spline.count - 2 and spline.knots[knot + 1].index <= at
                    left = spline.knots + knot
                    out[row, at] = log(points.per_length) + phi_between(
                        left, distance(points, left.index, at), distance(points, at, left[1].index)
                    )
        return result
    finally:
        close_solver(&solver)
