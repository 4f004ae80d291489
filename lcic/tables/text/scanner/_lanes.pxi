# Eight bytes of text as the lanes of one word, the first lowest. A loop over single bytes stalls
# at its end, which cannot be predicted when lengths vary.

cdef extern from *:
    """
    #define EACH_LANE 0x0101010101010101ULL
    """
    const uint64_t EACH_LANE


cdef inline uint64_t lanes_at(Text at) noexcept nogil:
    """Compilers make one load of this."""
    return (
        <uint64_t>at[0] | <uint64_t>at[1] << 8 | <uint64_t>at[2] << 16 | <uint64_t>at[3] << 24
        | <uint64_t>at[4] << 32 | <uint64_t>at[5] << 40 | <uint64_t>at[6] << 48
        | <uint64_t>at[7] << 56
    )


# These two flag lanes by their top bits. Lanes after the first flag may be flagged wrongly.
cdef inline uint64_t lanes_below(uint64_t lanes, uint64_t bound) noexcept nogil:
    return (lanes - bound * EACH_LANE) & ~lanes & (128 * EACH_LANE)


cdef inline uint64_t lanes_from(uint64_t lanes, uint64_t bound) noexcept nogil:
    return (lanes | (lanes + (128 - bound) * EACH_LANE)) & (128 * EACH_LANE)


cdef inline uint64_t first_flagged(uint64_t flags) noexcept nogil:
    """The lowest flag shifts a row of lane numbers so that its own comes out on top."""
    return ((flags & (0 - flags)) >> 7) * 0x0001020304050607ULL >> 56
