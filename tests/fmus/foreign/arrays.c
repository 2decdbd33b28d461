/* An FMI 3 model-exchange FMU with array variables: der(x) = A x + u, y = gain x. */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { TIME, X, DER_X, A, U, Y };
static const size_t SIZES[] = {1, 2, 2, 4, 2, 2};
typedef struct { double v[6][4]; int gain; bool inEventMode; } Model;

static void evaluate(Model *m, double (*v)[4]) {
    for (int i = 0; i < 2; i++) {
        v[DER_X][i] = m->v[A][2 * i] * v[X][0] + m->v[A][2 * i + 1] * v[X][1] + v[U][i];
        v[Y][i] = m->gain * v[X][i];
    }
}

/* Fails unless the number of values is that of the whole arrays. */
static int transfer(double (*v)[4], const unsigned *vr, size_t n, double *values, size_t count,
                    bool out) {
    size_t used = 0;
    for (size_t i = 0; i < n; used += SIZES[vr[i++]]) {
        if (used + SIZES[vr[i]] > count) return 3;
        memcpy(out ? values + used : v[vr[i]], out ? v[vr[i]] : values + used, 8 * SIZES[vr[i]]);
    }
    return used == count ? 0 : 3;
}

int fmi3Reset(Model *m) {
    *m = (Model){.v = {[X] = {1, 2}, [A] = {-1, 2, 0, -3}}, .gain = 1, .inEventMode = true};
    return 0;
}
void *fmi3InstantiateModelExchange(void) {
    Model *m = malloc(sizeof *m);
    fmi3Reset(m);
    return m;
}
void fmi3FreeInstance(Model *m) { free(m); }
int fmi3Terminate(Model *m) { return 0; }
int fmi3EnterInitializationMode(Model *m) { return 0; }
int fmi3ExitInitializationMode(Model *m) { return 0; }
int fmi3EnterEventMode(Model *m) { m->inEventMode = true; return 0; }
int fmi3EnterContinuousTimeMode(Model *m) { m->inEventMode = false; return 0; }
int fmi3UpdateDiscreteStates(Model *m) { return 0; }
int fmi3SetTime(Model *m, double time) { return 0; }
int fmi3SetContinuousStates(Model *m, const double *x) { memcpy(m->v[X], x, 16); return 0; }
int fmi3GetContinuousStates(Model *m, double *x) { memcpy(x, m->v[X], 16); return 0; }
int fmi3GetNominalsOfContinuousStates(Model *m, double *x) { x[0] = x[1] = 1; return 0; }
int fmi3GetContinuousStateDerivatives(Model *m, double *rates) {
    evaluate(m, m->v);
    memcpy(rates, m->v[DER_X], 16);
    return 0;
}
int fmi3GetInt32(Model *m, const unsigned *vr, size_t n, int *v) { *v = m->gain; return 0; }
int fmi3SetInt32(Model *m, const unsigned *vr, size_t n, const int *v) {
    m->gain = *v;
    return m->inEventMode ? 0 : 3;
}
int fmi3GetFloat64(Model *m, const unsigned *vr, size_t n, double *values, size_t count) {
    evaluate(m, m->v);
    return transfer(m->v, vr, n, values, count, true);
}
int fmi3SetFloat64(Model *m, const unsigned *vr, size_t n, double *values, size_t count) {
    for (size_t i = 0; i < n; i++)
        if (vr[i] == A && !m->inEventMode) return 3;
    return transfer(m->v, vr, n, values, count, false);
}
int fmi3GetDirectionalDerivative(Model *m, const unsigned *rows, size_t nRows,
                                 const unsigned *columns, size_t nColumns, double *seed,
                                 size_t nSeed, double *result, size_t nResult) {
    double d[6][4] = {{0}};
    if (transfer(d, columns, nColumns, seed, nSeed, false)) return 3;
    evaluate(m, d);
    return transfer(d, rows, nRows, result, nResult, true);
}
