/* The loops that run over every component, eight side by side.

   Each lane does the same sums in the same order whatever the instruction set, so the choice
   made at run time changes the speed and never the result. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TILE 8 /* rows that share each load of a factor */

#if defined(__GNUC__)
#define LANES 8
#define HALF 4
typedef float Singles __attribute__((vector_size(32), aligned(4), may_alias));
typedef double Doubles __attribute__((vector_size(32), aligned(8), may_alias));
#else /* a compiler without vector types takes one component at a time */
#define LANES 1
#define HALF 1
typedef float Singles;
typedef double Doubles;
#endif

#if defined(__GNUC__) && defined(__x86_64__) && defined(__GLIBC__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
#define EACH_HALF for (int half = 0; half < LANES / HALF; half++)
#define EACH_ROW for (int row = 0; row < TILE; row++)

static inline ptrdiff_t packed(ptrdiff_t row, ptrdiff_t column) {
    return row >= column ? row * (row + 1) / 2 + column : column * (column + 1) / 2 + row;
}

/* The Cholesky factor of the variables in `order`, with reciprocals on its diagonal. The
   variable at place p is correlated only with those from first[p] on. */
VECTORISED static void factor_lanes(
    const double *covariance, const int *order, const int *first, int used, double *factor,
    float *rough
) {
    typedef Doubles Entry[LANES / HALF];
    for (int p = 0; p < used; p++) {
        Entry *own = (Entry *)factor + packed(p, 0);
        for (int q = first[p]; q <= p; q++) {
            Entry *other = (Entry *)factor + packed(q, 0), sum;
            const double *entry = covariance + packed(order[p], order[q]) * LANES;
            double *result = (double *)own[q];
            EACH_HALF sum[half] = ((const Doubles *)entry)[half];
            for (int r = first[p]; r < q; r++) EACH_HALF sum[half] -= own[r][half] * other[r][half];
            if (q < p) {
                EACH_HALF own[q][half] = sum[half] * other[q][half];
            } else {
                double left[LANES];
                EACH_HALF ((Doubles *)left)[half] = sum[half];
                EACH_LANE {
                    double least = 1e-14 * entry[lane]; /* below it lies only rounding */
                    left[lane] = 1 / sqrt(left[lane] > least ? left[lane] : least);
                }
                EACH_LANE result[lane] = left[lane];
            }
        }
        for (ptrdiff_t at = packed(p, first[p]) * LANES; at < packed(p + 1, 0) * LANES; at++)
            rough[at] = (float)factor[at];
    }
}

/* The constants less half the squared Mahalanobis distance, for a tile of rows. `z` holds the
   tile's values place by place, and `scores` has a row every `stride` floats. */
VECTORISED static void screen_lanes(
    const float *rough, const float *means, const float *constants, const int *order,
    const int *first, const char *scored, int used, const float *z, float *room, float *scores,
    ptrdiff_t stride
) {
    Singles *residuals = (Singles *)room, sum[TILE], squares[TILE], zero = {0};
    EACH_ROW squares[row] = zero;
    for (int p = 0; p < used; p++) {
        if (!scored[p]) continue;
        const Singles *own = (const Singles *)rough + packed(p, 0);
        const Singles mean = ((const Singles *)means)[order[p]], scale = own[p];
        EACH_ROW sum[row] = z[p * TILE + row] - mean;
        for (int q = first[p]; q < p; q++) {
            const Singles slope = own[q];
            EACH_ROW sum[row] -= slope * residuals[q * TILE + row];
        }
        EACH_ROW {
            const Singles residual = residuals[p * TILE + row] = sum[row] * scale;
            squares[row] += residual * residual;
        }
    }
    const Singles constant = *(const Singles *)constants;
    EACH_ROW *(Singles *)(scores + row * stride) = constant - 0.5f * squares[row];
}

VECTORISED static void add_lanes(float *to, const float *terms, int blocks) {
    for (int at = 0; at < blocks; at++) ((Singles *)to)[at] += ((const Singles *)terms)[at];
}

/* Floats as whole numbers in the same order, whose maximum compilers will vectorise. */
static inline int32_t rank_of(const float *value) {
    int32_t bits;
    memcpy(&bits, value, sizeof bits);
    return bits ^ ((bits >> 31) & INT32_MAX);
}

/* Lists the components whose score is within `reach` of the best, and returns their count.
   `marks` has room for a byte a component, and eight more that are zero. */
VECTORISED static int nearest_lanes(
    const float *__restrict scores, int count, float reach, char *__restrict marks, int *near
) {
    int32_t top = INT32_MIN;
    int found = 0;
    float least;
    for (int at = 0; at < count; at++) {
        int32_t rank = rank_of(scores + at);
        top = rank > top ? rank : top;
    }
    top ^= (top >> 31) & INT32_MAX;
    memcpy(&least, &top, sizeof least);
    least -= reach;
    for (int at = 0; at < count; at++) marks[at] = scores[at] >= least;
    for (int start = 0; start < count; start += 8) {
        uint64_t any;
        memcpy(&any, marks + start, sizeof any);
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
        for (; any; any &= any - 1) near[found++] = start + __builtin_ctzll(any) / 8;
#else
        for (int at = start; any && at < start + 8; at++)
            if (marks[at]) near[found++] = at;
#endif
    }
    return found;
}

/* Adds weight * offsets * offsets' to a packed lower triangle. */
VECTORISED static void add_outer(
    double *__restrict to, const double *__restrict offsets, double weight, const int *start, int n
) {
    for (int row = 0; row < n; row++) {
        double scaled = weight * offsets[row], *own = to + packed(row, 0);
        for (int column = start[row]; column <= row; column++) own[column] += scaled * offsets[column];
    }
}
