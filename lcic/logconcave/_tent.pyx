# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The least concave function over poles of given heights, and the integral of its exponential."""

from libc.math cimport exp, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc

import numpy as np

cdef enum:
    MAX_CORNERS = 5  # of a simplex, in four columns

include "_hull.pxi"
include "_simplex.pxi"
