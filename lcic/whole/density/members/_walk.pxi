# Many draws, each in a component of its own: going down that component's Cholesky factor, to draw
# the variables or to score them. Arrays of draws are (axes, draws).

@cython.final
cdef class Walk:
    """It keeps each component's last factor, since the next draw mostly needs the same one.

    Within each group the axes stand in the order of their roles. A LATE axis is predicted by all
    that are not, and predicts none.
    """

    cdef int count, width, last
    cdef const double[:, :, ::1] means, covariances, phi, below
    cdef int[::1] starts, used
    cdef int8_t[:, ::1] roles
    cdef int[:, ::1] order, first, stop  # the axis at each place, and the places that predict it
    cdef double[:, ::1] factors
    cdef double[::1] residuals, terms

    def __cinit__(self, mixture):
        """`mixture` is a `Packed` that a `Sweep` has accepted."""
        self.means, self.covariances = mixture.means, mixture.covariances
        self.phi, self.below = mixture.phi, mixture.below
        self.count, self.width = len(mixture.log_weights), self.means.shape[1]
        require(np.shape(self.phi) == (self.count, self.width, KNOTS))
        self.starts, self.used = np.array(mixture.starts, np.intc), np.zeros(self.count, np.intc)
        self.roles = np.full((self.count, self.width + 1), -1, np.int8)
        self.order, self.first, self.stop = np.full((3, self.count, self.width + 1), -1, np.intc)
        self.factors = np.empty((self.count, packed(self.width, 0) + 1))
        self.residuals, self.terms = np.empty((2, self.width + 1))
        self.last = -1

    cdef bint prepare(self, int k, const int8_t[:, ::1] roles, Py_ssize_t draw) noexcept nogil:
        """Factors the component for the draw's roles. Returns whether the last draw had both."""
        cdef int at, start = 0, end, role, p = 0, top, early, stale = self.width, present = 0
        cdef int8_t* kept = &self.roles[k, 0]
        cdef int* order = &self.order[k, 0]
        cdef int* first = &self.first[k, 0]
        cdef int* stop = &self.stop[k, 0]
        cdef bint same = True, is_next = k == self.last
        self.last = k
        for at in range(self.width):
            role = roles[at, draw]
            same &= kept[at] == role
            kept[at], present = role, present | 1 << (role & 7)
        if same:
            return is_next
        while start < self.width:
            end, top = start + 1, p
            while end < self.width and self.starts[end] == start:
                end += 1
            for role in range(<int> LATE + 1):
                early = p
                for at in range(start, end if role != ABSENT and present >> role & 1 else start):
                    if kept[at] != role:
                        continue
                    if role != LATE:
                        early = p
                    if p >= self.used[k] or order[p] != at or stop[p] != early:
                        stale = min(stale, p)
                    order[p], first[p], stop[p] = at, top, early
                    p += 1
            start = end
        self.used[k] = p
        for p in range(stale, self.used[k]):
            self.factor_row(k, p)
        return False

    cdef void factor_row(self, int k, int p) noexcept nogil:
        """With the sums of `factor_lanes`, in their order."""
        cdef const double* covariance = &self.covariances[k // LANES, 0, k % LANES]
        cdef double* row = &self.factors[k, packed(p, 0)]
        cdef double* other
        cdef double total, least
        cdef int q, r, at = self.order[k, p], first = self.first[k, p]
        for q in range(first, self.stop[k, p]):
            other = &self.factors[k, packed(q, 0)]
            total = covariance[packed(at, self.order[k, q]) * LANES]
            for r in range(first, q):
                total -= row[r] * other[r]
            row[q] = total * other[q]
        total = covariance[packed(at, at) * LANES]
        least = 1e-14 * total
        for r in range(first, self.stop[k, p]):
            total -= row[r] * row[r]
        row[p] = 1 / sqrt(total if total > least else least)

    cdef inline double expected(self, int k, int p) noexcept nogil:
        cdef const double* row = &self.factors[k, (p * (p + 1)) >> 1]
        cdef double value = self.means[<unsigned> k // LANES, self.order[k, p], <unsigned> k % LANES]
        cdef int q
        for q in range(self.first[k, p], self.stop[k, p]):
            value += row[q] * self.residuals[q]
        return value

    def draw(
        self, const int32_t[::1] components, const Py_ssize_t[::1] order, const int8_t[:, ::1] roles,
        double[:, ::1] points, const double[:, ::1] cells, const int32_t[::1] ends,
    ):
        """`points` holds each known axis's value, and a uniform number for each UNKNOWN or LATE
        one, which is replaced by the value at that quantile. The draws are taken in `order`.

        `cells` lists the low, high and centre of wide cells, in order, axis after axis up to each
        of `ends`. A value in one counts as its centre for the axes that follow.
        """
        require(np.shape(roles) == np.shape(points) == (self.width, components.shape[0]))
        limits = np.append(0, ends).astype(np.intc)
        require(len(limits) == self.width + 1 and (np.diff(limits) >= 0).all())
        require(limits[self.width] <= cells.shape[0] and cells.shape[1] == 3)
        cdef int[::1] bounds = limits
        require(order.shape[0] == components.shape[0])
        cdef Py_ssize_t turn, draw = 0, earlier
        cdef int k, p, axis, at, size, half
        cdef double middle, scale, value
        cdef bint repeats
        self.last = -1
        with nogil:
            for turn in range(order.shape[0]):
                earlier, draw = draw, min(max(order[turn], 0), order.shape[0] - 1)
                k = min(max(components[draw], 0), self.count - 1)
                repeats = self.prepare(k, roles, draw)
                for p in range(self.used[k]):
                    axis = self.order[k, p]
                    value = points[axis, draw]
                    if roles[axis, draw] < UNKNOWN:
                        repeats = repeats and value == points[axis, earlier]
                        if repeats:
                            continue
                    middle, scale = self.expected(k, p), self.factors[k, (p * (p + 3)) >> 1]
                    if roles[axis, draw] >= UNKNOWN:
                        value = shape_quantile(Shape(&self.phi[k, axis, 0], &self.below[k, axis, 0]), value)
                        value = points[axis, draw] = middle + value / scale
                        at, size = bounds[axis], bounds[axis + 1] - bounds[axis]
                        while size > 1:
                            half = size >> 1
                            at += half if cells[at + half, 0] <= value else 0
                            size -= half
                        if size and cells[at, 0] <= value < cells[at, 1]:
                            value = cells[at, 2]
                    self.residuals[p] = (value - middle) * scale

    def score(
        self, const int32_t[::1] components, const int8_t[:, ::1] roles,
        const double[:, :, ::1] cells, double[:, ::1] late,
    ):
        """Each draw's log-density on the latent line, of its SCORED and UNKNOWN axes given the
        CARRIED ones. That of each LATE axis goes into `late`. `cells` are (centre, low, high)."""
        require(np.shape(roles) == np.shape(late) == (self.width, components.shape[0]))
        require(np.shape(cells) == (3, self.width, components.shape[0]))
        result = np.zeros(components.shape[0])
        cdef double[::1] totals = result
        cdef Py_ssize_t draw
        cdef int k, p, axis, role
        cdef double middle, scale, low, high, term, mass
        cdef bint repeats
        cdef Shape shape
        self.last = -1
        with nogil:
            for draw in range(components.shape[0]):
                k = min(max(components[draw], 0), self.count - 1)
                repeats = self.prepare(k, roles, draw)
                for p in range(self.used[k]):
                    axis = self.order[k, p]
                    role = roles[axis, draw]
                    repeats = repeats and cells[0, axis, draw] == cells[0, axis, draw - 1]
                    if not repeats:
                        middle, scale = self.expected(k, p), self.factors[k, (p * (p + 3)) >> 1]
                        self.residuals[p] = (cells[0, axis, draw] - middle) * scale
                        low, high, term = cells[1, axis, draw], cells[2, axis, draw], 0
                        shape = Shape(&self.phi[k, axis, 0], &self.below[k, axis, 0])
                        if role != CARRIED and high > low:
                            mass = shape_cell(shape, (low - middle) * scale, (high - middle) * scale, &term)
                            term += log(max(mass, 1e-100))
                        elif role != CARRIED:
                            term = shape_log_density(shape, self.residuals[p]) + log(scale)
                        self.terms[p] = term
                    if role == LATE:
                        late[axis, draw] = self.terms[p]
                    else:
                        totals[draw] += self.terms[p]
        return result
