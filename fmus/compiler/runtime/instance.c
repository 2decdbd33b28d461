/* An instance's values: reading, writing, and computing them when they are needed. */
#include "instance.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static double *numbers(size_t count) { return calloc(count + 1, sizeof(double)); }

Instance *instance_create(const char *name) {
    Instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    size_t loop = (size_t)model.largest_loop, states = (size_t)model.state_count;
    self->name = malloc(strlen(name) + 1);
    self->values = numbers(model.slot_count);
    self->seed = numbers(model.slot_count);
    self->spill = numbers(model.spill_size);
    self->out = numbers(model.longest_output);
    self->loop_work = numbers(loop * (loop + 6));
    self->step_work = numbers(STEP_WORK_VECTORS * states);
    self->pivots = calloc(loop + states + model.first_derivative, sizeof(int));
    if (!self->name || !self->values || !self->seed || !self->spill || !self->out ||
        !self->loop_work || !self->step_work || !self->pivots) {
        instance_free(self);
        return NULL;
    }
    strcpy(self->name, name);
    instance_reset(self);
    return self;
}

void instance_free(Instance *self) {
    if (!self) return;
    void *owned[] = {self->name,     self->values,    self->seed,      self->spill,
                     self->out,      self->loop_work, self->step_work, self->pivots,
                     self->partials, self->jacobian,  self->tape_work, self->start_jacobian,
                     self->factors,  self->adjoints,  self->parameter_jacobian, self->iteration_matrix};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
    free(self);
}

void instance_reset(Instance *self) {
    memset(&self->status, 0, sizeof self->status);
    self->status.tolerance = model.tolerance;
    memcpy(self->values, model.starts, model.slot_count * sizeof(double));
}

int instance_fail(Instance *self, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(self->message, sizeof self->message, format, arguments);
    va_end(arguments);
    return 0;
}

double *instance_buffer(Instance *self, double **buffer, size_t length) {
    if (!*buffer && !(*buffer = numbers(length))) instance_fail(self, "out of memory");
    return *buffer;
}

/* Until initialisation ends, the start values follow every change too. */
void instance_moved(Instance *self) {
    self->status.valid &= self->status.initialized ? VALID_START | VALID_DEPENDENTS : 0;
}

static void run(Instance *self, Kernel kernel) {
    kernel(self->values, NULL, self->values, self->spill);
}

static const char *name_of_slot(int slot) {
    for (int i = 0; i < model.variable_count; i++)
        if (model.variables[i].slot == slot) return model.variables[i].name;
    return "a variable";
}

static int check_finite(Instance *self, int first, int count) {
    if (all_finite(self->values + first, count)) return 1;
    while (isfinite(self->values[first])) first++;
    return instance_fail(self, "%s is not finite at time %g", name_of_slot(first), self->values[0]);
}

int instance_update(Instance *self, int wanted) {
    int *valid = &self->status.valid;
    if (wanted & (VALID_DERIVATIVES | VALID_OUTPUTS | VALID_LOCALS)) wanted |= VALID_LOOPS;
    wanted = (wanted | VALID_START) & ~*valid;
    if (wanted & VALID_START) {
        run(self, model.guesses);
        if (!solve_loops(self, model.initial_loops, model.initial_loop_count)) return 0;
        run(self, model.initial_values);
        if (!check_finite(self, 1, model.state_count)) return 0;
    }
    if ((wanted & VALID_LOOPS) && !solve_loops(self, model.loops, model.loop_count)) return 0;
    if (wanted & VALID_DERIVATIVES) {
        run(self, model.derivatives);
        if (!check_finite(self, model.first_derivative, model.state_count)) return 0;
    }
    if (wanted & VALID_OUTPUTS) run(self, model.outputs);
    if (wanted & VALID_LOCALS) run(self, model.locals);
    if (wanted & VALID_DEPENDENTS) run(self, model.dependents);
    *valid |= wanted;
    return 1;
}

static int check_assertions(Instance *self, const Assertions *assertions) {
    if (!assertions->count) return 1;
    if (!instance_update(self, VALID_LOOPS)) return 0;
    assertions->holds(self->values, NULL, self->out, self->spill);
    for (int i = 0; i < assertions->count; i++) {
        if (self->out[i] != 0) continue;
        const Assertion *failed = &assertions->items[i];
        instance_fail(self, "assertion failed at time %g: %s", self->values[0], failed->message);
        if (failed->is_error) return 0;
        if (!self->status.warned) self->warn(self, self->message);
        self->status.warned = 1;
    }
    return 1;
}

