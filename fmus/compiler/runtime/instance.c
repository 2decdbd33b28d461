/* An instance's values: reading, writing, and computing them when they are needed. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "events.h"

static double *numbers(size_t count) { return calloc(count + 1, sizeof(double)); }

size_t memory_size(void) {
    return (model.slot_count + model.assertion_count) * sizeof(double) + EVENTS.watched_count * sizeof(Watch);
}

Instance *instance_create(const char *name, int is_stepped) {
    Instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    size_t loop = (size_t)model.largest_loop, states = (size_t)model.state_count;
    self->name = malloc(strlen(name) + 1);
    self->values = calloc(1, memory_size());
    self->seed = numbers(model.slot_count);
    self->spill = numbers(model.spill_size);
    self->out = numbers(model.longest_output);
    self->loop_work = numbers(loop * (loop + 6));
    self->step_work = numbers(STEP_WORK_VECTORS * states + LOOP_UNKNOWNS);
    self->mode_work = numbers(HELD_VECTORS * HELD_COUNT + 2 * EVENTS.reinit_count);
    self->margins = numbers(MARGIN_VECTORS * EVENTS.indicator_count);
    self->entered = numbers(HELD_COUNT + DISCRETE_COUNT);
    self->pivots = calloc(loop + states + model.first_derivative, sizeof(int));
    if (!self->name || !self->values || !self->seed || !self->spill || !self->out ||
        !self->loop_work || !self->step_work || !self->mode_work || !self->margins ||
        !self->entered || !self->pivots) {
        instance_free(self);
        return NULL;
    }
    strcpy(self->name, name);
    self->is_stepped = is_stepped;
    self->warned = self->values + model.slot_count;
    self->watches = (Watch *)(self->warned + model.assertion_count);
    instance_reset(self);
    return self;
}

void instance_free(Instance *self) {
    if (!self) return;
    void *owned[] = {self->name,     self->values,    self->seed,      self->spill,
                     self->out,      self->loop_work, self->step_work, self->pivots,
                     self->coupling, self->jacobian,  self->tape_work, self->start_jacobian,
                     self->factors,  self->adjoints,  self->iteration_matrix,
                     self->mode_work, self->margins,  self->entered,   self->before_preview,
                     self->last_solved, self->propagation_work};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
    free(self);
}

void instance_reset(Instance *self) {
    memset(&self->status, 0, sizeof self->status);
    self->status.mode = INSTANTIATED;
    self->status.tolerance = model.tolerance;
    self->status.stop_time = INFINITY;
    memset(self->values, 0, memory_size());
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

void instance_move_to(Instance *self, double time, const double *states) {
    self->values[0] = time;
    memcpy(self->values + 1, states, model.state_count * sizeof(double));
    instance_moved(self);
}

static void run(Instance *self, Kernel kernel) {
    kernel(self->values, NULL, self->values, self->spill);
}

static const char *name_of_slot(int slot) {
    for (int i = 0; i < model.variable_count; i++)
        if (model.variables[i].slot == slot) return model.variables[i].name;
    return "a variable";
}

int check_finite(Instance *self, int first, int count) {
    if (all_finite(self->values + first, count)) return 1;
    while (isfinite(self->values[first])) first++;
    return instance_fail(self, "%s is not finite at time %g", name_of_slot(first), self->values[0]);
}

int solve_start(Instance *self) {
    if (!self->is_continuing) run(self, model.guesses);
    int solved = solve_loops(self, model.initial_loops, model.initial_loop_count);
    run(self, model.initial_values);
    return solved && check_finite(self, 1, model.state_count);
}

int instance_update(Instance *self, int wanted) {
    int *valid = &self->status.valid;
    if (wanted & (VALID_DERIVATIVES | VALID_OUTPUTS | VALID_LOCALS)) wanted |= VALID_LOOPS;
    wanted = (wanted | VALID_START) & ~*valid;
    if (wanted & VALID_START) {
        run(self, EVENTS.guesses);
        int (*solve)(Instance *) = EVENTS.homotopy ? follow_homotopy : HELD_COUNT ? find_mode : solve_start;
        if (!solve(self)) return 0;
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

int check_assertions(Instance *self, const Assertions *assertions) {
    if (!assertions->count) return 1;
    if (!instance_update(self, VALID_LOOPS)) return 0;
    /* An importer's solver may have a tolerance that it does not tell. */
    double leeway = fmax(100 * self->status.tolerance, self->is_stepped ? 1e-6 : 1e-4);
    assertions->holds(self->values, &leeway, self->out, self->spill);
    for (int i = 0; i < assertions->count; i++) {
        if (self->out[i] != 0) continue;
        const Assertion *failed = &assertions->items[i];
        int is_error = failed->level == FAULT || (failed->level == LIMIT && !self->status.is_steered);
        double *warned = &self->warned[assertions->first + i];
        if (!is_error && *warned) continue;
        instance_fail(self, "assertion failed at time %g: %s", self->values[0], failed->message);
        if (is_error) return 0;
        self->log(self, 1, self->message);
        *warned = 1;
    }
    return 1;
}

