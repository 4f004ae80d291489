# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Binning, growing and evaluating trees of at most 16 leaves, without the GIL."""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    LEAVES = 16
    BINS = 256

MOST_LEAVES, MOST_BINS = LEAVES, BINS


cdef require(condition):
    if not condition:
        raise ValueError("array shapes do not match")


include "_grow.pxi"
include "_predict.pxi"
