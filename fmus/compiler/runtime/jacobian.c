/* Exact derivatives by the implicit function theorem, once per operating point.
 *
 * The Jacobian has a column for time, each state and each input (the knowns), and a row for each
 * loop unknown, derivative and output. Both follow the order of the slots. */
#include <string.h>

#include "instance.h"

#define KNOWNS model.first_loop_unknown
#define COLUMNS model.first_derivative /* of the partials: the knowns, then the loop unknowns */

static double *row_of(const Instance *self, int slot) {
    return self->jacobian + (size_t)(slot - KNOWNS) * KNOWNS;
}

const double *derivative_rows(const Instance *self) { return row_of(self, model.first_derivative); }

static const double *evaluate(Instance *self, const Partials *partials, double **buffer, int rows) {
    double *matrix = instance_buffer(self, buffer, (size_t)rows * COLUMNS);
    if (matrix && partials->matrix) partials->matrix(self->values, NULL, matrix, self->spill);
    for (int column = 0; matrix && partials->along && column < COLUMNS; column++) {
        self->seed[column] = 1;
        partials->along(self->values, self->seed, self->out, self->spill);
        self->seed[column] = 0;
        for (int row = 0; row < rows; row++) matrix[(size_t)row * COLUMNS + column] = self->out[row];
    }
    return matrix;
}

/* The chain rule through the loop unknowns in the slots before `end`. */
static void total_derivative(const Instance *self, const double *partials, int end, double *row) {
    memcpy(row, partials, KNOWNS * sizeof(double));
    for (int slot = KNOWNS; slot < end; slot++)
        if (partials[slot] != 0) add_scaled(row, partials[slot], row_of(self, slot), KNOWNS);
}

static int differentiate_loop(Instance *self, const Loop *loop) {
    int n = loop->size, first = loop->slots[0];
    double *scales = self->loop_work, *matrix = scales + n;
    for (int i = 0; i < n; i++) {
        const double *partials = self->partials + (size_t)(first - KNOWNS + i) * COLUMNS;
        total_derivative(self, partials, first, row_of(self, first + i));
        for (int j = 0; j < n; j++) matrix[i * n + j] = -partials[first + j];
    }
    if (!lu_factor(matrix, n, self->pivots, scales))
        return instance_fail(self, "there is no derivative at time %g of %s: it is singular",
                             self->values[0], loop->description);
    lu_solve(matrix, n, self->pivots, row_of(self, first), KNOWNS);
    return 1;
}

int update_jacobian(Instance *self) {
    if (self->status.valid & VALID_JACOBIAN) return 1;
    if (!instance_update(self, VALID_LOOPS) ||
        !instance_buffer(self, &self->jacobian, (size_t)(model.first_local - KNOWNS) * KNOWNS) ||
        !evaluate(self, &model.dynamics, &self->partials, model.first_output - KNOWNS))
        return 0;
    for (int i = 0; i < model.loop_count; i++)
        if (!differentiate_loop(self, &model.loops[i])) return 0;
    for (int slot = model.first_derivative; slot < model.first_output; slot++)
        total_derivative(self, self->partials + (size_t)(slot - KNOWNS) * COLUMNS, COLUMNS,
                         row_of(self, slot));
    self->status.valid |= VALID_JACOBIAN;
    return 1;
}

static int update_output_jacobian(Instance *self) {
    if (self->status.valid & VALID_OUTPUT_JACOBIAN) return 1;
    int rows = model.first_local - model.first_output;
    if (!update_jacobian(self) ||
        !evaluate(self, &model.output_partials, &self->output_partials, rows))
        return 0;
    for (int row = 0; row < rows; row++)
        total_derivative(self, self->output_partials + (size_t)row * COLUMNS, COLUMNS,
                         row_of(self, model.first_output + row));
    self->status.valid |= VALID_OUTPUT_JACOBIAN;
    return 1;
}

static int check_knowns(Instance *self, const unsigned *knowns, size_t count) {
    for (size_t j = 0; j < count; j++) {
        const Variable *known = NULL;
        if (!instance_variable(self, knowns[j], &known)) return 0;
        if (known->access != STATE && known->access != CALCULATED_STATE && known->access != INPUT)
            return instance_fail(self, "%s is neither a state nor an input, so there is no "
                                       "derivative with respect to it", known->name);
    }
    return 1;
}

/* Check the unknowns, and compute only as much as they need. */
static int prepare_unknowns(Instance *self, const unsigned *unknowns, size_t count) {
    int needs_dynamics = 0, needs_outputs = 0;
    for (size_t i = 0; i < count; i++) {
        if (unknowns[i] >= (unsigned)model.variable_count)
            return instance_fail(self, "there is no value reference %u", unknowns[i]);
        const Variable *unknown = &model.variables[unknowns[i]];
        if (!unknown->is_unknown)
            return instance_fail(self, "%s is neither a derivative nor an output", unknown->name);
        needs_dynamics |= unknown->slot >= KNOWNS && unknown->slot < model.first_output;
        needs_outputs |= unknown->slot >= model.first_output && unknown->slot < model.first_local;
    }
    return needs_outputs ? update_output_jacobian(self) : !needs_dynamics || update_jacobian(self);
}

static double entry(const Instance *self, int unknown, int known) {
    if (unknown < KNOWNS || unknown >= model.first_local) return unknown == known;
    return row_of(self, unknown)[known];
}

int directional_derivative(Instance *self, const unsigned *unknowns, size_t unknown_count,
                           const unsigned *knowns, size_t known_count, const double *seed,
                           double *result, int adjoint) {
    if (!check_knowns(self, knowns, known_count) || !prepare_unknowns(self, unknowns, unknown_count))
        return 0;
    size_t result_count = adjoint ? known_count : unknown_count;
    for (size_t i = 0; i < result_count; i++) result[i] = 0;
    for (size_t s = 0; s < (adjoint ? unknown_count : known_count); s++) {
        if (seed[s] == 0) continue;
        for (size_t r = 0; r < result_count; r++)
            result[r] += seed[s] * entry(self, model.variables[unknowns[adjoint ? s : r]].slot,
                                         model.variables[knowns[adjoint ? r : s]].slot);
    }
    if (all_finite(result, result_count)) return 1;
    return instance_fail(self, "a directional derivative is not finite at time %g", self->values[0]);
}
