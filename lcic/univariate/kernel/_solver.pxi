# The active-set method: add the best knot of every segment, re-maximise, repeat.
#
# Raising phi by a tent over a segment, with its apex at the point t, helps exactly where the
# data put more weight under the tent than the density does. That excess is the integral of
# (model CDF - empirical CDF) up to t. No positive excess anywhere certifies the optimum.

cdef double RELATIVE_TOLERANCE = 1e-12  # of the data's weight under the tent
cdef double MASS_TOLERANCE = 1e-15
cdef double CERTIFIED_EXCESS = 1e-9  # the most that rounding may leave in a converged fit
cdef double ROUGH_GAIN = 1e-10  # early rounds need not be solved finely
cdef double NEAR_BEST = 1.05  # a point this close to a segment's best will do


cdef struct Search:
    const Points* points
    const Knot* knot  # the segment's first
    double excess  # of the best apex so far
    Py_ssize_t index


cdef inline double phi_between(const Knot* knot, double before, double after) noexcept nogil:
    """Interpolates from the higher end: the lower one may be too deep to keep any digits."""
    if knot.phi > knot[1].phi:
        return knot.phi + (knot[1].phi - knot.phi) * (before / knot.width)
    return knot[1].phi + (knot.phi - knot[1].phi) * (after / knot.width)


cdef struct Apex:
    Py_ssize_t index
    double excess, density


cdef inline Apex try_apex(
    const Search* search, Py_ssize_t index, double rising, double falling
) noexcept nogil:
    """`rising` and `falling` are the moments of each side's points about its own knot."""
    cdef const Knot* knot = search.knot
    cdef double before = distance(search.points, knot.index, index)
    cdef double after = distance(search.points, index, knot[1].index)
    if before <= 0 or after <= 0:
        return Apex(index, 0, knot.density if before <= 0 else knot[1].density)
    cdef double phi = phi_between(knot, before, after), density = exp(phi)
    cdef double model = (
        before * hat_integral(phi - knot.phi, knot.density, density)
        + after * hat_integral(phi - knot[1].phi, knot[1].density, density)
    )
    cdef double data = (1 - RELATIVE_TOLERANCE) * (after * rising + before * falling)
    return Apex(index, (data - before * after * (model + MASS_TOLERANCE)) / knot.width, density)


cdef inline bint may_hold_better(
    const Search* search, const Apex* start, const Apex* stop, const Span* inside
) noexcept nogil:
    """The data's part of the excess is largest when all the weight inside sits at its centre of
    mass. The density's part sags below its chord at least as its lowest value would make it."""
    if stop.index - start.index < 2 or inside.from_start + inside.to_stop <= 0:
        return False
    cdef double before = inside.from_start / inside.mass, after = inside.to_stop / inside.mass
    cdef double sag = min(start.density, stop.density) * before * after / 2
    cdef double bound = (start.excess + inside.from_start) * after + stop.excess * before
    return bound > (NEAR_BEST * search.excess + sag) * (before + after)


cdef void bisect(
    Search* search, const Apex* start, const Apex* stop, double rising, double falling
) noexcept nogil:
    cdef const Points* points = search.points
    cdef Py_ssize_t at = aligned_middle(start.index, stop.index)
    cdef Span first = quick_span(points, start.index, at)
    cdef Span second = quick_span(points, at, stop.index)
    cdef double middle_rising = (
        rising + first.from_start + first.mass * distance(points, search.knot.index, start.index)
    )
    cdef double middle_falling = (
        falling + second.to_stop + second.mass * distance(points, stop.index, search.knot[1].index)
    )
    cdef Apex middle = try_apex(search, at, middle_rising, middle_falling)
    if middle.excess > search.excess:
        search.excess, search.index = middle.excess, at
    if start.excess > stop.excess and may_hold_better(search, start, &middle, &first):
        bisect(search, start, &middle, rising, middle_falling)
    if may_hold_better(search, &middle, stop, &second):
        bisect(search, &middle, stop, middle_rising, falling)
    if not start.excess > stop.excess and may_hold_better(search, start, &middle, &first):
        bisect(search, start, &middle, rising, middle_falling)


