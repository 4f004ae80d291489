# The upper hull of the poles' tips, by Quickhull. A fit builds hundreds of these hulls, and
# Qhull, which merges facets and solves for each plane afresh, takes several times as long.
#
# A vertex infinitely far below closes the hull, so the facets that hold it are the support's walls.

cdef enum:
    BELOW = -1  # that vertex
    NONE = -1
    DEAD = -2

cdef enum Outcome:
    BUILT, INCONSISTENT, NO_MEMORY


cdef struct Facet:
    double plane[MAX_CORNERS + 1]  # a unit outward normal, then the offset
    int vertex[MAX_CORNERS]
    int neighbour[MAX_CORNERS]  # opposite each vertex
    int outside  # the head of a list of tips above it, the farthest first
    int seen  # the last tip that was measured against it, or DEAD
    double distance  # of that tip


cdef struct Ridge:
    uint64_t key
    int tip, facet, side


cdef struct Hull:
    int corners, count, capacity, spare, ridge_mask
    double tolerance
    const double* tips
    int* next_outside
    Facet* facets
    int* visible
    int* fresh
    Ridge* ridges


cdef inline double height_above(const Hull* hull, const Facet* facet, int tip) noexcept nogil:
    cdef const double* at = hull.tips + tip * hull.corners
    cdef const double* plane = &facet.plane[0]
    cdef double total = plane[MAX_CORNERS] + plane[0] * at[0] + plane[1] * at[1] + plane[2] * at[2]
    if hull.corners > 3:
        total += plane[3] * at[3]
    if hull.corners > 4:
        total += plane[4] * at[4]
    return total


cdef inline uint64_t tag(int vertex) noexcept nogil:
    """Scattered bits, so that the sum over a ridge names it."""
    cdef uint64_t mixed = <uint64_t> (vertex + 2) * 0x9E3779B97F4A7C15ULL
    mixed = (mixed ^ (mixed >> 32)) * 0xD6E8FEB86659FD93ULL
    return mixed ^ (mixed >> 32)


cdef bint reserve(Hull* hull, int more) noexcept nogil:
    if hull.count + more <= hull.capacity:
        return True
    hull.capacity = 2 * (hull.count + more)
    cdef void* grown = realloc(hull.facets, hull.capacity * sizeof(Facet))
    if not grown:
        return False
    hull.facets = <Facet*> grown
    grown = realloc(hull.visible, hull.capacity * sizeof(int))
    if not grown:
        return False
    hull.visible = <int*> grown
    grown = realloc(hull.fresh, hull.capacity * sizeof(int))
    if not grown:
        return False
    hull.fresh = <int*> grown
    return True


cdef inline void assign(Hull* hull, int tip, int fresh_count) noexcept nogil:
    """Hand a tip to the first new facet that it is above. Above none, it is inside for good."""
    cdef Facet* facet
    cdef double distance
    cdef int i
    for i in range(fresh_count):
        facet = hull.facets + hull.fresh[i]
        distance = height_above(hull, facet, tip)
        if distance > hull.tolerance:
            if facet.outside == NONE or distance > height_above(hull, facet, facet.outside):
                hull.next_outside[tip], facet.outside = facet.outside, tip
            else:
                hull.next_outside[tip] = hull.next_outside[facet.outside]
                hull.next_outside[facet.outside] = tip
            return


cdef int find_visible(Hull* hull, int first, int tip) noexcept nogil:
    cdef Facet* other
    cdef int count = 1, done = 0, side, index
    hull.visible[0] = first
    hull.facets[first].seen = tip
    hull.facets[first].distance = height_above(hull, hull.facets + first, tip)
    while done < count:
        for side in range(hull.corners):
            index = hull.facets[hull.visible[done]].neighbour[side]
            other = hull.facets + index
            if other.seen != tip:
                other.seen, other.distance = tip, height_above(hull, other, tip)
                hull.visible[count] = index
                count += other.distance > hull.tolerance
        done += 1
    return count


cdef inline int raise_facet(Hull* hull, int old_index, int side, int tip) noexcept nogil:
    """The facet from a ridge of the horizon to the tip. Its plane is a positive blend of the two
    that meet in the ridge, which needs no solve and stays accurate however thin the facet."""
    cdef int index = hull.spare, i
    if index == NONE:
        index = hull.count
        hull.count += 1
    else:
        hull.spare = hull.facets[index].neighbour[0]
    cdef Facet* facet = hull.facets + index
    cdef const Facet* old = hull.facets + old_index
    cdef Facet* hidden = hull.facets + old.neighbour[side]
    cdef double norm = 0
    facet[0] = old[0]
    facet.vertex[side], facet.outside = tip, NONE
    for i in range(MAX_CORNERS + 1):
        facet.plane[i] = old.distance * hidden.plane[i] - min(hidden.distance, 0) * old.plane[i]
    for i in range(MAX_CORNERS):
        norm += facet.plane[i] * facet.plane[i]
    norm = 1 / sqrt(norm)
    for i in range(MAX_CORNERS + 1):
        facet.plane[i] *= norm
    for i in range(hull.corners):
        hidden.neighbour[i] = index if hidden.neighbour[i] == old_index else hidden.neighbour[i]
    return index


