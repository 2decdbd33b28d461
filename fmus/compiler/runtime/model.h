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

/* A kernel may be a table of these instead. Other operations have CasADi's numbers. */
enum { READ_CONSTANT = -1, READ_VALUE = -2, READ_SEED = -3, WRITE = -4 };
typedef struct {
    int operation, to, a, b;
} Instruction;
void interpret(const Instruction *, int count, const double *constants, const double *values,
               const double *seed, double *out, double *registers);

typedef struct {
    int size, has_jumps;
    const int *slots; /* of the unknowns */
    Kernel residuals; /* out: the residuals, then their derivative along `seed` */
    Kernel direct;    /* out: the solution, then its pivot growth; may be NULL */
    const char *description;
} Loop;

/* Adjoints are kept in places: 0 holds zeros, and the next ones start with each row's seed.
 * An edge adds those of an operation, times a partial derivative, to those of its operand. */
typedef struct {
    int from, to; /* `to` is negated where it is first written */
    int weight;   /* the partial derivative's place among the tape's */
} Edge;

/* A variable to differentiate by. */
typedef struct {
    int place, column;
} Leaf;

enum { READS_NONE = -1, READS_MIXED = -2 };

/* Some expressions as a graph, in the order of a reverse sweep. */
typedef struct {
    int row_count, leaf_count, edge_count;
    int first_weight; /* its place among all of the model's */
    const int *rows;  /* the column of the leaf that each expression is, or one of READS_... */
    const Leaf *leaves;
    const Edge *edges;
    Kernel weights;
} Tape;

/* A LIMIT, from min or max, is an error unless the importer has moved the states. */
typedef enum { WARNING, FAULT, LIMIT } Level;

typedef struct {
    int level;
    const char *message;
} Assertion;

typedef struct {
    int count;
    int first;    /* its place among all of the model's */
    Kernel holds; /* `seed` is the share by which a limit may be passed */
    const Assertion *items;
} Assertions;

/* What is held of a function: its sign, or its floor. A TICK counts those of sample(). */
typedef enum { ABOVE, AT_LEAST, FLOOR, TICK } Kind;

typedef struct {
    int kind;
    int slot; /* of the held value; 0 for a landmark in time, at which a solver merely stops */
    const char *description;
} Crossing;

/* The held values, the discrete variables and the pre() values are stored one after the other.
 * The last discrete variables are the conditions of when-clauses, and the last pre() are theirs. */
typedef struct {
    int first_held, first_discrete, first_previous, previous_count, condition_count;
    int left_limit_count;          /* the first pre() are those of continuous variables */
    int initial, terminal, counter; /* slots, or 0 */
    int homotopy;                  /* the slot of the weight of each `actual`, or 0 */
    int can_rest;                  /* the derivatives read some of these values */
    int watched_count, timed_count, indicator_count, reinit_count, landmark_count;
    const Crossing *watched, *timed; /* timed ones are linear in time, so their instants are known */
    const int *reinit_slots, *landmark_slots;
    const int *previous_slots;       /* of each real discrete variable; these come first */
    const char *const *previous_names;
    Kernel watched_functions; /* out: for each its value, and the size of the terms in it */
    Kernel timed_functions;   /* out: for each its slope and its offset */
    Kernel reinits;           /* out: for each whether it acts, and its value */
    Kernel landmarks;         /* out: for each the value of its state */
    Kernel guesses;           /* writes the held values that initialisation tries first */
    Kernel discretes, previous; /* out: their new values */
    Assertions assertions, terminations;
} Events;

/* A real discrete variable is REMEMBERED. To a filter it is a state, so it can be set between steps. */
typedef enum { CALCULATED, STATE, CALCULATED_STATE, REMEMBERED, INPUT, TUNABLE, FIXED } Access;
/* When it can be differentiated: ALWAYS for a derivative, an output or an algebraic local. */
typedef enum { NEVER, AT_START, ALWAYS } Unknown;
typedef enum { REAL, INTEGER, BOOLEAN, ENUMERATION } Type;

typedef struct {
    const char *name;
    int slot;                 /* aliases share one */
    unsigned char access;     /* an Access */
    unsigned char type;       /* a Type */
    unsigned char unknown;    /* an Unknown */
} Variable;

/* Values lie in this order: time, states, inputs, loop unknowns, derivatives, outputs, locals,
 * dependent parameters, and last those that are simply stored, beginning with the parameters. */
typedef struct {
    const char *token;
    double tolerance;
    int state_count;
    int reads_time;
    int has_switches; /* that cause no event */
    int first_loop_unknown, first_derivative, first_output, first_local, first_dependent;
    int first_stored, slot_count;
    int first_nominal;          /* slot of the scale of slot 0; the others follow */
    int first_peak;             /* slot of each state's largest size; infinite with a nominal */
    int symbol_count;           /* of the slots that equations read */
    int parameter_count, solved_count; /* the last of the parameters have fixed=false */
    int stored_columns;         /* the stored slots up to the last real discrete variable */
    int first_solved_slope;     /* slot of the derivatives of these by all parameters */
    int spill_size, longest_output, largest_loop, most_places, weight_count;
    const double *starts;
    int variable_count;
    const Variable *variables;  /* indexed by value reference */
    int loop_count, initial_loop_count;
    const Loop *loops, *initial_loops;
    Kernel guesses, initial_values, derivatives, outputs, locals, dependents;
    const Tape *coupling_tape;  /* the loops' residuals by their unknowns */
    const Tape *residual_tape;  /* and by all else */
    const Tape *derivative_tape, *output_tape, *local_tape;
    const Tape *start_tape;     /* the initial loops' residuals, initial values and dependents */
    const int *start_rows;      /* for each slot, its row of that tape or -1 */
    Assertions assertions, initial_assertions;
    int assertion_count;
    Events events;
} Model;

extern const Model model;
#define LOOP_UNKNOWNS (model.first_derivative - model.first_loop_unknown)
#define FIRST_SOLVED (model.first_stored + model.parameter_count - model.solved_count)

static inline double sign_of(double x) { return (x > 0) - (x < 0); }

/* A flexible joint's angle is small. Under 0.1 rad, the first omitted term is below half a rounding. */
static inline double sine(double x) {
    double s = x * x;
    return s < 0.01 ? x + x * s * (-1. / 6 + s * (1. / 120 + s * (-1. / 5040 + s * (1. / 362880)))) : sin(x);
}

static inline double cosine(double x) {
    double s = x * x;
    return s < 0.01 ? 1 + s * (-1. / 2 + s * (1. / 24 + s * (-1. / 720 + s * (1. / 40320)))) : cos(x);
}

#endif
