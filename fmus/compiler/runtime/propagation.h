/* The argument of postcapturePropagate, which steps an instance and carries directions along.
 *
 * There are n states, m inputs, y outputs and r directions. Matrices are stored by rows. At each
 * node the instance steps with its inputs held, takes that node's inputs, and is read. */
#ifndef POSTCAPTURE_PROPAGATION_H
#define POSTCAPTURE_PROPAGATION_H

#include <stddef.h>

typedef struct {
    size_t nodes, states, parameters, inputs, outputs;
    size_t directions;       /* without any, no Jacobian is evaluated */
    size_t is_fourth_order;  /* in the step; else the Jacobian runs linearly between nodes */
    double time;             /* where the instance stands */
    const unsigned *knowns;  /* value references: the states, the parameters, the inputs */
    const unsigned *unknowns; /* the derivatives, the outputs */
    const double *durations; /* of the step to each node; the first ever must be 0 */
    const double *given;     /* nodes x m; NULL keeps the inputs */
    double *seeds;           /* (n + parameters) x r; the states' rows end at the last node */
    const double *input_seeds; /* nodes x m x r, or NULL for zeros */
    const double *lateness;  /* nodes x r: by how much each direction delays a switch; or NULL */
    double *memory;          /* 1 + 2 n knowns: the last step, d f / d knowns, and its rate */
    double *values;          /* nodes x (2 n + 2 y): x, f, h, and dh/dx f */
    double *of_states;       /* nodes x n x r, or NULL */
    double *of_outputs;      /* nodes x y x r */
} Propagation;

#endif