cdef double add_knots(const Points* points, Spline* spline) noexcept nogil:
    """Returns the largest excess found, free of units; NaN without memory."""
    cdef Py_ssize_t count = spline.count
    cdef Knot* grown = <Knot*> realloc(spline.knots, 2 * count * sizeof(Knot))
    if not grown:
        return NAN
    cdef Knot* old = grown + count
    cdef Knot* knot = grown
    cdef Search search
    cdef Apex start, stop
    cdef double before, after, largest = 0, peak = 0
    memmove(old, grown, count * sizeof(Knot))
    while old < grown + 2 * count - 1:
        peak = max(peak, old.density, old[1].density)
        search = Search(points, old, 0, -1)
        start, stop = Apex(old.index, 0, old.density), Apex(old[1].index, 0, old[1].density)
        if may_hold_better(&search, &start, &stop, &old.span):
            bisect(&search, &start, &stop, 0, 0)
        knot[0] = old[0]
        if search.index >= 0:
            before = distance(points, old.index, search.index)
            after = distance(points, search.index, old[1].index)
            largest = max(largest, search.excess)
            knot.span, knot.width = span_of(points, old.index, search.index), before
            knot += 1
            knot.phi = phi_between(old, before, after)
            knot.index, knot.width, knot.bend, knot.step = search.index, after, 0, 0
            knot.span = span_of(points, search.index, old[1].index)
        knot += 1
        old += 1
    knot[0] = old[0]
    spline.knots, spline.count = grown, knot + 1 - grown
    return largest * peak


cdef inline double slope_after(const Knot* knot) noexcept nogil:
    return (knot[1].phi - knot.phi) / knot.width


cdef void keep_true_bends(const Points* points, Spline* spline) noexcept nogil:
    """Drop the knots whose bend is lost in rounding, so that the stored values are concave."""
    cdef Knot* knots = spline.knots
    cdef Knot* top = knots
    cdef Py_ssize_t i
    cdef double noise
    for i in range(1, spline.count):
        top += 1
        top[0] = knots[i]
        while top - knots >= 2:
            noise = 1e-12 * (1 + fabs((top - 1).phi)) * (1 / (top - 2).width + 1 / (top - 1).width)
            noise = min(noise, 1e-6 * (1 + fabs(slope_after(top - 2))))
            if slope_after(top - 2) - slope_after(top - 1) > noise:
                break
            absorb(points, top - 2, top - 1)
            (top - 1)[0] = top[0]
            top -= 1
    spline.count = top + 1 - knots


cdef bint find_optimum(
    const Points* points, Spline* spline, int max_rounds, double rough_gain
) noexcept nogil:
    """With `rough_gain`, it stops at the first round that gains less, short of the optimum."""
    cdef double enough = rough_gain or ROUGH_GAIN, excess
    cdef double gained = maximise(points, spline, enough)
    cdef int _
    for _ in range(max_rounds):
        if gained != gained:
            return False
        excess = add_knots(points, spline)
        gained = maximise(points, spline, enough)
        if gained <= enough or not excess > 0:
            if rough_gain:
                return gained == gained
            if enough == NEGLIGIBLE_GAIN:
                return gained == gained and excess < CERTIFIED_EXCESS
            enough = NEGLIGIBLE_GAIN
            gained = maximise(points, spline, enough)
    return False


cdef inline Hats hats_after(const Knot* knot) noexcept nogil:
    return integrate_hats(knot[1].phi - knot.phi, knot.density, knot[1].density)


