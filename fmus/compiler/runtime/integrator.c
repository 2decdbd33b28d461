/* Error-controlled integration for co-simulation: DOP853, and RODAS4 while the model is stiff.
 * Both are from Hairer and Wanner, "Solving Ordinary Differential Equations", volumes I and II. */
#include <string.h>

#include "instance.h"
#include "tableau.h"

#define N model.state_count
#define ABSOLUTE_SHARE 0.1 /* absolute tolerance = this * tolerance * nominal */
#define STABILITY_EDGE 5.0 /* step * eigenvalue from which DOP853 is held by stability */
enum { MAX_STEPS = 5000000, STIFF_VOTES = 15, SMOOTH_VOTES = 60, DOUBTS = 6, STIFF_STEPS = 12 };

/* The vectors of one step. On entry, stage 0 is the derivative at `start`. */
typedef struct {
    double time, size;
    double *start, *end, *spare, *stages;
    double stiffness; /* an estimate of step * largest eigenvalue */
} Step;

static void move_to(Instance *self, double time, const double *state) {
    self->values[0] = time;
    memcpy(self->values + 1, state, N * sizeof(double));
    instance_moved(self);
}

static int slope_at(Instance *self, double time, const double *state, double *slope) {
    move_to(self, time, state);
    return instance_get_slots(self, VALID_DERIVATIVES, model.first_derivative, slope, N);
}

/* to += factor * the weighted sum of the first `count` stages */
static void add_stages(double *to, double factor, const double *weights, const Step *step, int count) {
    for (int j = 0; j < count; j++)
        if (weights[j] != 0) add_scaled(to, factor * weights[j], step->stages + j * N, N);
}

static double mean_square(const Instance *self, const Step *step, const double *error) {
    const double *nominals = self->values + model.first_nominal + 1;
    double sum = 0;
    for (int i = 0; i < N; i++) {
        double before = fabs(step->start[i]), after = fabs(step->end[i]);
        double size = (before > after ? before : after) + ABSOLUTE_SHARE * nominals[i];
        double ratio = error[i] / (self->status.tolerance * size);
        sum += ratio * ratio;
    }
    return sum / N;
}

static double stage_error(const Instance *self, const Step *step, const double *weights) {
    memset(step->spare, 0, N * sizeof(double));
    add_stages(step->spare, step->size, weights, step, DOP853_STAGES + 1);
    return mean_square(self, step, step->spare);
}

/* Each method returns the error over the tolerance, and infinity if the model gave no slope. */
static double explicit_step(Instance *self, Step *step) {
    double h = step->size;
    for (int s = 1; s <= DOP853_STAGES; s++) {
        double *state = s < DOP853_STAGES ? step->spare : step->end;
        memcpy(state, step->start, N * sizeof(double));
        add_stages(state, h, DOP853_A[s], step, s);
        if (!slope_at(self, step->time + DOP853_C[s] * h, state, step->stages + s * N))
            return INFINITY;
    }
    /* The last two stages are at the same time, so their difference shows the Jacobian. */
    const double *last = step->stages + DOP853_STAGES * N, *before = last - N;
    double slopes = 0, states = 0;
    for (int i = 0; i < N; i++) {
        slopes += (last[i] - before[i]) * (last[i] - before[i]);
        states += (step->end[i] - step->spare[i]) * (step->end[i] - step->spare[i]);
    }
    step->stiffness = states > 0 ? h * sqrt(slopes / states) : 0;
    double fifth = stage_error(self, step, DOP853_E5), third = stage_error(self, step, DOP853_E3);
    return fifth == 0 ? 0 : fifth / sqrt(fifth + 0.01 * third);
}

enum { RODAS_STAGES = 6 };
static const double RODAS_GAMMA = 0.25;
static const double RODAS_TIMES[] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double RODAS_D[] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
static const double RODAS_A[][5] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
static const double RODAS_C[][5] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054}};

