# Every tree at once, as in QuickScorer (Lucchese and others, 2015). For each bin of each feature, a
# mask has a bit for each leaf that the bin can reach. A row's masks leave one bit in each tree.

cdef enum:
    RUN = 16  # rows. A feature is looked up once if they share it, as the draws of one row do
    DE_BRUIJN = 0x09AF  # times a single bit, its top four bits tell which bit that was

LEAF_SLOTS = (((1 << np.arange(LEAVES)) * <int> DE_BRUIJN) & 0xFFFF) >> 12


def fill_bins(const double[:] values, const double[::1] edges, bint categorical, uint8_t[::1] out):
    """A number's bin counts the edges below it. A label's is its place among them, counting from
    1, or 0 if it is none of them. A gap's is the last."""
    require(values.shape[0] == out.shape[0] and edges.shape[0] <= BINS - 2)
    cdef Py_ssize_t row
    cdef int at = 0, size, half, count = edges.shape[0]
    cdef double value, earlier = np.nan
    with nogil:
        for row in range(values.shape[0]):
            value = values[row]
            if value != value:
                at = count + 1
            elif value != earlier:
                at, size = 0, count + 1
                while size > 1:
                    half = size >> 1
                    at += half * (edges[at + half - 1] < value)
                    size -= half
                if categorical:
                    at = at + 1 if at < count and edges[at] == value else 0
            out[row], earlier = at, value


cdef inline void intersect(
    uint16_t* to, const uint16_t* first, const uint16_t* second, int count
) noexcept nogil:
    cdef int at
    for at in range(count):
        to[at] = first[at] & second[at]


cdef inline double total(const uint16_t* reached, const float* values, int count) noexcept nogil:
    """Of `count` trees, a multiple of four."""
    cdef float sums[4]
    cdef int at, lane
    sums[:] = [0, 0, 0, 0]
    for at in range(count // 4):
        for lane in range(4):
            sums[lane] += values[LEAVES * lane + (<uint16_t> (reached[lane] * DE_BRUIJN) >> 12)]
        reached, values = reached + 4, values + 4 * LEAVES
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


def predict(
    const uint8_t[:, ::1] bins, const int[::1] offsets, const uint16_t[:, ::1] masks,
    const float[:, ::1] values,
):
    """Each row's score, from bins as (features, rows).

    `masks` is (all features' bins, trees), and `values` (trees, LEAF_SLOTS).
    """
    cdef int width = bins.shape[0], trees = masks.shape[1]
    cdef Py_ssize_t row, first, stop = 0
    require(offsets.shape[0] == width + 1 and offsets[width] == masks.shape[0])
    require(trees == values.shape[0] > 0 and trees % 4 == 0 and values.shape[1] == LEAVES)
    result = np.empty(bins.shape[1])
    cdef double[::1] out = result
    cdef uint16_t[:, ::1] reached = np.empty((2, trees), np.uint16)
    cdef int[::1] varying = np.empty(width + 1, np.intc)
    cdef int feature, count, at, differs
    cdef uint16_t* shared = &reached[0, 0]
    cdef uint16_t* leaves
    with nogil:
        while stop < bins.shape[1]:
            first, stop = stop, min(stop + <Py_ssize_t> RUN, bins.shape[1])
            memset(shared, 0xFF, trees * sizeof(uint16_t))
            count = 0
            for feature in range(width):
                differs = 0
                for row in range(first + 1, stop):
                    differs |= bins[feature, row] ^ bins[feature, first]
                if differs:
                    varying[count] = feature
                    count += 1
                else:
                    intersect(shared, shared, &masks[offsets[feature] + bins[feature, first], 0], trees)
            for row in range(first, stop):
                differs = row == first
                for at in range(count if row > first else 0):
                    differs |= bins[varying[at], row] ^ bins[varying[at], row - 1]
                leaves = shared
                for at in range(count if differs else 0):
                    feature = varying[at]
                    intersect(&reached[1, 0], leaves, &masks[offsets[feature] + bins[feature, row], 0], trees)
                    leaves = &reached[1, 0]
                out[row] = total(leaves, &values[0, 0], trees) if differs else out[row - 1]
    return result
