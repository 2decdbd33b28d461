/* Dense linear algebra on row-major matrices. Zeros are skipped, so sparsity pays. */
#include <string.h>

#include "instance.h"

WIDE void add_scaled(double *restrict to, double factor, const double *restrict from, int n) {
    for (int i = 0; i < n; i++) to[i] += factor * from[i];
}

/* Left to find the vectors by themselves, compilers choose the wrong loop. */
#ifdef __GNUC__
typedef double Pack __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef double Pack;
#endif
enum { PACKS = VECTOR * sizeof(double) / sizeof(Pack) };

/* As many columns of two rows of a product as stay in registers. */
#define MULTIPLY_COLUMNS(COUNT) \
    for (; column + COUNT <= width; column += COUNT) { \
        Pack upper[COUNT], lower[COUNT]; \
        const Pack *from = (const Pack *)b + column; \
        for (int j = 0; j < COUNT; j++) upper[j] = first[column + j], lower[j] = second[column + j]; \
        for (size_t k = 0; k < inner; k++, from += width) \
            for (int j = 0; j < COUNT; j++) { \
                upper[j] += factors[0][k] * from[j]; \
                lower[j] += factors[1][k] * from[j]; \
            } \
        for (int j = 0; j < COUNT; j++) first[column + j] = upper[j], second[column + j] = lower[j]; \
    }

/* The two rows may be the same. */
static WIDE FUSED void multiply_rows(double *const *to, const double *const *factors, const double *b,
                                     size_t doubles, size_t inner) {
    Pack *first = (Pack *)to[0], *second = (Pack *)to[1];
    size_t column = 0, width = doubles / VECTOR * PACKS;
    MULTIPLY_COLUMNS(3 * PACKS)
    MULTIPLY_COLUMNS(2 * PACKS)
    MULTIPLY_COLUMNS(PACKS)
}

WIDE void multiply(double *out, const double *a, size_t a_stride, const double *b, size_t width,
                   size_t rows, size_t inner, int adds) {
    double *to[2];
    const double *factors[2];
    int waiting = 0;
    if (!adds) memset(out, 0, rows * width * sizeof(double));
    for (size_t i = 0; i < rows; i++, out += width, a += a_stride) {
        size_t filled = 0, place = 0;
        for (size_t k = 0; k < inner; k++) filled += a[k] != 0, place += a[k] != 0 ? k : 0;
        /* A row such as that of der(angle) = rate has one entry. */
        if (filled == 1) add_scaled(out, a[place], b + place * width, width);
        if (filled < 2) continue;
        to[1] = out, factors[1] = a;
        if ((waiting = !waiting)) to[0] = out, factors[0] = a;
        else multiply_rows(to, factors, b, width, inner);
    }
    if (waiting) multiply_rows(to, factors, b, width, inner);
}

/* By the exponent's bits, on which the loop vectorises: all ones carry into the sign. */
int all_finite(const double *values, size_t n) {
    uint64_t carries = 0, bits;
    for (size_t i = 0; i < n; i++) {
        memcpy(&bits, values + i, sizeof bits);
        carries |= (bits & 0x7FF0000000000000u) + 0x0010000000000000u;
    }
    return !(carries >> 63);
}

static void swap(double *a, double *b, int n) {
    for (int i = 0; i < n; i++) {
        double kept = a[i];
        a[i] = b[i];
        b[i] = kept;
    }
}

int lu_factor(double *matrix, int n, int *pivots, double *scales) {
    if (!all_finite(matrix, (size_t)n * n)) return 0;
    for (int i = 0; i < n; i++) {
        double largest = 0;
        for (int j = 0; j < n; j++)
            if (fabs(matrix[i * n + j]) > largest) largest = fabs(matrix[i * n + j]);
        if (largest == 0) return 0;
        scales[i] = 1 / largest;
    }
    for (int k = 0; k < n; k++) {
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(matrix[i * n + k]) * scales[i] > fabs(matrix[best * n + k]) * scales[best])
                best = i;
        if (matrix[best * n + k] == 0) return 0;
        pivots[k] = best;
        double *top = matrix + k * n;
        if (best != k) {
            swap(top, matrix + best * n, n);
            swap(scales + k, scales + best, 1);
        }
        for (int i = k + 1; i < n; i++) {
            double *row = matrix + i * n;
            if (row[k] == 0) continue;
            row[k] /= top[k];
            add_scaled(row + k + 1, -row[k], top + k + 1, n - k - 1);
        }
    }
    return 1;
}

/* row -= the sum over k of factors[k] * (row k of `right`), for k from `first` to before `end` */
static void subtract_rows(double *restrict row, const double *factors, const double *right,
                          int first, int end, int width) {
    if (width == 1) {
        double sum = 0;
        for (int k = first; k < end; k++) sum += factors[k] * right[k];
        *row -= sum;
        return;
    }
    for (int k = first; k < end; k++)
        if (factors[k] != 0) add_scaled(row, -factors[k], right + k * width, width);
}

void lu_solve(const double *matrix, int n, const int *pivots, double *right, int width) {
    for (int k = 0; k < n; k++)
        if (pivots[k] != k) swap(right + k * width, right + pivots[k] * width, width);
    for (int i = 1; i < n; i++) subtract_rows(right + i * width, matrix + i * n, right, 0, i, width);
    for (int i = n - 1; i >= 0; i--) {
        double *row = right + i * width, inverse = 1 / matrix[i * n + i];
        subtract_rows(row, matrix + i * n, right, i + 1, n, width);
        for (int j = 0; j < width; j++) row[j] *= inverse;
    }
}

/* The same with a column of the factors, on rows of LANES values that stay in registers. */
static WIDE void subtract_lanes(double *right, int row, const double *matrix, int n, int first, int end) {
    double sums[LANES];
    for (int j = 0; j < LANES; j++) sums[j] = right[row * LANES + j];
    for (int k = first; k < end; k++) {
        double factor = matrix[k * n + row];
        if (factor == 0) continue;
        for (int j = 0; j < LANES; j++) sums[j] -= factor * right[k * LANES + j];
    }
    for (int j = 0; j < LANES; j++) right[row * LANES + j] = sums[j];
}

WIDE void lu_solve_transposed(const double *matrix, int n, const int *pivots, double *right) {
    for (int i = 0; i < n; i++) {
        double inverse = 1 / matrix[i * n + i];
        subtract_lanes(right, i, matrix, n, 0, i);
        for (int j = 0; j < LANES; j++) right[i * LANES + j] *= inverse;
    }
    for (int i = n - 2; i >= 0; i--) subtract_lanes(right, i, matrix, n, i + 1, n);
    for (int k = n - 1; k >= 0; k--)
        if (pivots[k] != k) swap(right + k * LANES, right + pivots[k] * LANES, LANES);
}
