/* What the generated code tells the runtime about one model. All of it is constant. */
#ifndef POSTCAPTURE_MODEL_H
#define POSTCAPTURE_MODEL_H

#include <math.h>
#include <stddef.h>

/* Straight-line code over the instance's values. `spill` is its scratch space. */
#define KERNEL(name) \
    void name(const double *restrict values, const double *restrict seed, double *restrict out, \
              double *restrict spill)
typedef KERNEL((*Kernel));

typedef struct {
    int size;
    const int *slots; /* of the unknowns */
    Kernel residuals; /* out: the residuals, then their derivative along `seed` */
    Kernel direct;    /* out: the solution, then its pivot growth; may be NULL */
    const char *description;
} Loop;

/* Partial derivatives by time, states, inputs and loop unknowns. One kernel is NULL. */
typedef struct {
    Kernel matrix; /* writes the nonzeros of the row-major matrix */
    Kernel along;  /* writes the derivative along `seed` */
} Partials;

typedef struct {
    int is_error;
    const char *message;
} Assertion;

typedef struct {
    int count;
    Kernel holds;
    const Assertion *items;
} Assertions;

typedef enum { CALCULATED, STATE, CALCULATED_STATE, INPUT, TUNABLE, FIXED } Access;
typedef enum { REAL, INTEGER, BOOLEAN } Type;

typedef struct {
    const char *name;
    int slot;                 /* aliases share one */
    unsigned char access;     /* an Access */
    unsigned char type;       /* a Type */
    unsigned char is_unknown; /* a derivative or an output */
} Variable;

/* Values lie in this order: time, states, inputs, loop unknowns, derivatives, outputs, locals,
 * dependent parameters, and last those that are simply stored. */
typedef struct {
    const char *token;
    double tolerance;
    int state_count;
    int reads_time;
    int first_loop_unknown, first_derivative, first_output, first_local, first_dependent;
    int first_stored, slot_count;
    int first_nominal;          /* slot of the scale of slot 0; the others follow */
    int spill_size, longest_output, largest_loop;
    const double *starts;
    int variable_count;
    const Variable *variables;  /* indexed by value reference */
    int loop_count, initial_loop_count;
    const Loop *loops, *initial_loops;
    Kernel guesses, initial_values, derivatives, outputs, locals, dependents;
    Partials dynamics;          /* of the loops' residuals, then of the derivatives */
    Partials output_partials;
    Assertions assertions, initial_assertions;
} Model;

extern const Model model;

static inline double sign_of(double x) { return (x > 0) - (x < 0); }

#endif
