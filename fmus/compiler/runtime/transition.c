/* A step's transition [dx'/dx, dx'/dp], from the Jacobians [A, B] at its ends.
 *
 * With X = A h it is exp(X) and h (phi1(X) B0 + phi2(X) (B1 - B0)), good to 1e-9. The formulas and
 * limits are those that estimators/filters/discretisation.py applies to any other FMU. */
#include <string.h>

#include "instance.h"

#define RADIUS 3.0 /* the series loses e^3 roundings there; a halving costs more than its terms */
#define OMITTED 1e-10
#define SHORTEST_EARLIER 0.02
#define LARGEST_SIZE 200.0
enum { SQUARES = 7, BORDERS = 4, MOST_HALVINGS = 200 };

size_t transition_work(size_t n, size_t knowns) {
    return n * ((SQUARES + 1) * padded(n) + (BORDERS + 1) * padded(knowns - n));
}

typedef struct {
    int n, wide, tall; /* the strides of the square matrices, and of those with B's columns */
    double *powers[4], *sum, *spare, *exponential;
    double *driven, *ramp, *first, *second;
} Work;

static void square_product(const Work *w, double *out, const double *a, const double *b, int adds) {
    multiply(out, a, w->wide, b, w->wide, w->n, w->n, adds);
}

static void border_product(const Work *w, double *out, const double *a, const double *b, int adds) {
    multiply(out, a, w->wide, b, w->tall, w->n, w->n, adds);
}

static void swap(double **a, double **b) {
    double *kept = *a;
    *a = *b, *b = kept;
}

/* Add the parabola's sag through the node before, and Magnus's commutator, if they are small.
 * `change` is (A1 - A0) h, and `sag` the weight of the change of slope. */
static void add_fourth_order(const Work *w, const double *change, const double *slope,
                             const double *earlier, int knowns, int used, double sag) {
    int n = w->n, wide = w->wide;
    double *x = w->powers[0], *term = w->sum, *other = w->spare, size = 0, effect = 0;
    square_product(w, term, change, x, 0);
    square_product(w, other, x, change, 0);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            double bend = sag ? sag * (slope[i * knowns + j] - earlier[i * knowns + j]) : 0;
            term[i * wide + j] = (term[i * wide + j] - other[i * wide + j]) / 12 + bend;
        }
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            size += fabs(x[i * wide + j] * x[j * wide + i]);
            effect += fabs(term[i * wide + j]) * (fabs(x[j * wide + i]) + fabs(term[j * wide + i]));
        }
    if (!(size < LARGEST_SIZE && effect < 1)) return;
    add_scaled(x, 1, term, n * wide);
    /* For B's columns, phi2 has the commutator's other part already. */
    for (int i = 0; i < n * w->tall; i++) w->first[i] = (w->driven[i] + w->ramp[i] / 2) / 12;
    border_product(w, w->driven, change, w->first, 1);
    for (int i = 0; sag && i < n; i++)
        for (int j = n; j < used; j++)
            w->driven[i * w->tall + j - n] += sag * (slope[i * knowns + j] - earlier[i * knowns + j]);
}

/* A bound on X's spectral radius: a norm of X^4, in units in which its columns are about as large. */
static WIDE double radius_of(const Work *w) {
    double *restrict units = w->spare, *restrict sums = w->sum, largest = 0;
    const double *restrict power = w->powers[3];
    int n = w->n, wide = w->wide;
    for (int j = 0; j < wide; j++) units[j] = 1, sums[j] = 0;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < wide; j++) units[j] += fabs(power[i * wide + j]);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < wide; j++) sums[j] += fabs(power[i * wide + j]) * units[i];
    for (int j = 0; j < n; j++)
        if (!(sums[j] / units[j] <= largest)) largest = sums[j] / units[j];
    return sqrt(sqrt(largest));
}

/* Leave phi2(scale X) in `sum`, by Horner's rule in X^4. */
static WIDE void sum_series(Work *w, double scale, double radius) {
    double terms[32] = {0.5}, omitted = radius * radius * radius / 6;
    int degree = 0, length = w->n * w->wide;
    do
        for (int i = 0; i < 4; i++, degree++) {
            terms[degree + 1] = terms[degree] * scale / (degree + 3);
            omitted *= radius / (degree + 4);
        }
    while (omitted > OMITTED && degree < 28);
    for (int low = degree - 4; low >= 0; low -= 4) {
        const double *restrict a = w->powers[0], *restrict b = w->powers[1];
        const double *restrict c = w->powers[2], *restrict d = w->powers[3], *t = terms + low;
        double *restrict group = w->spare, top = low == degree - 4 ? t[4] : 0;
        for (int i = 0; i < length; i++) group[i] = t[1] * a[i] + t[2] * b[i] + t[3] * c[i] + top * d[i];
        for (int i = 0; i < w->n; i++) group[i * w->wide + i] += t[0];
        if (low < degree - 4) square_product(w, w->spare, w->powers[3], w->sum, 1);
        swap(&w->sum, &w->spare);
    }
}

