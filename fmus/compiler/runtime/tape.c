/* Partial derivatives in reverse mode, several rows to a sweep. */
#include <string.h>

#include "instance.h"

/* Zero times infinity counts as zero: what a row does not read cannot spoil it. */
static void pass_on(double *restrict to, double weight, const double *restrict from, int is_first) {
    if (!isfinite(weight))
        for (int i = 0; i < LANES; i++)
            to[i] = (is_first ? 0 : to[i]) + (from[i] != 0 ? weight * from[i] : 0);
    else if (is_first)
        for (int i = 0; i < LANES; i++) to[i] = weight * from[i];
    else
        for (int i = 0; i < LANES; i++) to[i] += weight * from[i];
}

typedef struct {
    double *adjoints, *weights;
    char *reached;
} Work;

static int begin(Instance *self, const Tape *tape, Work *work) {
    size_t nodes = (size_t)model.most_nodes;
    if (!instance_buffer(self, &self->tape_work, nodes * (LANES + 1) + model.most_weights)) return 0;
    work->adjoints = self->tape_work;
    work->weights = work->adjoints + nodes * LANES;
    work->reached = (char *)(work->weights + model.most_weights);
    tape->weights(self->values, NULL, work->weights, self->spill);
    memset(work->reached, 0, tape->node_count);
    return 1;
}

static void reach(Work work, int node, double weight, const double *from) {
    pass_on(work.adjoints + (size_t)node * LANES, weight, from, !work.reached[node]);
    work.reached[node] = 1;
}

static void sweep(const Tape *tape, Work work, double *const *rows, int lanes) {
    for (int i = tape->edge_count - 1; i >= 0; i--) {
        const Edge *edge = &tape->edges[i];
        if (work.reached[edge->result] && work.weights[edge->weight] != 0)
            reach(work, edge->operand, work.weights[edge->weight],
                  work.adjoints + (size_t)edge->result * LANES);
    }
    for (int leaf = 0; leaf < tape->leaf_count; leaf++)
        for (int lane = 0; work.reached[leaf] && lane < lanes; lane++)
            rows[lane][tape->columns[leaf]] += work.adjoints[(size_t)leaf * LANES + lane];
    memset(work.reached, 0, tape->node_count);
}

int tape_matrix(Instance *self, const Tape *tape, double *matrix, int width) {
    Work work;
    if (!begin(self, tape, &work)) return 0;
    memset(matrix, 0, (size_t)tape->row_count * width * sizeof(double));
    for (int row = 0; row < tape->row_count;) {
        double *rows[LANES];
        int lanes = 0;
        for (; lanes < LANES && row < tape->row_count; row++) {
            if (tape->rows[row] < 0) continue;
            double unit[LANES] = {0};
            unit[lanes] = 1;
            reach(work, tape->rows[row], 1, unit);
            rows[lanes++] = matrix + (size_t)row * width;
        }
        sweep(tape, work, rows, lanes);
    }
    return 1;
}

int tape_products(Instance *self, const Tape *tape, const double *seeds, double *const *rows,
                  int lanes) {
    Work work;
    if (!begin(self, tape, &work)) return 0;
    for (int row = 0; row < tape->row_count; row++)
        if (tape->rows[row] >= 0) reach(work, tape->rows[row], 1, seeds + (size_t)row * LANES);
    sweep(tape, work, rows, lanes);
    return 1;
}
