/* Derivatives by value reference.
 *
 * During initialisation they pass through the calculated start values. Afterwards the states are
 * knowns, and only a parameter with fixed=false still follows those that it was solved from. */
#include "instance.h"

#define STORED_END (model.first_stored + model.stored_columns)

/* Check the references, and compute only as much as they need. */
static int prepare(Instance *self, const unsigned *unknowns, size_t unknown_count,
                   const unsigned *knowns, size_t known_count, int allows_knowns) {
    int is_starting = !self->status.initialized;
    const Variable *variable = NULL;
    if (!instance_follow_inputs(self)) return 0;
    for (size_t j = 0; j < known_count; j++) {
        if (!instance_variable(self, knowns[j], &variable)) return 0;
        if (variable->access == CALCULATED && knowns[j] != 0)
            return instance_fail(self, "%s is not a state, an input or a parameter that can be set, "
                                       "so there is no derivative with respect to it", variable->name);
    }
    if (is_starting && !update_start_jacobian(self)) return 0;
    for (size_t i = 0; i < unknown_count; i++) {
        if (!instance_variable(self, unknowns[i], &variable)) return 0;
        if (allows_knowns && variable->access != CALCULATED) continue;
        if (variable->unknown < (is_starting ? AT_START : ALWAYS))
            return instance_fail(self, "%s is not a derivative or an algebraic variable%s", variable->name,
                                 is_starting ? ", nor calculated at the start" : "");
    }
    return update_jacobian_rows(self, unknowns, unknown_count);
}

static double product(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

static double entry_at_start(const Instance *self, int unknown, int known) {
    if (unknown < model.first_loop_unknown || unknown >= model.first_dependent)
        return start_entry(self, unknown, known);
    double total = jacobian_entry(self, unknown, known);
    for (int i = 0; i < model.state_count + STORED_END - FIRST_SOLVED; i++) {
        int slot = i < model.state_count ? 1 + i : FIRST_SOLVED + i - model.state_count;
        if (model.start_rows[slot] >= 0)
            total += product(jacobian_entry(self, unknown, slot), start_entry(self, slot, known));
    }
    return total;
}

static double entry(const Instance *self, unsigned unknown_reference, unsigned known_reference) {
    int unknown = model.variables[unknown_reference].slot;
    int known = model.variables[known_reference].slot;
    if (!self->status.initialized) return entry_at_start(self, unknown, known);
    double total = jacobian_entry(self, unknown, known);
    int is_parameter = known >= model.first_stored && known < FIRST_SOLVED;
    for (int i = 0; i < model.solved_count && is_parameter; i++)
        total += product(jacobian_entry(self, unknown, FIRST_SOLVED + i),
                         solved_slopes(self, i)[known - model.first_stored]);
    return total;
}

int directional_derivative(Instance *self, const unsigned *unknowns, size_t unknown_count,
                           const unsigned *knowns, size_t known_count, const double *seed,
                           double *result, int adjoint) {
    if (!prepare(self, unknowns, unknown_count, knowns, known_count, 0)) return 0;
    size_t result_count = adjoint ? known_count : unknown_count;
    for (size_t i = 0; i < result_count; i++) result[i] = 0;
    for (size_t s = 0; s < (adjoint ? unknown_count : known_count); s++) {
        if (seed[s] == 0) continue;
        for (size_t r = 0; r < result_count; r++)
            result[r] += seed[s] * entry(self, unknowns[adjoint ? s : r], knowns[adjoint ? r : s]);
    }
    if (all_finite(result, result_count)) return 1;
    return instance_fail(self, "a directional derivative is not finite at time %g", self->values[0]);
}

/* A known may be among the unknowns, as a measured state is. */
int whole_jacobian(Instance *self, const unsigned *unknowns, size_t unknown_count,
                   const unsigned *knowns, size_t known_count, double *matrix) {
    if (!prepare(self, unknowns, unknown_count, knowns, known_count, 1)) return 0;
    for (size_t i = 0; i < unknown_count; i++, matrix += known_count) {
        const Variable *unknown = &model.variables[unknowns[i]];
        if (self->status.initialized && !model.solved_count) /* the same, and much quicker */
            jacobian_entries(self, unknown->slot, knowns, known_count, matrix);
        else
            for (size_t j = 0; j < known_count; j++) matrix[j] = entry(self, unknowns[i], knowns[j]);
        if (all_finite(matrix, known_count)) continue;
        for (size_t j = 0; j < known_count; j++)
            if (!isfinite(matrix[j]))
                return instance_fail(self, "the derivative of %s by %s is not finite at time %g",
                                     unknown->name, model.variables[knowns[j]].name, self->values[0]);
    }
    return 1;
}
