# Where lines, records and cells end. `records.split_records` defines it, and this follows.

cdef enum:
    SPACES = 32  # As a delimiter: any run of spaces and tabs
    TALLIED = 240  # Counts of so many bytes fit in a byte, which lets the loop use vectors.

cdef enum Quoting:
    BARE
    QUOTED
    DOUBLED  # Quoted, with "" inside
    BROKEN  # Never closed, or with more text after the quote

cdef struct Cell:
    Text start
    Text stop
    Quoting quoting


def count_lines(bytes data not None):
    """How many line ends there are: LF, CRLF or CR."""
    cdef Text text = data
    cdef Py_ssize_t size = len(data), count = 0, start = 0, at
    cdef unsigned char some
    with nogil:
        while start < size:
            some = 0
            for at in range(start, min(start + TALLIED, size)):
                # Bytes end in a NUL, so the last has a neighbour too.
                some += (text[at] == c'\n') | ((text[at] == c'\r') & (text[at + 1] != c'\n'))
            count += some
            start += TALLIED
    return count


def records_end(bytes data not None, unsigned char delimiter):
    """The position after the last line end that lies in no quoted cell, or 0."""
    cdef Text text = data, at = text, whole = text, end = text + len(data)
    cdef Cell cell
    with nogil:
        while at < end:
            if end - at >= 3 and memcmp(at, b"\xef\xbb\xbf", 3) == 0:
                at += 3
            if end - at >= 2 and at[0] == c'#' and at[1] == c' ':  # Prose, whose quotes are text
                while at < end and not ends_line(at[0]):
                    at += 1
            while at < end and not ends_line(at[0]):
                at = read_cell(at, end, delimiter, &cell)
                at += at < end and not ends_line(at[0])
            if at < end:
                whole = at = at + 1
    return whole - text


cdef inline bint ends_line(unsigned char byte) noexcept nogil:
    return byte == c'\n' or byte == c'\r'


cdef inline bint is_space(unsigned char byte) noexcept nogil:
    return byte == c' ' or byte == c'\t'


cdef inline bint ends_cell(unsigned char byte, unsigned char delimiter) noexcept nogil:
    return byte == delimiter or ends_line(byte) or (delimiter == SPACES and byte == c'\t')


cdef inline Text past_spaces(Text at, Text end) noexcept nogil:
    while at < end and is_space(at[0]):
        at += 1
    return at


cdef inline Text read_cell(Text at, Text end, unsigned char delimiter, Cell* cell) noexcept nogil:
    """The position of the delimiter or the line end that follows the cell."""
    cell.start, cell.quoting = at, BARE
    while at < end and at[0] == c' ' and delimiter != SPACES:
        at += 1
    if at < end and at[0] == c'"':
        cell.start, cell.quoting = at + 1, QUOTED
        while True:
            at = <Text>memchr(at + 1, c'"', end - at - 1)
            if at == NULL:
                cell.stop, cell.quoting = end, BROKEN
                return end
            cell.stop = at
            at += 1
            if at == end or at[0] != c'"':
                break
            cell.quoting = DOUBLED
        while at < end and not ends_cell(at[0], delimiter):
            if not is_space(at[0]):
                cell.quoting = BROKEN
            at += 1
        return at
    cdef uint64_t lanes, flags = 0
    while end - at >= 8 and not flags:
        lanes = lanes_at(at)
        flags = lanes_below(lanes, c'\r' + 1) | lanes_below(lanes ^ (delimiter * EACH_LANE), 1)
        at += first_flagged(flags) if flags else 8
    while at < end and not ends_cell(at[0], delimiter):
        at += 1
    cell.stop = at
    return at