cdef double knot_score(const Points* points, const Spline* spline, Py_ssize_t i) noexcept nogil:
    """The derivative of the maximum in the position of knot i's points, per unit of their mass.

    It stands in for phi', which a knot does not have. At an end it includes the support's pull.
    """
    cdef const Knot* knot = spline.knots + i
    cdef const Knot* last
    cdef double pull = 0, tied_before = 0, tied_after = 0, surplus
    cdef Py_ssize_t j = knot.index - 1
    while j >= 0 and points.x[j] == points.x[knot.index]:
        tied_before += point_mass(points, j)
        j -= 1
    j = knot.index
    while j < points.count and points.x[j] == points.x[knot.index]:
        tied_after += point_mass(points, j)
        j += 1
    if i == 0:
        pull += knot.density
    else:
        last = knot - 1
        surplus = last.width * hats_after(last).stop - last.span.from_start / last.width
        pull += slope_after(last) * (surplus + tied_before)
    if i == spline.count - 1:
        pull -= knot.density
    else:
        surplus = knot.width * hats_after(knot).start - knot.span.to_stop / knot.width
        pull += slope_after(knot) * (surplus + tied_after)
    return pull / (tied_before + tied_after)


cdef double total_weight(const double* weights, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i, half = count // 2
    if count > 128:  # pairwise, to keep the digits
        return total_weight(weights, half) + total_weight(weights + half, count - half)
    for i in range(count):
        total += weights[i]
    return total


cdef struct Solver:  # room for one fit after another, all to as many points
    Points points
    Spline spline
    double likelihood  # the mean, of the last fit


cdef int open_solver(Solver* solver, Py_ssize_t count) except -1:
    """`close_solver` must follow, even if this fails."""
    solver.points.count = count
    solver.points.tree = <Span*> malloc((2 * count // LEAF + 1) * sizeof(Span))
    solver.spline = Spline(<Knot*> malloc(2 * sizeof(Knot)), 2)
    if not solver.points.tree or not solver.spline.knots:
        raise MemoryError()
    return 0


cdef void close_solver(Solver* solver) noexcept:
    free(solver.points.tree)
    free(solver.spline.knots)


cdef int run_solver(
    Solver* solver, const double* x, const double* weights, int max_rounds, double rough_gain
) except -1 nogil:
    """Whether it converged."""
    cdef Points* points = &solver.points
    cdef Spline* spline = &solver.spline
    cdef Py_ssize_t count = points.count, i
    if count < 2 or not 0 < x[count - 1] - x[0] < INFINITY:
        raise ValueError("the points need a positive, finite range")
    points.x, points.weights, points.per_length = x, weights, 1 / (x[count - 1] - x[0])
    points.per_weight = 1 / (total_weight(weights, count) if weights else <double> count)
    build_tree(points)
    spline.count = 2
    spline.knots[0] = Knot(
        0, 0, 0, span_of(points, 0, count - 1), distance(points, 0, count - 1), 0, 0, 0, 0, 0, 0
    )
    spline.knots[1] = Knot(count - 1, 0, 0, Span(0, 0, 0), 0, 0, 0, 0, 0, 0, 0)
    cdef bint converged = find_optimum(points, spline, max_rounds, rough_gain)
    keep_true_bends(points, spline)
    for i in range(spline.count):
        spline.knots[i].step = 0
    solver.likelihood = objective(points, spline, 0) + 1 + log(points.per_length)
    return converged


cdef void write_solution(
    const Solver* solver, double* knots, double* phi, double* knot_scores
) noexcept nogil:
    """In the points' own units. `knot_scores` may be NULL."""
    cdef const Points* points = &solver.points
    cdef double shift = log(points.per_length)
    cdef Py_ssize_t i
    for i in range(solver.spline.count):
        knots[i] = points.x[solver.spline.knots[i].index]
        phi[i] = solver.spline.knots[i].phi + shift
        if knot_scores:
            knot_scores[i] = knot_score(points, &solver.spline, i) * points.per_length
