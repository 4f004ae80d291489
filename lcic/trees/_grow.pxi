# One regression tree on gradients and hessians, grown best leaf first from histograms.

# In fixed point, so that sums and their differences are exact. In single precision, a bin with most
# of the rows drifts by more than a small leaf holds, and splits seem to gain what they do not.
cdef struct Sums:
    int32_t gradient, hessian, rows, real_rows

cdef struct Split:
    double gain
    int feature
    uint8_t right[BINS]  # 1 for each bin that goes to the new leaf


cdef inline void add(Sums* to, const Sums* more) noexcept nogil:
    cdef Sums own = to[0], other = more[0]  # copies, so that the four additions become one
    own.gradient += other.gradient
    own.hessian += other.hessian
    own.rows += other.rows
    own.real_rows += other.real_rows
    to[0] = own


cdef inline Sums less(Sums whole, Sums part) noexcept nogil:
    return Sums(
        whole.gradient - part.gradient, whole.hessian - part.hessian,
        whole.rows - part.rows, whole.real_rows - part.real_rows,
    )


@cython.final
cdef class Grower:
    """Grows trees on one set of rows. A feature's last bin holds its gaps."""

    cdef const uint8_t[:, ::1] bins
    cdef const uint8_t[::1] categorical
    cdef int[::1] offsets, order, spare
    cdef int32_t[:, :, ::1] histograms
    cdef double penalty, fewest_rows, fewest_real_rows
    cdef int width
    cdef int starts[LEAVES]
    cdef int stops[LEAVES]
    cdef Sums totals[LEAVES]
    cdef Split best[LEAVES]

    def __cinit__(self, bins, sizes, categorical, penalty, fewest_rows, fewest_real_rows):
        """`bins` is (rows, features). `sizes` counts each feature's bins."""
        self.bins, self.categorical, self.width = bins, categorical, bins.shape[1]
        require(len(sizes) == len(categorical) == self.width > 0 and max(sizes) <= BINS)
        require(len(bins) > 0 and (bins.max(axis=0) < sizes).all())
        self.offsets = np.append(0, np.cumsum(sizes)).astype(np.intc)
        self.order, self.spare = np.empty((2, len(bins)), np.intc)
        self.histograms = np.empty((LEAVES, self.offsets[self.width], 4), np.int32)
        self.penalty, self.fewest_rows, self.fewest_real_rows = penalty, fewest_rows, fewest_real_rows

    cdef inline Sums* histogram(self, int leaf) noexcept nogil:
        return <Sums*> &self.histograms[leaf, 0, 0]

    cdef void count(self, int leaf, const Sums* terms) noexcept nogil:
        cdef Sums* histogram = self.histogram(leaf)
        cdef const int* offsets = &self.offsets[0]
        cdef const uint8_t* bins
        cdef Sums term
        cdef int at, feature, width = self.width
        memset(histogram, 0, offsets[width] * sizeof(Sums))
        for at in range(self.starts[leaf], self.stops[leaf]):
            bins, term = &self.bins[self.order[at], 0], terms[self.order[at]]
            for feature in range(width):
                add(histogram + offsets[feature] + bins[feature], &term)

    cdef inline double worth(self, Sums sums) noexcept nogil:
        return <double> sums.gradient * sums.gradient / (sums.hessian + self.penalty)

    cdef inline double gain(self, Sums whole, Sums left) noexcept nogil:
        cdef Sums right = less(whole, left)
        if min(left.rows, right.rows) < self.fewest_rows:
            return -1
        if min(left.real_rows, right.real_rows) < self.fewest_real_rows:
            return -1
        return self.worth(left) + self.worth(right)

    cdef int ranked(self, const Sums* bins, int size, int* order) noexcept nogil:
        """The labels that have rows enough to go by, in the order of their mean gradient."""
        cdef double keys[BINS]
        cdef double key
        cdef int label, at, count = 0
        for label in range(size):
            if 2 * bins[label].rows >= self.fewest_rows:
                key, at = bins[label].gradient / (bins[label].hessian + self.penalty), count
                while at and keys[at - 1] > key:
                    keys[at], order[at] = keys[at - 1], order[at - 1]
                    at -= 1
                keys[at], order[at] = key, label
                count += 1
        return count

    cdef void find_split(self, int leaf) noexcept nogil:
        """Bins join the left side in order: a number's upwards, and labels from either end."""
        cdef Split* best = &self.best[leaf]
        cdef Sums whole = Sums(0, 0, 0, 0), left
        cdef const Sums* bins = self.histogram(leaf)
        cdef double gain, top
        cdef int order[BINS]
        cdef int feature, size, count, way, at, taken
        cdef bint gaps_left
        for at in range(self.offsets[1]):
            add(&whole, bins + at)
        self.totals[leaf], best.gain, top = whole, 0, self.worth(whole)
        for feature in range(self.width if whole.rows >= 2 * self.fewest_rows else 0):
            bins = self.histogram(leaf) + self.offsets[feature]
            size = self.offsets[feature + 1] - self.offsets[feature]
            if self.categorical[feature]:
                count = self.ranked(bins, size, order)
            else:
                count = 0
                for at in range(size - 1):
                    order[count] = at
                    count += bins[at].rows > 0
            for way in range(2 if self.categorical[feature] or bins[size - 1].rows > 0 else 1):
                gaps_left, taken = way == 1 and not self.categorical[feature], -1
                if way == 1 and self.categorical[feature]:
                    for at in range(count // 2):
                        order[at], order[count - 1 - at] = order[count - 1 - at], order[at]
                left = bins[size - 1] if gaps_left else Sums(0, 0, 0, 0)
                for at in range(count):
                    add(&left, bins + order[at])
                    gain = self.gain(whole, left)
                    if gain > top:
                        top, taken = gain, at
                if taken < 0:
                    continue
                best.gain, best.feature = top - self.worth(whole), feature
                memset(best.right, 1, BINS)
                if self.categorical[feature]:
                    for at in range(taken + 1):
                        best.right[order[at]] = 0
                else:
                    memset(best.right, 0, order[taken] + 1)
                    best.right[size - 1] = not gaps_left

    cdef void divide(self, int leaf, int new, const Sums* terms) noexcept nogil:
        """Only the smaller side is counted. The other is what is left of their parent."""
        cdef Split* split = &self.best[leaf]
        cdef int at, row, goes, kept = self.starts[leaf], moved = 0, size = self.offsets[self.width]
        cdef int small = new, large = leaf
        for at in range(self.starts[leaf], self.stops[leaf]):
            row = self.order[at]
            goes = split.right[self.bins[row, split.feature]]
            self.order[kept] = self.spare[moved] = row
            kept, moved = kept + 1 - goes, moved + goes
        memcpy(&self.order[0] + kept, &self.spare[0], moved * sizeof(int))
        self.starts[new], self.stops[new], self.stops[leaf] = kept, self.stops[leaf], kept
        if moved > kept - self.starts[leaf]:
            memcpy(self.histogram(new), self.histogram(leaf), size * sizeof(Sums))
            small, large = leaf, new
        self.count(small, terms)
        for at in range(size):
            self.histogram(large)[at] = less(self.histogram(large)[at], self.histogram(small)[at])

    def grow(self, const int32_t[:, ::1] terms, double rate, double least_gain, float[::1] scores):
        """Grows a tree, and adds its values to `scores`.

        `terms` is (rows, 4): a gradient, a hessian, 1, and 1 if the row is real. The first two, the
        penalty and the gains share one unit. Returns, for each split, its feature (-1 for none),
        its leaf, the bins that go right and its gain; and then the leaves' values. Split s sends
        its right side to the new leaf s + 1.
        """
        require(terms.shape[0] == scores.shape[0] == self.bins.shape[0] and terms.shape[1] == 4)
        arrays = (
            np.full(LEAVES - 1, -1, np.int32), np.zeros(LEAVES - 1, np.int32),
            np.zeros((LEAVES - 1, BINS), np.uint8), np.zeros(LEAVES - 1), np.zeros(LEAVES),
        )
        cdef int32_t[::1] features = arrays[0], leaves = arrays[1]
        cdef uint8_t[:, ::1] right = arrays[2]
        cdef double[::1] gains = arrays[3], values = arrays[4]
        cdef const Sums* own = <const Sums*> &terms[0, 0]
        cdef int at, leaf, count = 1
        with nogil:
            for at in range(self.bins.shape[0]):
                self.order[at] = at
            self.starts[0], self.stops[0] = 0, self.bins.shape[0]
            self.count(0, own)
            self.find_split(0)
            while count < LEAVES:
                leaf = 0
                for at in range(count):
                    leaf = at if self.best[at].gain > self.best[leaf].gain else leaf
                if self.best[leaf].gain <= least_gain:
                    break
                features[count - 1], leaves[count - 1] = self.best[leaf].feature, leaf
                gains[count - 1] = self.best[leaf].gain
                memcpy(&right[count - 1, 0], self.best[leaf].right, BINS)
                self.divide(leaf, count, own)
                self.find_split(leaf)
                self.find_split(count)
                count += 1
            for leaf in range(count):
                values[leaf] = <float> (
                    -rate * self.totals[leaf].gradient / (self.totals[leaf].hessian + self.penalty)
                )
                for at in range(self.starts[leaf], self.stops[leaf]):
                    scores[self.order[at]] += <float> values[leaf]
        return arrays


def add_tree(
    const uint8_t[:, ::1] bins, const int32_t[::1] features, const int32_t[::1] leaves,
    const uint8_t[:, ::1] right, const double[::1] values, float[::1] scores,
):
    """Adds one tree, as `Grower.grow` gave it, to the scores of other rows."""
    require(bins.shape[0] == scores.shape[0] and np.max(features) < bins.shape[1])
    cdef int split, leaf, count = np.count_nonzero(np.asarray(features) >= 0)
    cdef Py_ssize_t row
    with nogil:
        for row in range(bins.shape[0]):
            leaf = 0
            for split in range(count):
                leaf += (split + 1 - leaf) * (
                    (leaf == leaves[split]) & right[split, bins[row, features[split]]]
                )
            scores[row] += <float> values[leaf]