int instance_check(Instance *self) { return check_assertions(self, &model.assertions); }

int instance_initialize(Instance *self) {
    if (!instance_update(self, VALID_LOOPS) ||
        !check_assertions(self, &model.initial_assertions) || !instance_check(self))
        return 0;
    keep_solved_slopes(self);
    self->status.initialized = 1;
    return 1;
}

int instance_variable(Instance *self, unsigned reference, const Variable **variable) {
    if (reference >= (unsigned)model.variable_count)
        return instance_fail(self, "there is no value reference %u", reference);
    *variable = &model.variables[reference];
    return 1;
}

static int needed_for(int slot) {
    if (slot < model.first_loop_unknown || slot >= model.first_stored) return VALID_START;
    if (slot < model.first_derivative) return VALID_LOOPS;
    if (slot < model.first_output) return VALID_DERIVATIVES;
    if (slot < model.first_local) return VALID_OUTPUTS;
    return slot < model.first_dependent ? VALID_LOCALS : VALID_DEPENDENTS;
}

int instance_get(Instance *self, unsigned reference, Type type, double *value) {
    const Variable *variable = NULL;
    if (!instance_variable(self, reference, &variable)) return 0;
    if (variable->type != type) return instance_fail(self, "%s has another type", variable->name);
    int wanted = needed_for(variable->slot);
    int is_computed = variable->access == CALCULATED || variable->access == CALCULATED_STATE;
    if (is_computed && !(self->status.valid & wanted) && !instance_update(self, wanted)) return 0;
    *value = self->values[variable->slot];
    if (isfinite(*value) || (wanted == VALID_START && !isnan(*value))) return 1;
    return instance_fail(self, "%s is not finite at time %g", variable->name, self->values[0]);
}

int instance_set(Instance *self, unsigned reference, double value) {
    const Variable *variable = NULL;
    if (!instance_variable(self, reference, &variable)) return 0;
    const char *name = variable->name;
    if (variable->access == CALCULATED)
        return instance_fail(self, "%s is calculated or constant, and cannot be set", name);
    if (variable->access == FIXED && self->status.initialized)
        return instance_fail(self, "%s can only be set before initialisation ends", name);
    if (variable->access == CALCULATED_STATE && !self->status.initialized)
        return instance_fail(self, "the start of %s is calculated: set its parameter, or set the "
                                   "state after initialisation", name);
    int is_parameter = variable->access == TUNABLE || variable->access == FIXED;
    if (is_parameter ? isnan(value) : !isfinite(value))
        return instance_fail(self, "%s cannot be set to %g", name, value);
    if (self->values[variable->slot] == value) return 1;
    self->values[variable->slot] = value;
    instance_moved(self);
    if (is_parameter) self->status.valid &= ~VALID_DEPENDENTS;
    return 1;
}

void instance_set_time(Instance *self, double time) {
    if (model.reads_time && time != self->values[0]) instance_moved(self);
    self->values[0] = time;
}

static int check_state_count(Instance *self, size_t count) {
    if (count == (size_t)model.state_count) return 1;
    return instance_fail(self, "the model has %d states, not %d", model.state_count, (int)count);
}

int instance_set_states(Instance *self, const double *states, size_t count) {
    if (!check_state_count(self, count)) return 0;
    if (count && memcmp(self->values + 1, states, count * sizeof(double))) {
        memcpy(self->values + 1, states, count * sizeof(double));
        instance_moved(self);
    }
    return 1;
}

int instance_setup(Instance *self, int has_tolerance, double tolerance, double start_time) {
    if (has_tolerance && !(tolerance > 0 && tolerance < 1))
        return instance_fail(self, "the tolerance must lie between 0 and 1, not %g", tolerance);
    /* Below this, rounding errors would pass for integration errors. */
    if (has_tolerance) self->status.tolerance = tolerance > 1e-14 ? tolerance : 1e-14;
    instance_set_time(self, start_time);
    return 1;
}

int instance_get_slots(Instance *self, int wanted, int first, double *values, size_t count) {
    if (!check_state_count(self, count) || !instance_update(self, wanted)) return 0;
    if (count) memcpy(values, self->values + first, count * sizeof(double));
    return 1;
}
