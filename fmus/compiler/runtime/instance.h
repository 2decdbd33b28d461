/* One instance of the model, independent of the FMI version. Functions that return int give
 * 1 on success; on failure they give 0 and leave the cause in `message`. */
#ifndef POSTCAPTURE_INSTANCE_H
#define POSTCAPTURE_INSTANCE_H

#include <stdint.h>

#include "model.h"
#include "propagation.h"

/* A function that is built twice, and uses wider vectors on a processor that has them. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 7 && !defined(__clang__)
#define WIDE __attribute__((target_clones("fma", "default")))
#define FUSED __attribute__((optimize("fp-contract=fast")))
#else
#define WIDE
#define FUSED
#endif

/* Left to find the vectors by themselves, compilers choose the wrong loop. */
#ifdef __GNUC__
typedef double Pack __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef double Pack;
#endif

enum { VECTOR = 8 }; /* doubles in a cache line */
static inline size_t padded(size_t count) { return (count + VECTOR - 1) / VECTOR * VECTOR; }
static inline double *aligned(double *at) { return at + -(uintptr_t)at / sizeof *at % VECTOR; }

/* Everything is computed when it is first read, and stays valid until the point changes. */
enum {
    VALID_START = 1,
    VALID_LOOPS = 2,
    VALID_DERIVATIVES = 4,
    VALID_OUTPUTS = 8,
    VALID_LOCALS = 16,
    VALID_DEPENDENTS = 32,
    VALID_JACOBIAN = 64, /* the loops' factors, and the rows that are marked as done */
    VALID_START_JACOBIAN = 128
};

/* The states of FMI's state machines, as bits. */
enum {
    INSTANTIATED = 1,
    INITIALIZATION_MODE = 2,
    EVENT_MODE = 4,
    CONTINUOUS_TIME_MODE = 8,
    STEP_MODE = 16,
    TERMINATED = 32
};

/* What the importer has set since the last event. A parameter counts as an input. */
enum { CHANGED_TIME = 1, CHANGED_STATE = 2, CHANGED_INPUT = 4 };

/* What is remembered of one watched crossing. */
typedef struct {
    double slack; /* by which its function may be on the wrong side */
    double peak;
    double jumps, time, interval, longest, shortenings; /* of its events that had a reinit() */
} Watch;

/* With the instance's memory, this is all that a saved FMU state holds. */
typedef struct {
    int mode;
    int initialized;
    int valid;
    int changes;
    int is_steered;        /* the importer has set a state between steps */
    int is_previewing;     /* see preview_event */
    int has_ended;         /* by terminate() */
    int has_new_states;    /* by reinit(), and the importer has not been told */
    int has_nominals;      /* the importer has been given them */
    int rapid_events;
    int falling;           /* one more than a crossing whose events have accumulated, or 0 */
    double fallen, fallen_at;
    int stalls, sliding, has_slid; /* see allow_for_sliding */
    double start_time, stop_time, last_event, next_event;
    double spacing;        /* at which the crossings are looked at; 0 if unknown */
    int stiff;             /* the implicit method is in use */
    int votes;             /* recent steps that spoke for the other method */
    int doubts;            /* steps since the last such vote */
    double step;           /* the next step to try; 0 if unknown */
    double explicit_step;  /* where the explicit method was held when it was left */
    double tolerance;
} Status;

typedef struct Instance {
    Status status;
    int is_stepped; /* an instance for co-simulation */
    int is_continuing; /* along a homotopy, so the loops start from their last solution */
    /* One block, the memory. */
    double *values;
    Watch *watches;
    double *warned; /* for each assertion */
    double *spill, *seed, *out;
    double *loop_work, *step_work, *mode_work, *margins, *entered;
    void *before_preview;
    int *pivots;
    /* These are large, and allocated when first needed. */
    double *jacobian, *coupling, *factors, *adjoints, *start_jacobian, *tape_work, *iteration_matrix;
    double *propagation_work;
    size_t propagation_length;
    double *last_solved; /* the values, on a homotopy's path */
    char message[512];
    /* The FMI layer's. */
    char *name;
    void *environment;
    void (*logger)(void);
    void (*log)(struct Instance *, int is_warning, const char *);
} Instance;

