/* Partial derivatives in reverse mode, several rows to a sweep. */
#include <stdlib.h>
#include <string.h>

#include "instance.h"

enum { PACKS = LANES * sizeof(double) / sizeof(Pack) };

static double *adjoints_at(const Instance *self, int place) {
    return aligned(self->tape_work) + (size_t)place * LANES;
}

static double *weights_of(const Instance *self, const Tape *tape) {
    return adjoints_at(self, model.most_places) + tape->first_weight;
}

int weigh_tape(Instance *self, const Tape *tape) {
    size_t length = (size_t)model.most_places * LANES + model.weight_count + VECTOR;
    if (!instance_buffer(self, &self->tape_work, length)) return 0;
    tape->weights(self->values, NULL, weights_of(self, tape), self->spill);
    return 1;
}

/* One flat loop: branches that follow the graph would be mispredicted, and cost more than the sums. */
static WIDE void sweep(const Instance *self, const Tape *tape, double *const *sums, int lanes) {
    double *adjoints = adjoints_at(self, 0);
    const double *weights = weights_of(self, tape);
    for (const Edge *edge = tape->edges, *end = edge + tape->edge_count; edge < end; edge++) {
        double weight = weights[edge->weight], *to = adjoints + (size_t)abs(edge->to) * LANES;
        const double *from = adjoints + (size_t)edge->from * LANES * (weight != 0);
        const double *old = adjoints + (size_t)(edge->to > 0 ? edge->to : 0) * LANES;
        if (isfinite(weight))
            for (int i = 0; i < PACKS; i++)
                ((Pack *)to)[i] = ((const Pack *)old)[i] + weight * ((const Pack *)from)[i];
        else /* Zero times infinity counts as zero: what a row does not read cannot spoil it. */
            for (int i = 0; i < LANES; i++) to[i] = old[i] + (from[i] != 0 ? weight * from[i] : 0);
    }
    for (const Leaf *leaf = tape->leaves; leaf < tape->leaves + tape->leaf_count; leaf++)
        for (int lane = 0; lane < lanes; lane++) sums[lane][leaf->column] += adjoints[leaf->place * LANES + lane];
}

void add_tape_rows(Instance *self, const Tape *tape, const int *rows, double *const *sums, int lanes) {
    memset(adjoints_at(self, 1), 0, (size_t)tape->row_count * LANES * sizeof(double));
    for (int lane = 0; lane < lanes; lane++)
        if (rows[lane] >= 0) adjoints_at(self, 1 + rows[lane])[lane] = 1;
    sweep(self, tape, sums, lanes);
}

void add_tape_products(Instance *self, const Tape *tape, const double *seeds, double *const *sums,
                       int lanes) {
    memcpy(adjoints_at(self, 1), seeds, (size_t)tape->row_count * LANES * sizeof(double));
    sweep(self, tape, sums, lanes);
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
