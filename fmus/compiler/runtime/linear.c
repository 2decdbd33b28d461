/* Dense linear algebra on row-major matrices. Zeros are skipped, so sparsity pays. */
#include <string.h>

#include "instance.h"

WIDE void add_scaled(double *restrict to, double factor, const double *restrict from, int n) {
    for (int i = 0; i < n; i++) to[i] += factor * from[i];
}

enum { TILE = 4, PANEL = 64 }; /* the rows that stay in registers, and those that share b's columns */

/* Rows of a product that wait to be computed. The last one may be repeated, to fill a tile. */
typedef struct {
    double *to[PANEL];
    const double *factors[PANEL];
    int count, adds;
} Rows;

#define MULTIPLY_COLUMNS(COUNT) \
    for (; (column + COUNT) * sizeof(Pack) <= width * sizeof(double); column += COUNT) \
        for (int row = 0; row < rows->count; row += TILE) { \
            Pack sums[TILE][COUNT]; \
            for (int i = 0; i < TILE; i++) \
                for (int j = 0; j < COUNT; j++) \
                    sums[i][j] = rows->adds ? ((Pack *)rows->to[row + i])[column + j] : (Pack){0}; \
            for (size_t k = 0; k < inner; k++) \
                for (int i = 0; i < TILE; i++) \
                    for (int j = 0; j < COUNT; j++) \
                        sums[i][j] += rows->factors[row + i][k] * ((const Pack *)(b + k * width))[column + j]; \
            for (int i = 0; i < TILE; i++) \
                for (int j = 0; j < COUNT; j++) ((Pack *)rows->to[row + i])[column + j] = sums[i][j]; \
        }

static WIDE FUSED void multiply_tiles(const Rows *rows, const double *b, size_t width, size_t inner) {
    size_t column = 0;
    MULTIPLY_COLUMNS(3)
    MULTIPLY_COLUMNS(2)
    MULTIPLY_COLUMNS(1)
}

static void multiply_rows(Rows *rows, const double *b, size_t width, size_t inner) {
    for (int i = rows->count; i % TILE; i++)
        rows->to[i] = rows->to[i - 1], rows->factors[i] = rows->factors[i - 1];
    multiply_tiles(rows, b, width, inner);
    rows->count = 0;
}

void multiply(double *out, const double *a, size_t a_stride, const double *b, size_t width,
              size_t rows, size_t inner, int adds) {
    Rows waiting;
    waiting.count = 0, waiting.adds = adds;
    for (size_t i = 0; i < rows; i++, out += width, a += a_stride) {
        size_t filled = 0, place = 0;
        for (size_t k = 0; k < inner && filled < 2; k++)
            if (a[k] != 0) filled++, place = k;
        if (filled > 1) {
            waiting.to[waiting.count] = out, waiting.factors[waiting.count] = a;
            if (++waiting.count == PANEL) multiply_rows(&waiting, b, width, inner);
            continue;
        }
        /* A row such as that of der(angle) = rate has one entry. */
        if (!adds) memset(out, 0, width * sizeof(double));
        if (filled) add_scaled(out, a[place], b + place * width, width);
    }
    multiply_rows(&waiting, b, width, inner);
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
