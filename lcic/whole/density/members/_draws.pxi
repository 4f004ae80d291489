# Going down a component's Cholesky factor, to draw variables or to read off residuals.

def draw(
    Sweep sweep not None, const int32_t[:, ::1] components, const double[:, :, ::1] uniforms,
    const double[:, ::1] cells, const int32_t[::1] ends,
):
    """The unknown variables, by variable, row and draw, at these quantiles of their shapes.

    `cells` lists the low, high and centre of wide cells, in order, variable after variable up to
    each of `ends`. A value in one counts as its centre for the variables that follow.
    """
    cdef Py_ssize_t draws = components.shape[1], row, draw
    require(sweep.shaped and components.shape[0] == sweep.rows)
    require(uniforms.shape[0] in (1, sweep.rows))
    require(uniforms.shape[1] == draws and uniforms.shape[2] >= sweep.width and cells.shape[1] == 3)
    limits = np.append(0, ends).astype(np.intc)
    require(len(limits) == sweep.width + 1 and (np.diff(limits) >= 0).all())
    require(limits[sweep.width] <= cells.shape[0])
    result = np.empty((sweep.width, sweep.rows, draws))
    cdef double[:, :, ::1] out = result
    cdef int[::1] bounds = limits
    cdef int k, earlier, p, column, at, size, half
    cdef double middle, scale, value
    with nogil:
        for row in range(sweep.rows):
            sweep.prepare(row)
            earlier = -1
            for draw in range(draws):
                k = min(max(components[row, draw], 0), sweep.count - 1)
                for p in range(sweep.used):
                    if sweep.known[p] and k == earlier:
                        continue
                    column, middle, scale = sweep.order[p], sweep.expected(k, p), sweep.entry(k, p, p)
                    value = sweep.centre[row, column]
                    if not sweep.known[p]:
                        value = uniforms[row % uniforms.shape[0], draw, column]
                        value = middle + shape_quantile(sweep.shape(k, p), value) / scale
                        out[column, row, draw] = value
                        at, size = bounds[column], bounds[column + 1] - bounds[column]
                        while size > 1:
                            half = size >> 1
                            at += half if cells[at + half, 0] <= value else 0
                            size -= half
                        if size and cells[at, 0] <= value < cells[at, 1]:
                            value = cells[at, 2]
                    sweep.residuals[p] = (value - middle) * scale
                earlier = k
    return result


def draw_levels(
    const double[:, ::1] below, const int32_t[:, ::1] components, const double[:, :] uniforms
):
    """By row and draw, a level of one table. `below` has each component's cumulative shares."""
    require(below.shape[0] > 0 and uniforms.shape[1] == components.shape[1])
    require(uniforms.shape[0] in (1, components.shape[0]))
    result = np.empty((components.shape[0], components.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t row, own, draw, k, at, size, half
    with nogil:
        for row in range(components.shape[0]):
            own = row % uniforms.shape[0]
            for draw in range(components.shape[1]):
                k, at, size = min(max(components[row, draw], 0), below.shape[0] - 1), 0, below.shape[1]
                while size > 1:
                    half = size >> 1
                    at += half * (below[k, at + half - 1] <= uniforms[own, draw])
                    size -= half
                out[row, draw] = at
    return result


def axes(Sweep sweep not None, const int32_t[::1] components, bint uniform):
    """Each known variable's residual in the row's component, or its CDF value. Else NaN."""
    require(sweep.shaped and components.shape[0] == sweep.rows)
    result = np.full((sweep.rows, sweep.width), np.nan)
    cdef double[:, ::1] out = result
    cdef Py_ssize_t row
    cdef int k, p
    cdef double value
    with nogil:
        for row in range(sweep.rows):
            sweep.prepare(row)
            k = min(max(components[row], 0), sweep.count - 1)
            for p in range(sweep.used):
                if sweep.known[p]:
                    value = sweep.centre[row, sweep.order[p]] - sweep.expected(k, p)
                    value = sweep.residuals[p] = value * sweep.entry(k, p, p)
                    out[row, sweep.order[p]] = shape_cdf(sweep.shape(k, p), value) if uniform else value
    return result
