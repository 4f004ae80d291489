# The rows of a block, as numbers and as text. Whatever is unusual gives None, for Python to judge.

cdef enum:
    UNWANTED = -1

cdef struct Column:
    int value_slot  # or UNWANTED
    int text_slot
    int mark
    bint in_place  # The number can be read first and the cell's end found by it.


cdef class Lookout:
    """Spots lines that may hold just the cells of one of the `known` rows, in any order.

    A line's print is the sum of its bytes' weights. The `ignored` bytes weigh nothing.
    """

    cdef uint64_t weights[256]
    cdef bint foreign[256]  # In no known row. Most lines show one within a few bytes.
    cdef const uint64_t[::1] prints

    def __cinit__(self, list known not None, bytes ignored not None):
        cdef unsigned char byte
        cdef uint64_t mixed = 1, total
        cdef bytes row
        for index in range(256):
            mixed = (mixed ^ mixed >> 29) * 6364136223846793005ULL + 1
            self.weights[index], self.foreign[index] = mixed, True
        for byte in ignored:
            self.weights[byte], self.foreign[byte] = 0, False
        prints = []
        for row in known:
            total = 0
            for byte in row:
                total += self.weights[byte]
                self.foreign[byte] = False
            prints.append(total)
        self.prints = np.array(prints, np.uint64)

    cdef inline bint spots(self, Text at, Text end) noexcept nogil:
        cdef uint64_t total = 0
        cdef Py_ssize_t index
        while at < end:
            if self.foreign[at[0]]:
                return False
            total += self.weights[at[0]]
            at += 1
        for index in range(self.prints.shape[0]):
            if total == self.prints[index]:
                return True
        return False


cdef class Words:
    """Cells that are no decimal number, but stand for a value, such as NA."""

    cdef bytes spelled
    cdef Text text
    cdef const double[::1] values
    cdef const int64_t[::1] sizes

    def __cinit__(self, dict values not None):
        words = sorted(values, key=len)
        self.spelled = b"".join(words)
        self.text = self.spelled
        self.values = np.array([values[word] for word in words], np.float64)
        self.sizes = np.array([len(word) for word in words], np.int64)

    cdef bint look_up(self, Text start, Py_ssize_t size, double* value) noexcept nogil:
        cdef Text word = self.text
        cdef Py_ssize_t index
        for index in range(self.sizes.shape[0]):
            if self.sizes[index] == size and (
                not size or (word[0] == start[0] and memcmp(word, start, size) == 0)
            ):
                value[0] = self.values[index]
                return True
            word += self.sizes[index]
        return False


cdef bint read_value(Cell cell, int mark, Words words, double* value) noexcept nogil:
    cdef Text start = past_spaces(cell.start, cell.stop), stop = cell.stop
    while start < stop and is_space((stop - 1)[0]):
        stop -= 1
    return cell.quoting != DOUBLED and (
        read_decimal(start, stop, mark, value) == stop or words.look_up(start, stop - start, value)
    )


cdef list each_once(list columns, Py_ssize_t width):
    checked = [<Py_ssize_t>column for column in columns]
    if len(set(checked)) < len(checked) or not all([0 <= column < width for column in checked]):
        raise ValueError("a column is repeated or out of range")
    return checked


