# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The loops over the bytes of delimited text. They run without the GIL, on immutable bytes."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcmp, memcpy

import numpy as np

ctypedef const unsigned char* Text

include "_lanes.pxi"
include "_decimal.pxi"
include "_cells.pxi"
include "_rows.pxi"
