# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""One pass of rows over a mixture of Cholesky components, without the GIL.

A row is screened against every component as a Gaussian, in single precision. Only the few that
come near the best are then worked out in full. Rows with the same roles share their factors, so
callers sort them by roles; no result depends on that order.
"""

cimport cython
from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt
from libc.stdint cimport int8_t, int32_t
from libc.string cimport memcmp, memcpy

import numpy as np

include "_shapes.pxi"

cdef extern from "_lanes.h" nogil:
    enum: LANES, TILE
    Py_ssize_t packed(Py_ssize_t, Py_ssize_t)
    void factor_lanes(const double*, const int*, const int*, int, double*, float*)
    void screen_lanes(
        const float*, const float*, const float*, const int*, const int*, const char*, int,
        const float*, float*, float*, Py_ssize_t,
    )
    void add_lanes(float*, const float*, int)
    int nearest_lanes(const float*, int, float, char*, int*)
    void add_outer(double*, const double*, double, const int*, int)

cdef enum Role:  # as in members/components.py
    SCORED, CARRIED, UNKNOWN, ABSENT, LATE

cdef enum:
    POINTS_A_CELL = 4  # for a component that has the whole row

cdef double HALF_LOG_TAU = 0.9189385332046727
cdef double FARTHEST = 1e9  # keeps squares within single precision
cdef double NEGLIGIBLE = 1e-3  # a responsibility that adds nothing to the sums

COMPONENTS_A_BLOCK = LANES


cdef require(condition):
    if not condition:
        raise ValueError("array shapes do not match")


@cython.final
cdef class Sweep:
    """One mixture beside one set of rows, with the room to work. Each thread needs its own."""

    cdef int count, blocks, width, used, near_count
    cdef Py_ssize_t rows
    cdef bint shaped, by_distance, prepared
    cdef float reach
    # The mixture. Blocks of components lie side by side on the last axis.
    cdef const double[::1] log_weights
    cdef const double[:, :, ::1] means, covariances, phi, below
    cdef const float[:, ::1] log_tables
    cdef const float[:, :, ::1] rough_means
    cdef int[::1] starts
    # The rows
    cdef const double[:, ::1] centre, low, high
    cdef const int8_t[:, ::1] roles
    cdef const int32_t[:, ::1] codes
    # What follows from the current roles
    cdef int8_t[::1] current
    cdef int[::1] order, first
    cdef char[::1] scored, known, marks
    cdef double[:, :, ::1] factors
    cdef float[:, :, ::1] rough
    cdef float[::1] constants
    # The current tile, and its current row
    cdef float[::1] tile, tile_residuals
    cdef float[:, ::1] scores
    cdef Py_ssize_t tile_start, tile_stop
    cdef int[::1] near
    cdef double[::1] shares, residuals

    def __cinit__(self, mixture, rows, float reach, bint by_distance=False):
        """`mixture` is a `Packed`, and `rows` a `Latent`."""
        self.log_weights, self.log_tables = mixture.log_weights, mixture.log_tables
        self.means, self.covariances = mixture.means, mixture.covariances
        self.rough_means = np.array(self.means, np.float32)
        self.phi, self.below = mixture.phi, mixture.below
        self.centre, self.low, self.high = rows.centre, rows.low, rows.high
        self.roles, self.codes = rows.roles, rows.codes
        self.reach, self.by_distance = reach, by_distance
        self.count, self.shaped = self.log_weights.shape[0], self.phi.shape[0] > 0
        self.blocks, self.width = self.means.shape[0], self.means.shape[1]
        self.rows = self.centre.shape[0]
        width, padded, entries = self.width, self.blocks * LANES, packed(self.width, 0)
        starts = np.array(mixture.starts, np.intc)
        require(0 < self.count <= padded and width < 2**15 and starts.shape == (width,))
        require(((starts == np.arange(width)) | (starts == np.append(0, starts)[:width])).all())
        require(self.means.shape[2] == LANES and self.log_tables.shape[1] == padded)
        require(np.shape(self.covariances) == (self.blocks, entries, LANES))
        require(np.shape(self.phi) == np.shape(self.below))
        require(not self.shaped or np.shape(self.phi) == (self.count, width, KNOTS))
        require(np.shape(self.centre) == np.shape(self.roles) == (self.rows, width))
        require(np.shape(self.low) == np.shape(self.high) == (self.rows, width))
        require(self.codes.shape[0] == self.rows)
        self.starts, self.current = starts, np.empty(width + 1, np.int8)
        self.order, self.first = np.empty((2, width + 1), np.intc)
        self.scored, self.known = np.empty((2, width + 1), np.byte)
        self.factors = np.empty((self.blocks, entries + 1, LANES))
        self.rough = np.empty((self.blocks, entries + 1, LANES), np.float32)
        self.constants = np.full(padded, -np.inf, np.float32)
        self.tile = np.zeros((width + 1) * TILE, np.float32)
        self.tile_residuals = np.empty((width + 1) * TILE * LANES, np.float32)
        self.scores = np.empty((TILE, padded), np.float32)
        self.near, self.shares = np.empty(padded + 1, np.intc), np.empty(padded)
        self.residuals, self.marks = np.empty(width + 1), np.zeros(padded + 8, np.byte)

    cdef inline bint is_current(self, Py_ssize_t row) noexcept nogil:
        return self.prepared and not memcmp(&self.current[0], &self.roles[row, 0], self.width)

    cdef void prepare(self, Py_ssize_t row) noexcept nogil:
        """Within each group, put the known variables first. Then factor every component."""
        cdef int start = 0, stop, role, at, k, top
        cdef double product, total
        if self.is_current(row):
            return
        memcpy(&self.current[0], &self.roles[row, 0], self.width)
        self.prepared, self.used = True, 0
        while start < self.width:
            stop, top = start + 1, self.used
            while stop < self.width and self.starts[stop] == start:
                stop += 1
            for role in range(<int> ABSENT):
                for at in range(start, stop):
                    if self.current[at] == role:
                        self.order[self.used], self.first[self.used] = at, top
                        self.scored[self.used] = role == SCORED
                        self.known[self.used] = role != UNKNOWN
                        self.used += 1
            start = stop
        for k in range(self.blocks):
            factor_lanes(
                &self.covariances[k, 0, 0], &self.order[0], &self.first[0], self.used,
                &self.factors[k, 0, 0], &self.rough[k, 0, 0],
            )
        for k in range(self.count):
            product, total = 1, self.log_weights[k]
            for at in range(0 if self.by_distance else self.used):
                if self.scored[at]:
                    product *= self.entry(k, at, at)
                    total -= HALF_LOG_TAU
                if not 1e-200 < product < 1e200:
                    product, total = 1, total + log(product)
            self.constants[k] = <float> (total + log(product))

    cdef inline double entry(self, int k, int p, int q) noexcept nogil:
        return self.factors[<unsigned> k // LANES, ((p * (p + 1)) >> 1) + q, <unsigned> k % LANES]

    cdef inline double mean(self, int k, int p) noexcept nogil:
        return self.means[<unsigned> k // LANES, self.order[p], <unsigned> k % LANES]

    cdef inline Shape shape(self, int k, int p) noexcept nogil:
        return Shape(&self.phi[k, self.order[p], 0], &self.below[k, self.order[p], 0])

    cdef inline double expected(self, int k, int p) noexcept nogil:
        """The variable at place p, as the residuals before it predict it."""
        cdef const double* own = &self.factors[<unsigned> k // LANES, (p * (p + 1)) >> 1, <unsigned> k % LANES]
        cdef double value = self.mean(k, p)
        cdef int q
        for q in range(self.first[p], p):
            value += own[q * LANES] * self.residuals[q]
        return value

    cdef void screen_tile(self, Py_ssize_t start) noexcept nogil:
        cdef Py_ssize_t row, padded = self.blocks * LANES
        cdef int p, block
        self.prepare(start)
        self.tile_start, self.tile_stop = start, start + 1
        while self.tile_stop < min(start + TILE, self.rows) and self.is_current(self.tile_stop):
            self.tile_stop += 1
        for row in range(start, self.tile_stop):
            for p in range(self.used):
                self.tile[p * TILE + row - start] = <float> min(
                    max(self.centre[row, self.order[p]], -FARTHEST), FARTHEST
                )
        for block in range(self.blocks):
            screen_lanes(
                &self.rough[block, 0, 0], &self.rough_means[block, 0, 0],
                &self.constants[block * LANES], &self.order[0], &self.first[0], &self.scored[0],
                self.used, &self.tile[0], &self.tile_residuals[0], &self.scores[0, block * LANES],
                padded,
            )

    cdef double in_full(self, Py_ssize_t row, int k) noexcept nogil:
        """The log of the component's weight times its density, or its cells' probability."""
        cdef double total = self.log_weights[k], product = 1, middle, scale, low, high
        cdef Py_ssize_t column
        cdef int p, at
        for column in range(self.codes.shape[1]):
            at = self.codes[row, column]
            if 0 <= at < self.log_tables.shape[0]:
                total += self.log_tables[at, k]
        for p in range(self.used):
            if not self.scored[p]:
                continue
            at, middle, scale = self.order[p], self.expected(k, p), self.entry(k, p, p)
            self.residuals[p] = (self.centre[row, at] - middle) * scale
            low, high = (self.low[row, at] - middle) * scale, (self.high[row, at] - middle) * scale
            if self.high[row, at] > self.low[row, at]:
                product *= max(shape_cell(self.shape(k, p), low, high, &total), 1e-100)
            else:
                total += shape_log_density(self.shape(k, p), self.residuals[p])
                product *= scale
            if not 1e-150 < product < 1e150:
                product, total = 1, total + log(product)
        return total + log(product)

    cdef double weigh(self, Py_ssize_t row) noexcept nogil:
        """Sets `near` and their `shares`, and returns the row's log-density."""
        cdef Py_ssize_t column
        cdef int at, kept
        cdef double peak = -INFINITY, total = 0
        if row == 0 or row >= self.tile_stop:
            self.screen_tile(row)
        cdef float* scores = &self.scores[row - self.tile_start, 0]
        for column in range(self.codes.shape[1]):
            at = self.codes[row, column]
            if 0 <= at < self.log_tables.shape[0]:
                add_lanes(scores, &self.log_tables[at, 0], self.blocks)
        kept = nearest_lanes(scores, self.count, self.reach, &self.marks[0], &self.near[0])
        if not kept:  # every score is NaN
            kept, self.near[0] = 1, 0
        self.near_count = kept
        for at in range(kept):
            self.shares[at] = (
                self.in_full(row, self.near[at]) if self.shaped else scores[self.near[at]]
            )
            peak = max(peak, self.shares[at])
        for at in range(kept):
            self.shares[at] = exp(self.shares[at] - peak)
            total += self.shares[at]
        for at in range(kept):
            self.shares[at] /= total
        return peak + log(total)

    def posterior(self, bint with_shares):
        """Each row's log-density and, if asked for, its responsibilities."""
        result, spread = np.empty(self.rows), np.zeros((self.rows * with_shares, self.count))
        cdef double[::1] logs = result
        cdef double[:, ::1] out = spread
        cdef Py_ssize_t row
        cdef int at
        with nogil:
            for row in range(self.rows):
                logs[row] = self.weigh(row)
                for at in range(self.near_count * with_shares):
                    out[row, self.near[at]] = self.shares[at]
        return result, spread

    def choose(self, const double[:, ::1] uniforms):
        """Each row's log-density, and the components at these quantiles of its posterior."""
        require(uniforms.shape[0] in (1, self.rows))
        result, picked = np.empty(self.rows), np.empty((self.rows, uniforms.shape[1]), np.int32)
        cdef double[::1] logs = result
        cdef int32_t[:, ::1] out = picked
        cdef Py_ssize_t row, draw
        cdef int at, size, half
        cdef double level
        with nogil:
            for row in range(self.rows):
                logs[row] = self.weigh(row)
                for at in range(1, self.near_count):
                    self.shares[at] += self.shares[at - 1]
                for draw in range(uniforms.shape[1]):
                    at, size, level = 0, self.near_count, uniforms[row % uniforms.shape[0], draw]
                    while size > 1:
                        half = size >> 1
                        at += half if self.shares[at + half - 1] < level else 0
                        size -= half
                    out[row, draw] = self.near[at]
        return result, picked


include "_sums.pxi"
include "_draws.pxi"
include "_walk.pxi"
