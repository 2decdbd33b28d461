/* Steps and their sensitivities in one call, which spares the importer many small ones. */
#include <stdlib.h>
#include <string.h>

#include "instance.h"

/* Sensitivities in rows of whole vectors: the states', the parameters', the inputs'. */
typedef struct {
    int knowns, used, stride; /* `used` knowns have directions */
    double *rows, *next, *jacobian, *scratch;
} Directions;

static int allocate(Instance *self, const Propagation *p, Directions *d) {
    size_t knowns = p->states + p->parameters + p->inputs, unknowns = p->states + p->outputs;
    size_t stride = padded(p->directions), length = (knowns + unknowns) * stride + padded(unknowns * knowns);
    length += transition_work(p->states, knowns) + VECTOR;
    if (length > self->propagation_length) {
        free(self->propagation_work);
        self->propagation_work = NULL;
        self->propagation_length = 0;
        if (!instance_buffer(self, &self->propagation_work, length)) return 0;
        self->propagation_length = length;
    }
    d->knowns = knowns, d->used = p->input_seeds ? knowns : knowns - p->inputs, d->stride = stride;
    d->rows = aligned(self->propagation_work);
    d->next = d->rows + knowns * stride;
    d->jacobian = d->next + unknowns * stride;
    d->scratch = d->jacobian + padded(unknowns * knowns);
    return 1;
}

static void read_rows(double *to, const double *from, size_t rows, size_t width, size_t stride) {
    for (size_t i = 0; i < rows; i++, to += stride, from += width) {
        memcpy(to, from, width * sizeof(double));
        for (size_t j = width; j < stride; j++) to[j] = 0;
    }
}

static void write_rows(double *to, const double *from, size_t rows, size_t width, size_t stride) {
    for (size_t i = 0; i < rows; i++) memcpy(to + i * width, from + i * stride, width * sizeof(double));
}

static int read_values(Instance *self, const Propagation *p, double *values) {
    for (size_t i = 0; i < p->states; i++)
        if (!instance_get(self, p->knowns[i], REAL, values++)) return 0;
    for (size_t i = 0; i < p->states + p->outputs; i++)
        if (!instance_get(self, p->unknowns[i], REAL, values++)) return 0;
    memset(values, 0, p->outputs * sizeof(double));
    return 1;
}

/* `values` are this node's, and follow those of the node before. */
static int carry(Instance *self, const Propagation *p, Directions *d, size_t node, double *values) {
    size_t n = p->states, y = p->outputs, r = p->directions, stride = d->stride;
    if (!whole_jacobian(self, p->unknowns, n + y, p->knowns, d->knowns, d->jacobian)) return 0;
    if (p->input_seeds)
        read_rows(d->rows + (n + p->parameters) * stride, p->input_seeds + node * p->inputs * r, p->inputs, r, stride);
    Transition step;
    int has_moved = take_transition(p, p->durations[node], d->jacobian, d->used, d->scratch, &step);
    if (has_moved) {
        multiply(d->next, step.by_states, padded(n), d->rows, stride, n, n, 0);
        multiply(d->next, step.by_others, padded(d->used - n), d->rows + n * stride, stride, n, d->used - n, 1);
        memcpy(d->rows, d->next, n * stride * sizeof(double));
    }
    /* A later switch would have let the old derivatives act for longer. */
    const double *rates = values + n;
    for (size_t i = 0; p->lateness && node && !has_moved && i < n; i++)
        add_scaled(d->rows + i * stride, (rates - 2 * (n + y))[i] - rates[i], p->lateness + node * r, r);
    const double *of_outputs = d->jacobian + n * d->knowns;
    multiply(d->next, of_outputs, d->knowns, d->rows, stride, y, d->used, 0);
    write_rows(p->of_outputs + node * y * r, d->next, y, r, stride);
    if (p->of_states) write_rows(p->of_states + node * n * r, d->rows, n, r, stride);
    for (size_t i = 0; i < y; i++)
        for (size_t j = 0; j < n; j++) values[2 * n + y + i] += of_outputs[i * d->knowns + j] * rates[j];
    return 1;
}

int propagate(Instance *self, const Propagation *p) {
    Directions d = {0};
    if (p->directions && !allocate(self, p, &d)) return 0;
    if (p->directions) read_rows(d.rows, p->seeds, p->states + p->parameters, p->directions, d.stride);
    const unsigned *inputs = p->knowns + p->states + p->parameters;
    double time = p->time, *values = p->values;
    for (size_t node = 0; node < p->nodes; node++, values += 2 * (p->states + p->outputs)) {
        if (p->durations[node] != 0 && !do_step(self, time, p->durations[node])) return 0;
        time += p->durations[node];
        for (size_t i = 0; p->given && i < p->inputs; i++)
            if (!instance_set(self, inputs[i], REAL, p->given[node * p->inputs + i])) return 0;
        if (!read_values(self, p, values) || (p->directions && !carry(self, p, &d, node, values))) return 0;
    }
    if (!p->directions) return 1;
    if (!all_finite(d.rows, p->states * d.stride))
        return instance_fail(self, "the sensitivities are not finite at time %g", time);
    write_rows(p->seeds, d.rows, p->states, p->directions, d.stride);
    return 1;
}
