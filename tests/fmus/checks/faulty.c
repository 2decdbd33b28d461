/* An FMI 2 pendulum with switchable faults. The GUID names the fault, so one binary serves all.
 *
 *   der(x) = v      der(v) = -k sin(x) - d v + u (1 + x)      y = x v + k u      d = k / 4
 */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPORT __attribute__((visibility("default")))
#define FAULT(name) (strcmp(m->fault, name) == 0)

enum { X, V, DER_X, DER_V, U, Y, K, D, COUNT };
enum { OK = 0, ERROR = 3 };

typedef struct {
    char fault[64];
    double time, value[COUNT], solver_state[2], next_input;
    int steps, is_cosimulation;
} Model;

static Model shared;

static void rates(const Model *m, const double x[2], double dx[2]) {
    const double *p = m->value;
    double damping = FAULT("other-equations") && m->is_cosimulation ? 3 * p[D] : p[D];
    dx[0] = x[1];
    dx[1] = -p[K] * sin(x[0]) - damping * x[1] + p[U] * (1 + x[0]);
    if (FAULT("nan-derivative") || (FAULT("late-nan") && m->time > 0.5)) dx[1] = NAN;
    if (FAULT("at-rest")) dx[0] = dx[1] = 0;
}

static void evaluate(Model *m) {
    double *p = m->value;
    rates(m, p + X, p + DER_X);
    p[Y] = FAULT("at-rest") ? 0 : p[X] * p[V] + p[K] * p[U];
}

static void set_start_values(Model *m) {
    memset(m->value, 0, sizeof m->value);
    m->value[X] = 1;
    m->value[K] = 2;
    m->time = m->steps = 0;
}

EXPORT void *fmi2Instantiate(const char *name, int type, const char *guid) {
    Model *m = strcmp(guid, "global-state") == 0 ? &shared : calloc(1, sizeof *m);
    snprintf(m->fault, sizeof m->fault, "%s", guid);
    m->is_cosimulation = type;
    set_start_values(m);
    if (FAULT("chatty")) {
        puts("{ not JSON");
        fflush(stdout);
        fclose(fopen("litter.log", "w"));
    }
    return m;
}

EXPORT void fmi2FreeInstance(Model *m) {
    if (m != &shared) free(m);
}

EXPORT int fmi2Reset(Model *m) {
    double speed = m->value[V];
    set_start_values(m);
    if (FAULT("incomplete-reset")) m->value[V] = speed;
    return OK;
}

EXPORT int fmi2ExitInitializationMode(Model *m) {
    if (FAULT("exits")) {
        fputs("no licence \x1b[2J", stderr);
        exit(0);
    }
    m->value[D] = m->value[K] / 4;
    return FAULT("does-not-start") ? ERROR : OK;
}

EXPORT int fmi2GetReal(Model *m, const unsigned *references, size_t count, double *values) {
    evaluate(m);
    for (size_t i = 0; i < count; i++) values[i] = m->value[references[i]];
    return OK;
}

EXPORT int fmi2SetReal(Model *m, const unsigned *references, size_t count, const double *values) {
    for (size_t i = 0; i < count; i++) {
        if (FAULT("refuses-states") && m->steps && references[i] <= V) return ERROR;
        if (FAULT("late-inputs") && references[i] == U) m->next_input = values[i];
        else m->value[references[i]] = values[i];
    }
    return OK;
}

static void runge_kutta(const Model *m, double x[2], double h) {
    static const double ahead[] = {0, 0.5, 0.5, 1}, weight[] = {1, 2, 2, 1};
    double slope[2] = {0, 0}, start[2] = {x[0], x[1]};
    for (int stage = 0; stage < 4; stage++) {
        double reach = ahead[stage] * h;
        rates(m, (double[]){start[0] + reach * slope[0], start[1] + reach * slope[1]}, slope);
        for (int i = 0; i < 2; i++) x[i] += h * weight[stage] / 6 * slope[i];
    }
}

