# The weight and first moments of any run of sorted points, in O(log n).
#
# Differences of a running integral would give the same in O(1), but they cancel at near-ties
# and lose small weights. Every sum here has positive terms only, so it keeps full precision.

cdef enum:
    LEAF = 32  # points under one leaf of the tree


cdef struct Span:  # the points start <= i < stop
    double mass
    double from_start  # sum of w * (x[i] - x[start])
    double to_stop  # sum of w * (x[stop] - x[i])


cdef struct Points:
    const double* x
    const double* weights  # NULL when all are 1
    Py_ssize_t count
    double per_length  # lengths are in units of the range
    double per_weight  # masses are in units of the total weight
    Span* tree  # the aligned run [start, start + size) is at (2 * start + size) / LEAF - 1


cdef inline double distance(const Points* points, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return (points.x[j] - points.x[i]) * points.per_length


cdef inline double point_mass(const Points* points, Py_ssize_t i) noexcept nogil:
    return points.weights[i] * points.per_weight if points.weights else points.per_weight


cdef inline Span join(
    Span first, double first_width, Span second, double second_width
) noexcept nogil:
    return Span(
        first.mass + second.mass,
        first.from_start + second.from_start + second.mass * first_width,
        first.to_stop + second.to_stop + first.mass * second_width,
    )


cdef inline Span sum_points(const Points* points, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef double first = points.x[start], last = points.x[stop]
    cdef double mass = 0, from_start = 0, to_stop = 0, weight
    cdef double unit = points.per_weight * points.per_length
    cdef Py_ssize_t i
    if points.weights:
        for i in range(start, stop):
            weight = points.weights[i] * points.per_weight
            mass += weight
            from_start += weight * ((points.x[i] - first) * points.per_length)
            to_stop += weight * ((last - points.x[i]) * points.per_length)
        return Span(mass, from_start, to_stop)
    for i in range(start, stop):
        from_start += points.x[i] - first
        to_stop += last - points.x[i]
    return Span((stop - start) * points.per_weight, from_start * unit, to_stop * unit)


cdef inline Span* node(const Points* points, size_t start, size_t size) noexcept nogil:
    return points.tree + (2 * start + size) // LEAF - 1


cdef void build_tree(Points* points) noexcept nogil:
    cdef Py_ssize_t start = 0, size = LEAF
    while start + LEAF < points.count:
        node(points, start, LEAF)[0] = sum_points(points, start, start + LEAF)
        start += LEAF
    while 2 * size < points.count:
        start = 0
        while start + 2 * size < points.count:
            node(points, start, 2 * size)[0] = join(
                node(points, start, size)[0],
                distance(points, start, start + size),
                node(points, start + size, size)[0],
                distance(points, start + size, start + 2 * size),
            )
            start += 2 * size
        size *= 2


cdef Span span_of(const Points* points, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Span total = Span(0, 0, 0), piece
    cdef Py_ssize_t at = start, size
    while at < stop:
        if at & (LEAF - 1) or at + LEAF > stop:
            size = min(stop - at, LEAF - (at & (LEAF - 1)))
            piece = sum_points(points, at, at + size)
        else:
            size = LEAF
            while not at & size and at + 2 * size <= stop:
                size *= 2
            piece = node(points, at, size)[0]
        total = join(total, distance(points, start, at), piece, distance(points, at, at + size))
        at += size
    return total


cdef inline Span quick_span(const Points* points, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """`span_of`, with a short cut for the runs that bisection mostly meets."""
    cdef Py_ssize_t size = stop - start
    if size < LEAF:
        return sum_points(points, start, stop)
    if not (start | size) & (size - 1):
        return node(points, start, size)[0]
    return span_of(points, start, stop)


cdef inline Py_ssize_t aligned_middle(Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """The roundest index strictly between the two, so that halves are nodes of the tree."""
    cdef size_t differing = start ^ (stop - 1)
    differing |= differing >> 1
    differing |= differing >> 2
    differing |= differing >> 4
    differing |= differing >> 8
    differing |= differing >> 16
    differing |= (differing >> 16) >> 16
    return (stop - 1) & ~(differing >> 1)