static double implicit_step(Instance *self, Step *step) {
    double h = step->size;
    int *pivots = self->pivots + model.largest_loop, width = model.first_loop_unknown;
    double *matrix = instance_buffer(self, &self->iteration_matrix, (size_t)N * N);
    if (!matrix || !update_jacobian(self)) return INFINITY;
    /* Column 0 is the derivative by time. Later stages move the point but leave these rows. */
    const double *jacobian = derivative_rows(self);
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) matrix[i * N + j] = -jacobian[i * width + 1 + j];
        matrix[i * N + i] += 1 / (RODAS_GAMMA * h);
    }
    if (!lu_factor(matrix, N, pivots, step->spare)) return INFINITY;
    double *stage = step->stages;
    for (int s = 0; s < RODAS_STAGES; s++) {
        stage = step->stages + s * N;
        memcpy(step->end, step->start, N * sizeof(double));
        add_stages(step->end, 1, RODAS_A[s], step, s);
        if (s && !slope_at(self, step->time + RODAS_TIMES[s] * h, step->end, stage)) return INFINITY;
        add_stages(stage, 1 / h, RODAS_C[s], step, s);
        for (int i = 0; i < N; i++) stage[i] += h * RODAS_D[s] * jacobian[i * width];
        lu_solve(matrix, N, pivots, stage, 1);
    }
    add_scaled(step->end, 1, stage, N);
    if (!slope_at(self, step->time + h, step->end, step->spare)) return INFINITY;
    return sqrt(mean_square(self, step, stage));
}

/* Change method once enough accepted steps say that the other one would be cheaper. */
static void choose_method(Status *status, const Step *step, double duration) {
    int vote = status->stiff ? status->step < 2 * status->explicit_step
                             : step->stiffness > STABILITY_EDGE && duration > STIFF_STEPS * step->size;
    status->doubts = vote ? 0 : status->doubts + (status->doubts < DOUBTS);
    status->votes = status->doubts == DOUBTS ? 0 : status->votes + vote;
    if (status->votes < (status->stiff ? SMOOTH_VOTES : STIFF_VOTES)) return;
    status->stiff = !status->stiff;
    status->votes = 0;
    status->explicit_step = step->size;
}

static double step_factor(double error, int stiff) {
    if (!isfinite(error)) return 0.25;
    double factor = error > 0 ? 0.9 * pow(error, stiff ? -1.0 / 4 : -1.0 / 8) : 6;
    return factor < 0.2 ? 0.2 : factor > 6 ? 6 : factor;
}

static int give_up(Instance *self, const char *reason) {
    char cause[sizeof self->message];
    strcpy(cause, self->message);
    return instance_fail(self, "the integrator stopped at time %g: %s%s%.300s", self->values[0],
                         reason, *cause ? "; " : "", cause);
}

int integrate(Instance *self, double from, double duration) {
    Status *status = &self->status;
    if (!status->initialized) return instance_fail(self, "a step needs initialisation first");
    if (!(duration >= 0) || !isfinite(from + duration))
        return instance_fail(self, "cannot take a step of %g from time %g", duration, from);
    double *work = self->step_work, done = 0, end = from + duration;
    Step step = {from, 0, work, work + N, work + 2 * N, work + 3 * N, 0};
    instance_set_time(self, N ? from : end);
    if (!instance_check(self)) return 0;
    if (status->step == 0) status->step = duration / 100;
    self->message[0] = '\0';
    for (int count = 0; N && done < duration; count++) {
        if (count == MAX_STEPS) return give_up(self, "it needs too many steps");
        memcpy(step.start, self->values + 1, N * sizeof(double));
        if (!instance_get_slots(self, VALID_DERIVATIVES, model.first_derivative, step.stages, N))
            return 0;
        /* Equal steps to the end of the interval: a short last one would be wasted. */
        double remaining = duration - done, pieces = ceil(remaining / status->step / 1.05);
        step.time = from + done;
        step.size = pieces > 1 ? remaining / pieces : remaining;
        double error = status->stiff ? implicit_step(self, &step) : explicit_step(self, &step);
        double proposal = step.size * step_factor(error, status->stiff);
        if (!(error <= 1)) {
            move_to(self, step.time, step.start);
            if (proposal <= 1e-15 * done || proposal < 1e-30 * duration) {
                status->step = 0;
                return give_up(self, "the step size fell to zero");
            }
            status->step = proposal;
            continue;
        }
        /* A step that the interval cut short says nothing against a longer one. */
        if (proposal > status->step || error > 1e-3) status->step = proposal;
        done = pieces > 1 ? done + step.size : duration;
        choose_method(status, &step, duration);
        if (!instance_check(self)) return 0;
    }
    self->values[0] = end;
    return 1;
}
