# Drawing from tables, and reading off a row's residuals.

def draw_levels(const double[:, ::1] below, const int32_t[::1] tables, const double[:] uniforms):
    """For each draw, a level of its table. `below` has each table's cumulative shares."""
    require(below.shape[0] > 0 and uniforms.shape[0] == tables.shape[0])
    result = np.empty(tables.shape[0], np.int32)
    cdef int32_t[::1] out = result
    cdef Py_ssize_t draw, k, at, size, half
    with nogil:
        for draw in range(tables.shape[0]):
            k, at, size = min(max(tables[draw], 0), below.shape[0] - 1), 0, below.shape[1]
            while size > 1:
                half = size >> 1
                at += half * (below[k, at + half - 1] <= uniforms[draw])
                size -= half
            out[draw] = at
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
