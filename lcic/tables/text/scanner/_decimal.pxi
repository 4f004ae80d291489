# Decimal text to the nearest double, as float() gives it, by Eisel and Lemire's method: multiply
# the digits by the top bits of a power of ten, and ask strtod only if the rounding is in doubt.

cdef enum:
    NO_MARK = -1
    WORD_DIGITS = 19  # So many always fit in 64 bits.
    MOST_DIGITS = 60  # A longer number is left to Python.
    MOST_EXPONENT_DIGITS = 4
    # Within these powers of ten no result is subnormal or infinite.
    REACH = 100
    # The product keeps 11 bits below a double's 53, and falls short by less than this in them.
    SHORTFALL = 8
    HALF = 1024

cdef uint64_t POWER_BITS[2 * REACH + 1]  # 10^q is a little over POWER_BITS * 2^POWER_SHIFT.
cdef int POWER_SHIFT[2 * REACH + 1]
cdef uint64_t TENS[9]


cdef void tabulate_powers():
    spare = 4 * <object>REACH + 64  # bits, so that the least power still has 64
    ten = <object>10
    for power in list(range(-REACH, REACH + 1)):
        scaled = (ten ** max(power, 0) << spare) // ten ** max(-power, 0)
        excess = scaled.bit_length() - 64
        POWER_BITS[power + REACH] = scaled >> excess
        POWER_SHIFT[power + REACH] = excess - spare
    for power in list(range(9)):
        TENS[power] = ten ** power


tabulate_powers()


cdef inline bint is_digit(unsigned char byte) noexcept nogil:
    return <unsigned char>(byte - 48) < 10


cdef inline Text read_digits(Text at, Text end, uint64_t* total) noexcept nogil:
    while at < end and is_digit(at[0]):
        total[0] = 10 * total[0] + (at[0] - 48)
        at += 1
    return at


cdef inline Text read_many_digits(Text at, Text end, uint64_t* total) noexcept nogil:
    cdef uint64_t lanes, others, count
    while end - at >= 8:
        lanes = lanes_at(at) ^ (48 * EACH_LANE)
        others = lanes_from(lanes, 10)
        if not others:
            total[0] = TENS[8] * total[0] + joined_digits(lanes)
            at += 8
            continue
        count = first_flagged(others)
        # In two steps, since C has no shift by 64.
        total[0] = TENS[count] * total[0] + joined_digits(lanes << (56 - 8 * count) << 8)
        return at + count
    return read_digits(at, end, total)


cdef inline uint64_t joined_digits(uint64_t lanes) noexcept nogil:
    """Eight bytes of 0 to 9, the leading digit lowest: joined in pairs, fours and eights."""
    lanes = (10 * lanes + (lanes >> 8)) & 0x00FF00FF00FF00FFULL
    lanes = (100 * lanes + (lanes >> 16)) & 0x0000FFFF0000FFFFULL
    return (10000 * lanes + (lanes >> 32)) & 0xFFFFFFFFULL


cdef inline int top_bit(uint64_t number) noexcept nogil:
    """Of a positive number. Compilers have no instruction for it in common."""
    cdef int dropped = 11 if number >> 53 else 0
    cdef double exact = <double><int64_t>(number >> dropped)
    cdef uint64_t bits
    memcpy(&bits, &exact, 8)
    return <int>(bits >> 52) - 1023 + dropped


cdef inline bint nearest_double(uint64_t digits, int power, uint64_t* bits) noexcept nogil:
    """The bits of digits * 10^power, unless it is too near the middle of two doubles."""
    cdef int shift = 63 - top_bit(digits)
    cdef uint64_t left = digits << shift, right = POWER_BITS[power + REACH], low = 0xFFFFFFFFULL
    cdef uint64_t product = (
        (left >> 32) * (right >> 32)
        + ((left >> 32) * (right & low) >> 32)
        + ((left & low) * (right >> 32) >> 32)
    )
    cdef int lacking = 1 - <int>(product >> 63)
    product <<= lacking
    cdef uint64_t rest = product & (2 * HALF - 1)
    cdef uint64_t exponent = POWER_SHIFT[power + REACH] - shift - lacking + 127 + 1023
    # The leading bit adds the 1 taken off, and a carry from rounding lands in the exponent.
    bits[0] = ((exponent - 1) << 52) + (product >> 11) + (rest > HALF)
    return product >> 63 and <uint64_t>(HALF - rest) > SHORTFALL


cdef void by_strtod(Text at, Text end, int power, uint64_t* bits) noexcept nogil:
    """Without its mark, the number reads alike in every locale."""
    cdef char spelled[MOST_DIGITS + 16]
    cdef int size = 0
    while at < end:
        spelled[size] = at[0]
        size += is_digit(at[0])
        at += 1
    snprintf(spelled + size, 16, "e%d", power)
    cdef double value = strtod(spelled, NULL)
    memcpy(bits, &value, 8)


cdef inline Text read_decimal(Text at, Text end, int mark, double* value) noexcept nogil:
    """The end of the number that starts `at`, or NULL if there is none."""
    cdef uint64_t digits = 0, exponent = 0, bits = 0
    cdef Py_ssize_t count, places = 0
    if at == end:
        return NULL
    cdef uint64_t negative = at[0] == c'-'
    cdef Text first = at + (negative | (at[0] == c'+')), last, lead
    at = read_digits(first, end, &digits)
    count = at - first
    if at < end and at[0] == mark:
        last = read_many_digits(at + 1, end, &digits)
        places, at = last - at - 1, last
    count += places
    if not 0 < count <= MOST_DIGITS:
        return NULL
    last = at
    cdef int power = -<int>places
    if end - at > 1 and (at[0] | 32) == c'e':
        lead = at + 1 + (at[1] == c'-' or at[1] == c'+')
        at = read_digits(lead, end, &exponent)
        if not 0 < at - lead <= MOST_EXPONENT_DIGITS:
            return NULL
        power += -<int>exponent if last[1] == c'-' else <int>exponent
    lead = first
    while count > WORD_DIGITS and (lead[0] == c'0' or lead[0] == mark):
        count -= lead[0] == c'0'
        lead += 1
    if count > WORD_DIGITS or (
        digits and not (-REACH <= power <= REACH and nearest_double(digits, power, &bits))
    ):
        by_strtod(first, last, power, &bits)
    bits |= negative << 63
    memcpy(value, &bits, 8)
    return at
