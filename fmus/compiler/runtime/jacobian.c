/* Exact derivatives in reverse mode, and through the loops by the implicit function theorem.
 *
 * The Jacobian has a row for each loop unknown, derivative, output and local, which is computed when
 * it is first wanted at a point. It has a column for time, each state, input and loop unknown (these
 * are scratch), and then each parameter and real discrete variable. Both follow the slots' order. */
#include <string.h>

#include "instance.h"

#define FIRST_ROW model.first_loop_unknown
#define ROWS ((size_t)(model.first_dependent - FIRST_ROW))
#define UNKNOWNS (model.first_derivative - FIRST_ROW)
enum { GROUPS = 3 };

static int has_row(int slot) { return slot >= FIRST_ROW && slot < model.first_dependent; }

static double *row_of(const Instance *self, int slot) {
    return self->jacobian + (size_t)(slot - FIRST_ROW) * JACOBIAN_WIDTH;
}

static int column_of(int slot) {
    return slot < model.first_stored ? slot : slot - model.first_stored + model.first_derivative;
}

static char *done_marks(const Instance *self) { return (char *)row_of(self, model.first_dependent); }

static double *factors_of(const Instance *self, const Loop *loop) {
    return self->factors + (size_t)(loop->slots[0] - FIRST_ROW) * model.largest_loop;
}

static int *pivots_of(const Instance *self, const Loop *loop) {
    return self->pivots + model.largest_loop + model.state_count + loop->slots[0];
}

int factorize_loop(Instance *self, const Loop *loop, double *matrix, int *pivots) {
    return lu_factor(matrix, loop->size, pivots, self->loop_work) ||
           instance_fail(self, "there is no derivative at time %g of %s: it is singular",
                         self->values[0], loop->description);
}

static int factorize_loops(Instance *self) {
    if (!instance_buffer(self, &self->coupling, (size_t)UNKNOWNS * UNKNOWNS) ||
        !instance_buffer(self, &self->factors, (size_t)UNKNOWNS * model.largest_loop) ||
        !instance_buffer(self, &self->adjoints, (size_t)UNKNOWNS * LANES) ||
        !tape_matrix(self, model.coupling_tape, self->coupling, UNKNOWNS))
        return 0;
    for (const Loop *loop = model.loops; loop < model.loops + model.loop_count; loop++) {
        const double *own = self->coupling + (size_t)(loop->slots[0] - FIRST_ROW) * (UNKNOWNS + 1);
        double *matrix = factors_of(self, loop);
        for (int i = 0, n = loop->size; i < n; i++)
            for (int j = 0; j < n; j++) matrix[i * n + j] = -own[(size_t)i * UNKNOWNS + j];
        if (!factorize_loop(self, loop, matrix, pivots_of(self, loop))) return 0;
    }
    return weigh_tape(self, model.residual_tape);
}

static int begin_at_point(Instance *self) {
    if (self->status.valid & VALID_JACOBIAN) return 1;
    if (!instance_update(self, VALID_LOOPS) ||
        !instance_buffer(self, &self->jacobian, ROWS * (JACOBIAN_WIDTH + 1)) ||
        (UNKNOWNS && !factorize_loops(self)) || !weigh_tape(self, model.derivative_tape))
        return 0;
    memset(done_marks(self), 0, ROWS);
    self->status.valid |= VALID_JACOBIAN;
    return 1;
}

/* Turn the rows' partials by the loops' unknowns into derivatives by what the loops read. */
static void pass_through_loops(Instance *self, double *const *rows, int lanes) {
    double *adjoints = self->adjoints;
    for (int i = 0; i < UNKNOWNS; i++)
        for (int lane = 0; lane < LANES; lane++)
            adjoints[i * LANES + lane] = lane < lanes ? rows[lane][FIRST_ROW + i] : 0;
    for (int index = model.loop_count; index--;) {
        const Loop *loop = &model.loops[index];
        int first = loop->slots[0] - FIRST_ROW;
        lu_solve_transposed(factors_of(self, loop), loop->size, pivots_of(self, loop),
                            adjoints + first * LANES);
        for (int i = first; i < first + loop->size; i++)
            for (int earlier = 0; earlier < first; earlier++) {
                double partial = self->coupling[(size_t)i * UNKNOWNS + earlier];
                if (partial != 0) add_scaled(adjoints + earlier * LANES, partial, adjoints + i * LANES, LANES);
            }
    }
    add_tape_products(self, model.residual_tape, adjoints, rows, lanes);
}