EXPORT int fmi2DoStep(Model *m, double time, double step) {
    double *x = m->value + X;
    if (FAULT("crashes")) raise(SIGSEGV);
    for (volatile int hangs = FAULT("hangs"); hangs;) continue;
    if (m->steps && FAULT("ignores-states")) memcpy(x, m->solver_state, sizeof m->solver_state);
    if (m->steps && FAULT("ignores-one-state")) x[1] = m->solver_state[1];
    if (FAULT("late-inputs")) m->value[U] = m->next_input;
    m->time = time + step;
    if (FAULT("euler")) {
        evaluate(m);
        for (int i = 0; i < 2; i++) x[i] += step * m->value[DER_X + i];
    } else {
        for (int i = 0; i < 20; i++) runge_kutta(m, x, step / 20);
    }
    memcpy(m->solver_state, x, sizeof m->solver_state);
    m->steps++;
    return OK;
}

EXPORT int fmi2GetDirectionalDerivative(Model *m, const unsigned *unknowns, size_t rows,
                                        const unsigned *knowns, size_t columns,
                                        const double *seed, double *result) {
    const double *p = m->value;
    double d[COUNT] = {0};
    if (FAULT("derivatives-fail")) return ERROR;
    for (size_t i = 0; i < columns; i++) {
        d[knowns[i]] = seed[i];
        if (FAULT("first-seed-only") && seed[i] != 0) break;
    }
    d[DER_X] = d[V];
    d[DER_V] = (p[U] - p[K] * cos(p[X])) * d[X] - p[D] * d[V] + (1 + p[X]) * d[U];
    d[Y] = p[V] * d[X] + p[X] * d[V] + p[K] * d[U];
    if (FAULT("wrong-derivative")) d[DER_V] -= 0.002 * p[D] * d[V];
    if (FAULT("nan-jacobian")) d[Y] = NAN;
    if (FAULT("at-rest")) d[DER_X] = d[DER_V] = d[Y] = 0;
    for (size_t i = 0; i < rows; i++) result[i] = d[unknowns[i]];
    return OK;
}

EXPORT int fmi2GetFMUstate(Model *m, Model **state) {
    if (!*state) *state = malloc(sizeof *m);
    **state = *m;
    return OK;
}

EXPORT int fmi2SetFMUstate(Model *m, Model *state) {
    *m = *state;
    if (FAULT("incomplete-snapshot")) m->value[D] = 0;
    return OK;
}

EXPORT int fmi2FreeFMUstate(Model *m, Model **state) {
    free(*state);
    *state = NULL;
    return OK;
}

EXPORT int fmi2SetTime(Model *m, double time) {
    m->time = time;
    return OK;
}

EXPORT int fmi2SetContinuousStates(Model *m, const double *x, size_t count) {
    memcpy(m->value + X, x, count * sizeof *x);
    return OK;
}

EXPORT int fmi2GetContinuousStates(Model *m, double *x, size_t count) {
    memcpy(x, m->value + X, count * sizeof *x);
    return OK;
}

EXPORT int fmi2GetDerivatives(Model *m, double *dx) {
    rates(m, m->value + X, dx);
    return OK;
}

EXPORT int fmi2GetNominalsOfContinuousStates(Model *m, double *nominals) {
    nominals[0] = nominals[1] = 1;
    return OK;
}

EXPORT int fmi2NewDiscreteStates(Model *m, int *flags) {
    memset(flags, 0, 5 * sizeof *flags);
    return OK;
}

EXPORT int fmi2CompletedIntegratorStep(Model *m, int unused, int *event, int *terminate) {
    *event = *terminate = 0;
    return OK;
}

EXPORT const char *fmi2GetTypesPlatform(void) { return "default"; }
EXPORT const char *fmi2GetVersion(void) { return "2.0"; }

#define IDLE(name) EXPORT int fmi2##name(void) { return OK; }
IDLE(SetDebugLogging) IDLE(SetupExperiment) IDLE(EnterInitializationMode) IDLE(Terminate)
IDLE(EnterEventMode) IDLE(EnterContinuousTimeMode) IDLE(GetEventIndicators)

#define ABSENT(name) EXPORT int fmi2##name(void) { return ERROR; }
ABSENT(GetInteger) ABSENT(GetBoolean) ABSENT(GetString) ABSENT(SetInteger) ABSENT(SetBoolean)
ABSENT(SetString) ABSENT(SerializedFMUstateSize) ABSENT(SerializeFMUstate)
ABSENT(DeSerializeFMUstate) ABSENT(SetRealInputDerivatives) ABSENT(GetRealOutputDerivatives)
ABSENT(CancelStep) ABSENT(GetStatus) ABSENT(GetRealStatus) ABSENT(GetIntegerStatus)
ABSENT(GetBooleanStatus) ABSENT(GetStringStatus)