/* instance.c */
size_t memory_size(void);
Instance *instance_create(const char *name, int is_stepped);
void instance_free(Instance *);
void instance_reset(Instance *);
int instance_fail(Instance *, const char *format, ...);
double *instance_buffer(Instance *, double **buffer, size_t length);
int solve_start(Instance *);
int check_finite(Instance *, int first, int count);
int check_assertions(Instance *, const Assertions *);
int instance_update(Instance *, int wanted);
int instance_check(Instance *);
int instance_variable(Instance *, unsigned reference, const Variable **variable);
int instance_get(Instance *, unsigned reference, Type type, double *value);
int instance_set(Instance *, unsigned reference, Type type, double value);
void instance_set_time(Instance *, double time);
int instance_set_states(Instance *, const double *states, size_t count);
int instance_get_slots(Instance *, int wanted, int first, double *values, size_t count);
void instance_moved(Instance *);
void instance_move_to(Instance *, double time, const double *states);
int instance_follow_inputs(Instance *);

/* sequence.c: FMI's state machines */
int in_mode(Instance *, int modes, const char *call);
int set_up(Instance *, int has_tolerance, double tolerance, double start, int has_stop, double stop);
int enter_initialization(Instance *);
int exit_initialization(Instance *);
int enter_event_mode(Instance *);
int update_discrete_states(Instance *, int *has_new_states);
int enter_continuous_time_mode(Instance *);
int set_time(Instance *, double time);
int set_continuous_states(Instance *, const double *states, size_t count);
int complete_step(Instance *, int *wants_event);
int do_step(Instance *, double from, double duration);
int terminate(Instance *);

/* snapshot.c */
size_t snapshot_size(void);
int snapshot_save(Instance *, void **snapshot);
int snapshot_load(Instance *, const void *snapshot);
void snapshot_free(void **snapshot);
int snapshot_copy(Instance *, const void *from, size_t size, void *to);
int snapshot_import(Instance *, const void *bytes, size_t size, void **snapshot);

/* loops.c */
int solve_loops(Instance *, const Loop *loops, int count);

/* tape.c */
enum { LANES = 32 };
int tape_matrix(Instance *, const Tape *, double *matrix, int width);
int weigh_tape(Instance *, const Tape *); /* at this point, before the next two */
/* Add to each of `sums` one of the tape's rows, or none for -1. */
void add_tape_rows(Instance *, const Tape *, const int *rows, double *const *sums, int lanes);
/* Add to each of `sums` a weighted sum of the tape's rows. `seeds` has LANES weights for each. */
void add_tape_products(Instance *, const Tape *, const double *seeds, double *const *sums, int lanes);

/* jacobian.c */
#define JACOBIAN_WIDTH (model.first_derivative + model.stored_columns)
int update_derivative_rows(Instance *);
int update_jacobian_rows(Instance *, const unsigned *unknowns, size_t count);
double jacobian_entry(const Instance *, int unknown_slot, int known_slot);
void jacobian_entries(const Instance *, int unknown_slot, const unsigned *knowns, size_t count,
                      double *entries);
const double *derivative_rows(const Instance *);
/* `matrix` is minus the residuals' partials by the unknowns. */
int factorize_loop(Instance *, const Loop *, double *matrix, int *pivots);

/* start.c */
int update_start_jacobian(Instance *);
double start_entry(const Instance *, int unknown_slot, int known_slot);
void keep_solved_slopes(Instance *);
double *solved_slopes(const Instance *, int solved);

/* derivatives.c */
int whole_jacobian(Instance *, const unsigned *unknowns, size_t unknown_count,
                   const unsigned *knowns, size_t known_count, double *matrix);
int directional_derivative(Instance *, const unsigned *unknowns, size_t unknown_count,
                           const unsigned *knowns, size_t known_count, const double *seed,
                           double *result, int adjoint);

/* propagation.c */
int propagate(Instance *, const Propagation *);

/* transition.c */
typedef struct {
    const double *by_states, *by_others; /* in padded rows */
} Transition;
size_t transition_work(size_t states, size_t knowns);
/* Move the memory on to the Jacobian `end`, and tell whether that is a step with a transition. */
int take_transition(const Propagation *, double duration, const double *end, int used, double *work,
                    Transition *);

/* integrator.c */
enum { STEP_WORK_VECTORS = 28 };
int integrate(Instance *, double from, double duration);
int state_nominals(Instance *, double *nominals, size_t count);

/* linear.c: row-major LU with scaled partial pivoting; `scales` is scratch of length n */
int lu_factor(double *matrix, int n, int *pivots, double *scales);
void lu_solve(const double *matrix, int n, const int *pivots, double *right, int width);
void lu_solve_transposed(const double *matrix, int n, const int *pivots, double *right); /* LANES wide */
void add_scaled(double *restrict to, double factor, const double *restrict from, int n);
/* out = a b, or with `adds` out += a b. The rows of b and out have one padded `width`. */
void multiply(double *out, const double *a, size_t a_stride, const double *b, size_t width, size_t rows,
              size_t inner, int adds);
int all_finite(const double *values, size_t n);

#endif
