/* Partial derivatives in reverse mode, several rows to a sweep. */
#include <string.h>

#include "instance.h"

/* A node has adjoints only from when it is reached until it is swept, and then hands them on. So
 * few are in use at once, and those stay in the cache. Between sweeps, `places` is all zero. */
typedef struct {
    double *adjoints, *weights;
    int *places, *spare; /* of each node in `adjoints`, from 1; and a stack of those given back */
    int spare_count, used;
} Work;

static Work work_of(const Instance *self, const Tape *tape) {
    double *adjoints = aligned(self->tape_work);
    double *weights = adjoints + ((size_t)model.most_nodes + 1) * LANES;
    int *places = (int *)(weights + model.weight_count);
    return (Work){adjoints, weights + tape->first_weight, places, places + model.most_nodes, 0, 0};
}

int weigh_tape(Instance *self, const Tape *tape) {
    size_t length = ((size_t)model.most_nodes + 1) * (LANES + 1) + model.weight_count + VECTOR;
    if (!instance_buffer(self, &self->tape_work, length)) return 0;
    tape->weights(self->values, NULL, work_of(self, tape).weights, self->spill);
    return 1;
}

/* Zero times infinity counts as zero: what a row does not read cannot spoil it. */
static inline void reach(Work *work, int node, double weight, const double *restrict from) {
    int *place = work->places + node, is_new = !*place;
    if (is_new) *place = work->spare_count ? work->spare[--work->spare_count] : ++work->used;
    double *restrict to = work->adjoints + (size_t)*place * LANES;
    if (!isfinite(weight))
        for (int i = 0; i < LANES; i++) to[i] = (is_new ? 0 : to[i]) + (from[i] != 0 ? weight * from[i] : 0);
    else if (is_new)
        for (int i = 0; i < LANES; i++) to[i] = weight * from[i];
    else
        for (int i = 0; i < LANES; i++) to[i] += weight * from[i];
}

static WIDE void sweep(const Tape *tape, Work work, double *const *sums, int lanes) {
    for (int node = tape->node_count; node--;) {
        int place = work.places[node];
        if (!place) continue;
        const double *adjoints = work.adjoints + (size_t)place * LANES;
        const Edge *end = tape->edges + tape->first_edges[node + 1];
        for (const Edge *edge = tape->edges + tape->first_edges[node]; edge < end; edge++)
            if (work.weights[edge->weight] != 0) reach(&work, edge->operand, work.weights[edge->weight], adjoints);
        for (int lane = 0; node < tape->leaf_count && lane < lanes; lane++)
            sums[lane][tape->columns[node]] += adjoints[lane];
        work.spare[work.spare_count++] = place;
        work.places[node] = 0;
    }
}

void add_tape_rows(Instance *self, const Tape *tape, const int *rows, double *const *sums, int lanes) {
    static const double units[2 * LANES] = {[LANES] = 1};
    Work work = work_of(self, tape);
    for (int lane = 0; lane < lanes; lane++)
        if (rows[lane] >= 0 && tape->rows[rows[lane]] >= 0)
            reach(&work, tape->rows[rows[lane]], 1, units + LANES - lane);
    sweep(tape, work, sums, lanes);
}

void add_tape_products(Instance *self, const Tape *tape, const double *seeds, double *const *sums,
                       int lanes) {
    Work work = work_of(self, tape);
    for (int row = 0; row < tape->row_count; row++)
        if (tape->rows[row] >= 0) reach(&work, tape->rows[row], 1, seeds + (size_t)row * LANES);
    sweep(tape, work, sums, lanes);
}

int tape_matrix(Instance *self, const Tape *tape, double *matrix, int width) {
    if (!weigh_tape(self, tape)) return 0;
    memset(matrix, 0, (size_t)tape->row_count * width * sizeof(double));
    for (int row = 0; row < tape->row_count;) {
        double *sums[LANES];
        int rows[LANES], lanes = 0;
        for (; lanes < LANES && row < tape->row_count; row++, lanes++) {
            rows[lanes] = row;
            sums[lanes] = matrix + (size_t)row * width;
        }
        add_tape_rows(self, tape, rows, sums, lanes);
    }
    return 1;
}