def read_rows(
    bytes data not None,
    Py_ssize_t lines,
    unsigned char delimiter,
    list marks not None,
    list numeric not None,
    list carried not None,
    Words words not None,
    Lookout lookout not None,
):
    """The values, a row for each `numeric` column, and offsets and bytes for each `carried` one.

    `marks` holds each column's decimal mark, or None.
    """
    cdef Py_ssize_t width = len(marks), size = len(data), rows, index
    if not width or size > INT32_MAX:
        raise ValueError("a block needs a column, and at most 2 GB")
    numeric, carried = each_once(numeric, width), each_once(carried, width)
    cdef Py_ssize_t room = min(lines, size // width + 1)
    layout = bytearray(width * sizeof(Column))
    cdef Column* columns = <Column*><char*>layout
    for index in range(width):
        mark = marks[index]
        columns[index] = Column(UNWANTED, UNWANTED, NO_MARK if mark is None else ord(mark), False)
    for index in range(len(numeric)):
        columns[<Py_ssize_t>numeric[index]].value_slot = index
    for index in range(len(carried)):
        columns[<Py_ssize_t>carried[index]].text_slot = index
    for index in range(width):
        columns[index].in_place = (
            columns[index].value_slot != UNWANTED
            and columns[index].text_slot == UNWANTED
            and delimiter not in (columns[index].mark, c'+', c'-')
        )
    values = np.empty((len(numeric), room))
    cdef double[:, ::1] numbers = values
    cdef int32_t[:, :, ::1] spans = np.empty((len(carried), room, 2), np.int32)
    cdef Text text = data
    with nogil:
        rows = scan_rows(
            text, text + size, delimiter, columns, width, words, lookout, numbers, spans
        )
    if rows < 0:
        return None
    return values[:, :rows], [gathered(text, spans[index, :rows]) for index in range(len(carried))]


cdef Py_ssize_t scan_rows(
    Text text,
    Text end,
    unsigned char delimiter,
    const Column* columns,
    Py_ssize_t width,
    Words words,
    Lookout lookout,
    double[:, ::1] values,
    int32_t[:, :, ::1] spans,
) noexcept nogil:
    """The count of rows, or -1. A cell's span is its start, and its size: negative if DOUBLED."""
    cdef Text at = text, line, stop
    cdef Py_ssize_t row = 0, index
    cdef Column column
    cdef Cell cell
    while at < end:
        if ends_line(at[0]):
            at += 1
            continue
        line, stop = at, past_spaces(at, end)
        if row == values.shape[1] or (stop < end and (stop[0] == c'#' or stop[0] == c'`')):
            return -1
        if end - at >= 3 and memcmp(at, b"\xef\xbb\xbf", 3) == 0:  # as `cat` leaves it
            return -1
        for index in range(width):
            if index:
                if at == end or ends_line(at[0]):
                    return -1
                at += 1
            if delimiter == SPACES:
                at = past_spaces(at, end)
                if at == end or ends_line(at[0]):
                    return -1
            column = columns[index]
            if column.in_place:
                stop = read_decimal(at, end, column.mark, &values[column.value_slot, row])
                if stop != NULL and (stop == end or ends_cell(stop[0], delimiter)):
                    at = stop
                    continue
            at = read_cell(at, end, delimiter, &cell)
            if cell.quoting == BROKEN or (
                column.value_slot != UNWANTED
                and not read_value(cell, column.mark, words, &values[column.value_slot, row])
            ):
                return -1
            if column.text_slot != UNWANTED:
                spans[column.text_slot, row, 0] = <int32_t>(cell.start - text)
                spans[column.text_slot, row, 1] = <int32_t>(
                    cell.start - cell.stop if cell.quoting == DOUBLED else cell.stop - cell.start
                )
        while at < end and not ends_line(at[0]):  # Further cells must be empty.
            if at[0] != delimiter and not is_space(at[0]):
                return -1
            at += 1
        # A lone "" is a missing value, and no blank line.
        if not (width == 1 and at - line == 2 and line[0] == c'"') and lookout.spots(line, at):
            return -1
        row += 1
    return row


cdef tuple gathered(Text text, const int32_t[:, ::1] spans):
    """The cells end to end, with single quotes for doubled ones, and where each starts."""
    cdef Py_ssize_t row, size = 0
    for row in range(spans.shape[0]):
        size += max(spans[row, 1], -spans[row, 1])
    bounds, joined = np.zeros(spans.shape[0] + 1, np.int32), np.empty(size + 1, np.uint8)
    cdef int32_t[::1] offsets = bounds
    cdef unsigned char[::1] out = joined
    cdef Text at, stop
    with nogil:
        size = 0
        for row in range(spans.shape[0]):
            at = text + spans[row, 0]
            if spans[row, 1] >= 0:
                memcpy(&out[size], at, spans[row, 1])
                size += spans[row, 1]
            stop = at - spans[row, 1]
            while spans[row, 1] < 0 and at < stop:
                out[size] = at[0]
                size += 1
                at += 1 + (at[0] == c'"')
            offsets[row + 1] = <int32_t>size
    return bounds, joined[:size]