cdef Outcome join(Hull* hull, int fresh_count, int tip) noexcept nogil:
    """Make neighbours of the new facets. Each ridge through the tip must occur exactly twice."""
    cdef int i, side, slot, unmatched = 0, mask = 63
    cdef uint64_t tags[MAX_CORNERS]
    cdef uint64_t total, key
    cdef Facet* facet
    cdef Ridge* ridge
    while mask < 4 * fresh_count * hull.corners:
        mask = 2 * mask + 1
    if mask > hull.ridge_mask:
        free(hull.ridges)
        hull.ridges, hull.ridge_mask = <Ridge*> calloc(mask + 1, sizeof(Ridge)), mask
        if not hull.ridges:
            return NO_MEMORY
    for i in range(fresh_count):
        facet, total = hull.facets + hull.fresh[i], 0
        for side in range(hull.corners):
            tags[side] = tag(facet.vertex[side])
            total += tags[side]
        for side in range(hull.corners):
            if facet.vertex[side] == tip:
                continue
            key = total - tags[side]
            slot = key & mask
            while hull.ridges[slot].tip == tip + 1 and hull.ridges[slot].key != key:
                slot = (slot + 1) & mask
            ridge = hull.ridges + slot
            if ridge.tip != tip + 1:
                ridge[0] = Ridge(key, tip + 1, hull.fresh[i], side)
                unmatched += 1
            else:
                facet.neighbour[side] = ridge.facet
                hull.facets[ridge.facet].neighbour[ridge.side] = hull.fresh[i]
                unmatched -= 1
    return INCONSISTENT if unmatched or not fresh_count else BUILT


cdef Outcome insert(Hull* hull, int first) noexcept nogil:
    cdef int tip = hull.facets[first].outside
    cdef int visible_count = find_visible(hull, first, tip), fresh_count = 0
    cdef int i, side, waiting, following
    cdef Facet* old
    if not reserve(hull, visible_count * hull.corners + 1):
        return NO_MEMORY
    for i in range(visible_count):
        old = hull.facets + hull.visible[i]
        for side in range(hull.corners):
            if not hull.facets[old.neighbour[side]].distance > hull.tolerance:
                hull.fresh[fresh_count] = raise_facet(hull, hull.visible[i], side, tip)
                fresh_count += 1
    for i in range(visible_count):
        old = hull.facets + hull.visible[i]
        waiting = old.outside
        while waiting != NONE:
            following = hull.next_outside[waiting]
            if waiting != tip:
                assign(hull, waiting, fresh_count)
            waiting = following
        old.outside, old.seen = NONE, DEAD
        old.neighbour[0], hull.spare = hull.spare, hull.visible[i]
    return join(hull, fresh_count, tip)


cdef Outcome build(
    Hull* hull, int tip_count, const int[::1] first, const double[:, ::1] planes
) noexcept nogil:
    cdef int corners = hull.corners, i, j, other
    cdef Facet* facet
    cdef Outcome outcome
    cdef bint unfinished = True
    if not hull.next_outside or not reserve(hull, 4 * tip_count):
        return NO_MEMORY
    hull.count = corners + 1
    for i in range(corners + 1):
        facet, hull.fresh[i] = hull.facets + i, i
        facet.outside, facet.seen, facet.plane[MAX_CORNERS] = NONE, NONE, planes[i, corners]
        for j in range(MAX_CORNERS):
            other = j + (j >= i)
            facet.plane[j] = planes[i, j] if j < corners else 0
            facet.vertex[j], facet.neighbour[j] = first[other] if other < corners else BELOW, other
    for i in range(tip_count):
        for j in range(corners):
            if first[j] == i:
                break
        else:
            assign(hull, i, corners + 1)
    while unfinished:
        unfinished, i = False, 0
        while i < hull.count:
            if hull.facets[i].outside != NONE:
                unfinished, outcome = True, insert(hull, i)
                if outcome != BUILT:
                    return outcome
            i += 1
    return BUILT


def upper_hull(
    const double[:, ::1] tips, const int[::1] first, const double[:, ::1] planes, double tolerance
):
    """Each facet's vertices (with -1 in a wall) and plane, or None if rounding tangled the hull.

    `first` are the tips of a simplex to start from. `planes` are the wall opposite each, then its
    roof. A tip within `tolerance` of a plane counts as under it.
    """
    cdef int corners = tips.shape[1], count = tips.shape[0], i, j, live = 0
    if not 3 <= corners <= MAX_CORNERS or first.shape[0] != corners:
        raise ValueError("the tips need two to four coordinates and a height")
    cdef Hull hull = Hull(
        corners, 0, 0, NONE, 0, tolerance, &tips[0, 0], <int*> malloc(count * sizeof(int)),
        NULL, NULL, NULL, NULL,
    )
    cdef Outcome outcome
    cdef int[:, ::1] vertices
    cdef double[:, ::1] equations
    try:
        with nogil:
            outcome = build(&hull, count, first, planes)
        if outcome == NO_MEMORY:
            raise MemoryError()
        if outcome == INCONSISTENT:
            return None
        result = np.empty((hull.count, corners), np.intc), np.empty((hull.count, corners + 1))
        vertices, equations = result
        for i in range(hull.count):
            if hull.facets[i].seen != DEAD:
                for j in range(corners):
                    vertices[live, j] = hull.facets[i].vertex[j]
                    equations[live, j] = hull.facets[i].plane[j]
                equations[live, corners] = hull.facets[i].plane[MAX_CORNERS]
                live += 1
        return result[0][:live], result[1][:live]
    finally:
        free(hull.next_outside)
        free(hull.facets)
        free(hull.visible)
        free(hull.fresh)
        free(hull.ridges)