/* Rows that wait for a sweep. */
typedef struct {
    int lanes, slots[LANES];
    char is_weighed[GROUPS];
} Batch;

static void compute(Instance *self, Batch *batch) {
    const Tape *tapes[GROUPS] = {model.derivative_tape, model.output_tape, model.local_tape};
    double *rows[LANES];
    int lanes = batch->lanes, first = model.first_derivative;
    for (int lane = 0; lane < lanes; lane++) {
        rows[lane] = row_of(self, batch->slots[lane]);
        if (batch->slots[lane] < first) rows[lane][batch->slots[lane]] = 1;
    }
    for (int group = 0; group < GROUPS; first += tapes[group++]->row_count) {
        int picked[LANES], is_used = 0;
        for (int lane = 0; lane < lanes; lane++) {
            int row = batch->slots[lane] - first;
            picked[lane] = row < tapes[group]->row_count ? row : -1;
            is_used |= picked[lane] >= 0;
        }
        if (!is_used) continue;
        if (group && !batch->is_weighed[group]) batch->is_weighed[group] = weigh_tape(self, tapes[group]);
        add_tape_rows(self, tapes[group], picked, rows, lanes);
    }
    if (lanes && UNKNOWNS) pass_through_loops(self, rows, lanes);
    batch->lanes = 0;
}

/* A derivative such as der(angle) = rate needs no sweep. */
static int fill_if_plain(Instance *self, int slot) {
    if (slot < model.first_derivative || slot >= model.first_output) return 0;
    int column = model.derivative_tape->rows[slot - model.first_derivative];
    if (column < 0) return column == READS_NONE;
    if (column >= FIRST_ROW && column < model.first_derivative) return 0;
    row_of(self, slot)[column] = 1;
    return 1;
}

static void want(Instance *self, Batch *batch, int slot) {
    if (done_marks(self)[slot - FIRST_ROW]) return;
    done_marks(self)[slot - FIRST_ROW] = 1;
    memset(row_of(self, slot), 0, JACOBIAN_WIDTH * sizeof(double));
    if (!fill_if_plain(self, slot)) batch->slots[batch->lanes++] = slot;
    if (batch->lanes == LANES) compute(self, batch);
}

int update_derivative_rows(Instance *self) {
    Batch batch = {0};
    if (!begin_at_point(self)) return 0;
    for (int slot = model.first_derivative; slot < model.first_output; slot++) want(self, &batch, slot);
    compute(self, &batch);
    return 1;
}

int update_jacobian_rows(Instance *self, const unsigned *unknowns, size_t count) {
    Batch batch = {0};
    for (size_t i = 0; i < count; i++) {
        int slot = model.variables[unknowns[i]].slot;
        if (!has_row(slot)) continue;
        if (!begin_at_point(self)) return 0;
        want(self, &batch, slot);
    }
    /* Spare lanes are free, and an importer may ask for one row at a time. */
    for (int slot = model.first_derivative; batch.lanes && slot < model.first_output; slot++)
        want(self, &batch, slot);
    compute(self, &batch);
    return 1;
}

const double *derivative_rows(const Instance *self) { return row_of(self, model.first_derivative); }

double jacobian_entry(const Instance *self, int unknown, int known) {
    return has_row(unknown) ? row_of(self, unknown)[column_of(known)] : unknown == known;
}

void jacobian_entries(const Instance *self, int unknown, const unsigned *knowns, size_t count,
                      double *restrict entries) {
    const double *row = has_row(unknown) ? row_of(self, unknown) : NULL;
    for (size_t j = 0; j < count; j++) {
        int known = model.variables[knowns[j]].slot;
        entries[j] = row ? row[column_of(known)] : unknown == known;
    }
}