static WIDE void rescale(double *values, double factor, int count) {
    for (int i = 0; i < count; i++) values[i] *= factor;
}

/* out = I + a b */
static void add_to_identity(const Work *w, double *out, const double *a, const double *b) {
    square_product(w, out, a, b, 0);
    for (int i = 0; i < w->n; i++) out[i * w->wide + i] += 1;
}

/* From X in powers[0], B0 h in `driven` and (B1 - B0) h in `ramp`, to `exponential` and `first`. */
static void exponentiate(Work *w) {
    int border = w->n * w->tall, halvings = 0;
    double *x = w->powers[0], scale = 1;
    for (int i = 1; i < 4; i++) square_product(w, w->powers[i], x, w->powers[i - 1], 0);
    double radius = radius_of(w);
    for (; radius * scale > RADIUS && halvings < MOST_HALVINGS; halvings++) scale /= 2;
    sum_series(w, scale, radius * scale);
    if (halvings) {
        rescale(x, scale, w->n * w->wide);
        rescale(w->driven, scale, border);
        rescale(w->ramp, scale * scale, border);
    }
    add_to_identity(w, w->spare, x, w->sum);
    add_to_identity(w, w->exponential, x, w->spare);
    border_product(w, w->first, w->spare, w->driven, 0);
    border_product(w, w->first, w->sum, w->ramp, 1);
    /* `first` is what drives the first piece of the step, and `second` what each next one adds. */
    if (halvings) border_product(w, w->second, w->spare, w->ramp, 0);
    while (halvings--) {
        for (int i = 0; i < border; i++) w->driven[i] = w->first[i] + w->second[i];
        border_product(w, w->driven, w->exponential, w->first, 1);
        swap(&w->first, &w->driven);
        if (halvings) {
            border_product(w, w->ramp, w->exponential, w->second, 0);
            for (int i = 0; i < border; i++) w->second[i] = 2 * (w->second[i] + w->ramp[i]);
        }
        square_product(w, w->spare, w->exponential, w->exponential, 0);
        swap(&w->exponential, &w->spare);
    }
}

/* to = weight a + other_weight b, for `count` columns of two Jacobians. */
static WIDE void mix(double *restrict to, int stride, int rows, int count, int knowns, double weight,
                     const double *a, double other_weight, const double *b) {
    for (int i = 0; i < rows; i++, to += stride, a += knowns, b += knowns) {
        for (int j = 0; j < count; j++) to[j] = weight * a[j] + other_weight * b[j];
        for (int j = count; j < stride; j++) to[j] = 0;
    }
}

int take_transition(const Propagation *p, double h, const double *end, int used, double *work,
                    Transition *transition) {
    int n = p->states, knowns = n + p->parameters + p->inputs, wide = padded(n), tall = padded(used - n);
    double *start = p->memory + 1, *earlier = start + n * knowns, before = p->memory[0];
    if (h != 0) {
        double *borders = work + SQUARES * n * wide;
        Work w = {n, wide, tall, {work, work + n * wide, work + 2 * n * wide, work + 3 * n * wide},
                  work + 4 * n * wide, work + 5 * n * wide, work + 6 * n * wide,
                  borders, borders + n * tall, borders + 2 * n * tall, borders + 3 * n * tall};
        mix(w.powers[0], wide, n, n, knowns, h / 2, start, h / 2, end);
        mix(w.driven, tall, n, used - n, knowns, h, start + n, 0, end + n);
        mix(w.ramp, tall, n, used - n, knowns, -h, start + n, h, end + n);
        if (p->is_fourth_order) {
            double *slope = borders + BORDERS * n * tall;
            mix(w.exponential, wide, n, n, knowns, -h, start, h, end);
            mix(slope, knowns, n, knowns, knowns, -1 / h, start, 1 / h, end);
            double sag = before > SHORTEST_EARLIER * h ? -h * h * h / (6 * (h + before)) : 0;
            add_fourth_order(&w, w.exponential, slope, earlier, knowns, used, sag);
            memcpy(earlier, slope, (size_t)n * knowns * sizeof(double));
        }
        exponentiate(&w);
        *transition = (Transition){w.exponential, w.first};
    }
    p->memory[0] = p->is_fourth_order ? h : 0;
    memcpy(start, end, (size_t)n * knowns * sizeof(double));
    return h != 0;
}