int instance_check(Instance *self) {
    return (!self->status.falling || check_fall(self)) && check_assertions(self, &model.assertions);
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

static int is_calculated_state(const Variable *variable) {
    return variable->access == CALCULATED_STATE || variable->access == REMEMBERED;
}

/* FMI 2 passes an enumeration as an integer. */
static int has_type(Instance *self, const Variable *variable, Type type) {
    if (variable->type == type || (variable->type == ENUMERATION && type == INTEGER)) return 1;
    return instance_fail(self, "%s has another type", variable->name);
}

int instance_follow_inputs(Instance *self) {
    return !(self->status.changes & CHANGED_INPUT) || preview_event(self);
}

int instance_get(Instance *self, unsigned reference, Type type, double *value) {
    const Variable *variable = NULL;
    if (!instance_variable(self, reference, &variable)) return 0;
    if (!has_type(self, variable, type)) return 0;
    int wanted = needed_for(variable->slot);
    int is_computed = variable->access == CALCULATED || is_calculated_state(variable);
    if (is_computed && !instance_follow_inputs(self)) return 0;
    if (is_computed && !(self->status.valid & wanted) && !instance_update(self, wanted)) return 0;
    *value = self->values[variable->slot];
    if (isfinite(*value) || (wanted == VALID_START && !isnan(*value))) return 1;
    return instance_fail(self, "%s is not finite at time %g", variable->name, self->values[0]);
}

int instance_set(Instance *self, unsigned reference, Type type, double value) {
    const Variable *variable = NULL;
    if (!instance_variable(self, reference, &variable)) return 0;
    if (!has_type(self, variable, type) || !in_mode(self, ~TERMINATED, "setting a value")) return 0;
    const char *name = variable->name;
    if (variable->access == CALCULATED)
        return instance_fail(self, "%s is calculated or constant, and cannot be set", name);
    if (variable->access == FIXED && self->status.initialized)
        return instance_fail(self, "%s can only be set before initialisation ends", name);
    if (is_calculated_state(variable) && !self->status.initialized)
        return instance_fail(self, "the start of %s is calculated: set its parameter, or set the "
                                   "state after initialisation", name);
    int is_parameter = variable->access == TUNABLE || variable->access == FIXED;
    if (is_parameter ? isnan(value) : !isfinite(value))
        return instance_fail(self, "%s cannot be set to %g", name, value);
    if (self->values[variable->slot] == value) return 1;
    if (variable->access == REMEMBERED && !self->is_stepped)
        return instance_fail(self, "%s is calculated, and cannot be set", name);
    if (type != REAL && self->status.mode == CONTINUOUS_TIME_MODE)
        return instance_fail(self, "%s is discrete, so it can only change in event mode", name);
    undo_preview(self);
    self->values[variable->slot] = value;
    if (variable->access == REMEMBERED)
        self->values[EVENTS.previous_slots[variable->slot - EVENTS.first_discrete]] = value;
    int is_state = !is_parameter && variable->access != INPUT;
    self->status.changes |= is_state ? CHANGED_STATE : CHANGED_INPUT;
    self->status.is_steered |= is_state && self->status.mode == STEP_MODE;
    instance_moved(self);
    if (is_parameter) self->status.valid &= ~VALID_DEPENDENTS;
    return 1;
}

void instance_set_time(Instance *self, double time) {
    if ((model.reads_time || !self->status.initialized) && time != self->values[0]) instance_moved(self);
    self->values[0] = time;
}

static int check_state_count(Instance *self, size_t count) {
    if (count == (size_t)model.state_count) return 1;
    return instance_fail(self, "the model has %d states, not %d", model.state_count, (int)count);
}

int instance_set_states(Instance *self, const double *states, size_t count) {
    if (!check_state_count(self, count)) return 0;
    if (count && memcmp(self->values + 1, states, count * sizeof(double))) {
        undo_preview(self);
        memcpy(self->values + 1, states, count * sizeof(double));
        instance_moved(self);
    }
    return 1;
}

int instance_get_slots(Instance *self, int wanted, int first, double *values, size_t count) {
    if (!check_state_count(self, count) || (wanted && !instance_update(self, wanted))) return 0;
    if (count) memcpy(values, self->values + first, count * sizeof(double));
    return 1;
}
