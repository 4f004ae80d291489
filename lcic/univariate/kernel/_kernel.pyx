# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The compiled kernel. Its loops run without the GIL; its callers refuse NaN and infinity.

No index depends on a number without a bound, so bad numbers give only bad answers.
"""

from libc.math cimport INFINITY, NAN, exp, expm1, fabs, log, log1p, nextafter
from libc.stdint cimport UINT32_MAX, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memmove

import numpy as np

include "_sort.pxi"
include "_thin.pxi"
include "_spans.pxi"
include "_newton.pxi"
include "_solver.pxi"
include "_axes.pxi"
include "_evaluate.pxi"
include "_on_grid.pxi"
