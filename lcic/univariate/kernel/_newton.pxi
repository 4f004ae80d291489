# With the knots fixed, maximise sum(w * phi) - integral(exp(phi)) over concave phi.

cdef double NEGLIGIBLE_GAIN = 1e-21
cdef double SUFFICIENT_SHARE = 0.1  # of the gain that a step promised
cdef double RIDGE = 1e-10  # keeps the Hessian regular where the density underflows
cdef int MAX_NEWTON_STEPS = 1000  # and two for each knot, since a step may only drop one


cdef struct Knot:
    Py_ssize_t index  # into the points
    double phi
    double bend  # the fall in slope here; carried along, as near-ties would blur a recomputed one
    Span span  # the points from here to the next knot
    double width
    double density
    double gradient, diagonal, coupling  # the Hessian is tridiagonal
    double step, bend_step


cdef struct Spline:
    Knot* knots
    Py_ssize_t count


cdef struct Hats:  # integrals over [0, 1] of the density times the hats 1 - s and s
    double start, stop
    double start_start, start_stop, stop_stop


cdef inline double second_moment_series(double fall) noexcept nogil:
    """The integral of s^2 exp(-fall * s) over [0, 1], for |fall| < 0.25, in pairs of terms."""
    cdef double square = fall * fall, fourth = square * square
    return (
        (1. / 3 - fall * (1. / 4)) + square * (1. / 10 - fall * (1. / 36))
        + fourth * (
            (1. / 168 - fall * (1. / 960)) + square * (1. / 6480 - fall * (1. / 50400))
            + fourth * ((1. / 443520 - fall * (1. / 4354560)) + square * (1. / 47174400))
        )
    )


cdef inline double hat_integral(
    double rise, double start_density, double stop_density
) noexcept nogil:
    """`integrate_hats(...).stop` alone, for the search's inner loop."""
    if fabs(rise) < 0.25:
        return (stop_density - rise * start_density * second_moment_series(-rise)) * 0.5
    return (stop_density - (stop_density - start_density) / rise) / rise


cdef inline Hats integrate_hats(
    double rise, double start_density, double stop_density
) noexcept nogil:
    cdef double fall = fabs(rise), m0, m1, m2, per_fall
    cdef double high = stop_density if rise > 0 else start_density
    cdef double low = start_density if rise > 0 else stop_density
    # m0, m1 and m2 are the moments about the higher end.
    if fall < 0.25:
        m2 = high * second_moment_series(fall)
        m1 = (fall * m2 + low) * 0.5
        m0 = fall * m1 + low
    else:
        per_fall = 1 / fall
        m0 = (high - low) * per_fall
        m1 = (m0 - low) * per_fall
        m2 = (2 * m1 - low) * per_fall
    if rise > 0:
        return Hats(m1, m0 - m1, m2, m1 - m2, m0 - 2 * m1 + m2)
    return Hats(m0 - m1, m1, m0 - 2 * m1 + m2, m1 - m2, m2)


cdef double objective(const Points* points, Spline* spline, double length) noexcept nogil:
    """The objective at phi + length * step. Leaves its derivatives in the knots."""
    cdef Knot* knot = spline.knots
    cdef Knot* last = spline.knots + spline.count - 1
    cdef double phi = knot.phi + length * knot.step, next_phi, value = 0, to_start, to_stop
    cdef Hats hats
    knot.density = exp(phi)
    knot.gradient = knot.diagonal = 0
    while knot < last:
        next_phi = knot[1].phi + length * knot[1].step
        knot[1].density = exp(next_phi)
        hats = integrate_hats(next_phi - phi, knot.density, knot[1].density)
        to_start = knot.span.to_stop / knot.width
        to_stop = knot.span.from_start / knot.width
        if knot + 1 == last:
            to_stop += point_mass(points, last.index)
        value += to_start * phi + to_stop * next_phi - knot.width * (hats.start + hats.stop)
        knot.gradient += to_start - knot.width * hats.start
        knot.diagonal += knot.width * hats.start_start + RIDGE * to_start / (1 + fabs(phi))
        knot.coupling = knot.width * hats.start_stop
        knot += 1
        knot.gradient = to_stop - (knot - 1).width * hats.stop
        knot.diagonal = (knot - 1).width * hats.stop_stop + RIDGE * to_stop / (1 + fabs(next_phi))
        phi = next_phi
    return value


