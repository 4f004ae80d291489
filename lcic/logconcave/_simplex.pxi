# Over the unit simplex, the integral of exp(a linear function) is the divided difference of exp at
# the corners' heights. Its derivative in one height is that corner's share of the integral.

cdef double SERIES_SPREAD = 5.0  # wider heights are differenced, which then loses no digits
cdef double SERIES_TOLERANCE = 1e-14

cdef enum:
    MAX_TERMS = 40

cdef double[MAX_TERMS + MAX_CORNERS + 1] INVERSE, INVERSE_FACTORIAL
INVERSE_FACTORIAL[0] = 1
for _k in range(1, MAX_TERMS + MAX_CORNERS + 1):
    INVERSE[_k] = 1.0 / _k
    INVERSE_FACTORIAL[_k] = INVERSE_FACTORIAL[_k - 1] / _k


cdef void shares_by_series(
    const double* heights, int count, double middle, double radius, double* shares
) noexcept nogil:
    """Taylor's series about `middle`, in complete symmetric polynomials of the offsets."""
    cdef double offset[MAX_CORNERS]
    cdef double partial[MAX_CORNERS]  # the polynomial in the first i + 1 offsets
    cdef double doubled[MAX_CORNERS]  # that in all of them, with the i-th twice
    cdef double total[MAX_CORNERS]
    cdef double bound = radius, polynomial, scale = exp(middle)
    cdef int i, degree = 1
    for i in range(MAX_CORNERS):
        offset[i] = heights[i] - middle if i < count else 0
        partial[i], doubled[i], total[i] = 1, 1, INVERSE_FACTORIAL[count]
    while bound > SERIES_TOLERANCE:
        polynomial = 0
        for i in range(MAX_CORNERS):
            polynomial += offset[i] * partial[i]
            partial[i] = polynomial
        for i in range(MAX_CORNERS):
            doubled[i] = polynomial + offset[i] * doubled[i]
            total[i] += doubled[i] * INVERSE_FACTORIAL[count + degree]
        degree += 1
        bound *= radius * INVERSE[degree]
    for i in range(count):
        shares[i] = scale * total[i]


cdef void corner_shares(const double* heights, int count, double* shares) noexcept nogil:
    cdef double low = heights[0], high = heights[0], total = 0
    cdef double rest[MAX_CORNERS]
    cdef double part[MAX_CORNERS]
    cdef int i, lowest = 0, highest = 0, dropped, sign
    for i in range(1, count):
        low, high = min(low, heights[i]), max(high, heights[i])
    if not high - low > SERIES_SPREAD:
        shares_by_series(heights, count, (low + high) / 2, (high - low) / 2, shares)
        return
    for i in range(count):
        shares[i] = 0
        lowest = i if heights[i] == low else lowest
        highest = i if heights[i] == high else highest
    for sign in range(-1, 2, 2):
        dropped = lowest if sign > 0 else highest
        for i in range(count - 1):
            rest[i] = heights[i + (i >= dropped)]
        corner_shares(rest, count - 1, part)
        for i in range(count - 1):
            shares[i + (i >= dropped)] += sign * part[i] / (high - low)
            total += sign * part[i] / (high - low)
    shares[lowest] += total / (high - low)
    shares[highest] -= total / (high - low)


cdef inline double content(const double[:, ::1] tips, const int* vertex, int d) noexcept nogil:
    """A simplex's volume times d!: a determinant, padded to four by four."""
    cdef double m[4][4]
    cdef int i, j
    for i in range(4):
        for j in range(4):
            m[i][j] = tips[vertex[i + 1], j] - tips[vertex[0], j] if i < d and j < d else i == j
    return fabs(
        (m[0][0] * m[1][1] - m[0][1] * m[1][0]) * (m[2][2] * m[3][3] - m[2][3] * m[3][2])
        - (m[0][0] * m[1][2] - m[0][2] * m[1][0]) * (m[2][1] * m[3][3] - m[2][3] * m[3][1])
        + (m[0][0] * m[1][3] - m[0][3] * m[1][0]) * (m[2][1] * m[3][2] - m[2][2] * m[3][1])
        + (m[0][1] * m[1][2] - m[0][2] * m[1][1]) * (m[2][0] * m[3][3] - m[2][3] * m[3][0])
        - (m[0][1] * m[1][3] - m[0][3] * m[1][1]) * (m[2][0] * m[3][2] - m[2][2] * m[3][0])
        + (m[0][2] * m[1][3] - m[0][3] * m[1][2]) * (m[2][0] * m[3][1] - m[2][1] * m[3][0])
    )


def integrate(const double[:, ::1] tips, const int[:, ::1] facets):
    """The mass over each facet, each tip's share of all the mass, and the volume covered."""
    cdef int corners = tips.shape[1], i, j
    cdef double heights[MAX_CORNERS]
    cdef double shares[MAX_CORNERS]
    cdef double size, covered = 0
    masses, pulls = np.zeros(facets.shape[0]), np.zeros(tips.shape[0])
    cdef double[::1] mass = masses, pull = pulls
    with nogil:
        for i in range(facets.shape[0]):
            for j in range(corners):
                if facets[i, j] == BELOW:
                    break
                heights[j] = tips[facets[i, j], corners - 1]
            else:
                size = content(tips, &facets[i, 0], corners - 1)
                covered += size
                corner_shares(heights, corners, shares)
                for j in range(corners):
                    mass[i] += size * shares[j]
                    pull[facets[i, j]] += size * shares[j]
    return masses, pulls, covered * INVERSE_FACTORIAL[corners - 1]
