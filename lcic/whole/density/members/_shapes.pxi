# A log-concave density on the line, tabulated on one even grid so that no search is needed.
# Beyond the grid its logarithm goes on with the slope of the end segment.

cdef enum:
    KNOTS = 49

cdef extern from *:  # macros, so that the compiler can fold them
    """
    #define REACH 6.0
    #define SPACING 0.25
    """
    const double REACH, SPACING

cdef double NARROW = 0.125  # a cell this narrow is as good as its midpoint, to about 0.1%
cdef double LOST = 1e-9  # a difference of CDF values this small has few digits left

GRID = np.linspace(-REACH, REACH, KNOTS)


cdef struct Shape:
    const double* phi
    const double* below  # the mass left of each knot


cdef inline int segment_of(double t) noexcept nogil:
    cdef double place = (t + REACH) / SPACING
    return KNOTS - 2 if place >= KNOTS - 2 else <int> place if place > 0 else 0


cdef inline double slope_of(Shape shape, int at) noexcept nogil:
    return (shape.phi[at + 1] - shape.phi[at]) / SPACING


cdef inline double shape_log_density(Shape shape, double t) noexcept nogil:
    cdef int at = segment_of(t)
    return shape.phi[at] + slope_of(shape, at) * (t + REACH - at * SPACING)


cdef inline double mean_growth(double x) noexcept nogil:
    """expm1(x) / x. The series is good to 3e-7 where it is used, and several times faster."""
    cdef double square = x * x
    if square > 1:
        return expm1(x) / x
    return 1 + x * 0.5 + square * (
        1 / 6.0 + x * (1 / 24.0) + square * (
            1 / 120.0 + x * (1 / 720.0) + square * (
                1 / 5040.0 + x * (1 / 40320.0) + square * (1 / 362880.0)
            )
        )
    )


cdef inline double shape_cdf(Shape shape, double t) noexcept nogil:
    cdef int at = segment_of(t)
    cdef double slope = slope_of(shape, at), run = t + REACH - at * SPACING, part
    if fabs(t) == INFINITY:
        return t > 0
    if run < 0:
        return shape.below[0] * exp(slope * run)
    part = run / SPACING * mean_growth(slope * run) / mean_growth(slope * SPACING)
    return shape.below[at] + part * (shape.below[at + 1] - shape.below[at])


cdef inline double shape_quantile(Shape shape, double level) noexcept nogil:
    cdef int at = 0, size = KNOTS - 1, half
    cdef double slope, part
    while size > 1:
        half = size >> 1
        at += half if shape.below[at + half] <= level else 0
        size -= half
    slope = slope_of(shape, at)
    if level < shape.below[0]:
        return -REACH + log(max(level / shape.below[0], 1e-300)) / slope
    if level >= shape.below[KNOTS - 1]:
        return REACH + log(max(1 - level, 1e-16) / max(1 - shape.below[KNOTS - 1], 1e-16)) / slope
    part = (level - shape.below[at]) / (shape.below[at + 1] - shape.below[at])
    if fabs(slope) > 1e-9:
        return at * SPACING - REACH + log1p(part * expm1(slope * SPACING)) / slope
    return (at + part) * SPACING - REACH


cdef inline double shape_cell(Shape shape, double low, double high, double* logs) noexcept nogil:
    """The mass between the two is the result times the exponential of what `logs` gains."""
    cdef double mass, edge, fall
    if high - low < NARROW:
        logs[0] += shape_log_density(shape, (low + high) / 2)
        return high - low
    mass = shape_cdf(shape, high) - shape_cdf(shape, low)
    if mass > LOST:
        return mass
    edge = low if low > 0 else high
    fall = max(fabs(slope_of(shape, segment_of(edge))), 1e-9)
    logs[0] += shape_log_density(shape, edge)
    return -expm1(-fall * (high - low)) / fall


cdef inline void add_to_grid(double* bins, double t, double weight) noexcept nogil:
    cdef int at = segment_of(t)
    cdef double upper = min(max((t + REACH) / SPACING - at, 0), 1)
    bins[at] += weight * (1 - upper)
    bins[at + 1] += weight * upper


def normalise_shapes(double[:, ::1] phi):
    """Scales each density, in place, to a mass of 1. Returns the mass left of each knot."""
    if phi.shape[1] != KNOTS:
        raise ValueError("a shape has one value for each knot")
    result = np.empty((phi.shape[0], KNOTS))
    cdef double[:, ::1] below = result
    cdef double total, rise, earlier, later, shift
    cdef Py_ssize_t i, at
    with nogil:
        for i in range(phi.shape[0]):
            later = exp(phi[i, 0])
            total = below[i, 0] = later * SPACING / (phi[i, 1] - phi[i, 0])
            for at in range(1, KNOTS):
                earlier, later, rise = later, exp(phi[i, at]), phi[i, at] - phi[i, at - 1]
                total += SPACING * ((later - earlier) / rise if fabs(rise) > 1e-9 else later)
                below[i, at] = total
            total -= later * SPACING / rise
            shift = log(total)
            for at in range(KNOTS):
                phi[i, at] -= shift
                below[i, at] /= total
    return result