cdef double newton_direction(Spline* spline) noexcept nogil:
    """Solve for the step, using up the derivatives. Returns the gain that it promises."""
    cdef Knot* knots = spline.knots
    cdef Py_ssize_t i, last = spline.count - 1
    cdef double gain = 0, slope, next_slope = 0
    for i in range(last + 1):
        if not knots[i].diagonal > 0:  # neither the data nor the density reach this knot
            knots[i].diagonal = INFINITY
        knots[i].step = knots[i].gradient / knots[i].diagonal
        gain += knots[i].gradient * knots[i].step
        if i < last:
            knots[i + 1].gradient -= knots[i].coupling * knots[i].step
            slope = knots[i].coupling / knots[i].diagonal
            knots[i + 1].diagonal -= knots[i].coupling * slope
            knots[i].coupling = slope
    for i in range(last - 1, -1, -1):
        knots[i].step -= knots[i].coupling * knots[i + 1].step
        slope = (knots[i + 1].step - knots[i].step) / knots[i].width
        knots[i + 1].bend_step = slope - next_slope
        next_slope = slope
    knots[0].bend_step = knots[last].bend_step = 0
    return gain


cdef inline void absorb(const Points* points, Knot* knot, const Knot* dropped) noexcept nogil:
    knot.span = join(knot.span, knot.width, dropped.span, dropped.width)
    knot.width = distance(points, knot.index, dropped[1].index)


cdef bint drop_flat_knots(const Points* points, Spline* spline) noexcept nogil:
    """Drop the knots that have no bend left and are heading the wrong way."""
    cdef Knot* knots = spline.knots
    cdef Py_ssize_t i, kept = 1, count = spline.count
    for i in range(1, count):
        if knots[i].bend <= 0 and knots[i].bend_step < 0:
            absorb(points, knots + kept - 1, knots + i)
        else:
            if kept < i:
                knots[kept] = knots[i]
            kept += 1
    spline.count = kept
    return kept < count


cdef double maximise(const Points* points, Spline* spline, double enough) noexcept nogil:
    """Take damped Newton steps until less than `enough` is left to gain.

    Returns about twice the gain made, or NaN on failure.
    """
    cdef Knot* knots = spline.knots
    cdef double value = objective(points, spline, 0), gained = 0, gain, length, limit, trial
    cdef Py_ssize_t i, blocking, _
    for _ in range(MAX_NEWTON_STEPS + 2 * spline.count):
        gain = newton_direction(spline)
        if not gain < INFINITY:
            return NAN
        if gain < enough:
            return gained
        if drop_flat_knots(points, spline):
            value = objective(points, spline, 0)
            continue
        limit, blocking = 1, 0
        for i in range(1, spline.count - 1):
            if knots[i].bend + limit * knots[i].bend_step < 0:
                limit, blocking = -knots[i].bend / knots[i].bend_step, i
        length = limit
        while True:
            trial = objective(points, spline, length)
            if trial >= value + SUFFICIENT_SHARE * length * gain - 1e-13 * (1 + fabs(value)):
                break
            length *= 0.5
            if not length > 1e-30 * limit:
                return NAN
        value = trial
        gained += length * gain
        for i in range(spline.count):
            knots[i].phi += length * knots[i].step
            knots[i].bend += length * knots[i].bend_step
        if blocking and length == limit:
            knots[blocking].bend = 0
            drop_flat_knots(points, spline)
            value = objective(points, spline, 0)
    return NAN
