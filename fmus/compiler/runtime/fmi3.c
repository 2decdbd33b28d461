/* The FMI 3.0 interface, for model exchange and co-simulation. Every variable is a scalar. */
#include <string.h>

#include "events.h"
#include "fmi3Functions.h"

static void log_text(Instance *self, fmi3Status status, const char *text) {
    const char *category =
        status == fmi3Error ? "logStatusError" : status == fmi3OK ? "logEvents" : "logStatusWarning";
    if (self->logger) ((fmi3LogMessageCallback)self->logger)(self->environment, status, category, text);
}

static void remark(Instance *self, int is_warning, const char *text) {
    log_text(self, is_warning ? fmi3Warning : fmi3OK, text);
}

static fmi3Status report(Instance *self, int succeeded) {
    if (!succeeded) log_text(self, fmi3Error, self->message);
    return succeeded ? fmi3OK : fmi3Error;
}

static fmi3Status absent(Instance *self, size_t count, const char *what) {
    return report(self, !count || instance_fail(self, "this FMU has no %s", what));
}

static int same_count(Instance *self, size_t references, size_t values) {
    return references == values || instance_fail(self, "each value reference takes one value");
}

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t n, const fmi3String names[]) {
    return fmi3OK; /* only errors, warnings and terminate() are logged, and those always are */
}

static Instance *instantiate(fmi3String name, fmi3String token, fmi3InstanceEnvironment environment,
                             fmi3LogMessageCallback logger, int is_stepped) {
    if (!token || strcmp(token, model.token)) {
        if (logger) logger(environment, fmi3Error, "logStatusError", "the token is not this FMU's");
        return NULL;
    }
    Instance *self = instance_create(name ? name : "", is_stepped);
    if (!self) return NULL;
    self->logger = (void (*)(void))logger;
    self->environment = environment;
    self->log = remark;
    return self;
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources,
                                          fmi3Boolean visible, fmi3Boolean logging,
                                          fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return instantiate(name, token, environment, logger, 0);
}

fmi3Instance fmi3InstantiateCoSimulation(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
    fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return,
    const fmi3ValueReference intermediates[], size_t intermediate_count,
    fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
    fmi3IntermediateUpdateCallback update) {
    if (!event_mode) return instantiate(name, token, environment, logger, 1);
    if (logger) logger(environment, fmi3Error, "logStatusError", "co-simulation has no event mode");
    return NULL;
}

fmi3Instance fmi3InstantiateScheduledExecution(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
    fmi3Boolean logging, fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
    fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
    fmi3UnlockPreemptionCallback unlock) {
    if (logger) logger(environment, fmi3Error, "logStatusError", "no scheduled execution");
    return NULL;
}

void fmi3FreeInstance(fmi3Instance c) { instance_free(c); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance,
                                       fmi3Float64 tolerance, fmi3Float64 start,
                                       fmi3Boolean has_stop, fmi3Float64 stop) {
    return report(c, set_up(c, has_tolerance, tolerance, start, has_stop, stop) &&
                         enter_initialization(c));
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return report(c, exit_initialization(c)); }
fmi3Status fmi3Terminate(fmi3Instance c) { return report(c, terminate(c)); }

fmi3Status fmi3Reset(fmi3Instance c) {
    instance_reset(c);
    return fmi3OK;
}

#define ACCESSORS(Name, type) \
    fmi3Status fmi3Get##Name(fmi3Instance c, const fmi3ValueReference vr[], size_t n, \
                             fmi3##Name values[], size_t count) { \
        if (!same_count(c, n, count)) return report(c, 0); \
        for (size_t i = 0; i < n; i++) { \
            double number; \
            if (!instance_get(c, vr[i], type, &number)) return report(c, 0); \
            values[i] = (fmi3##Name)number; \
        } \
        return fmi3OK; \
    } \
    fmi3Status fmi3Set##Name(fmi3Instance c, const fmi3ValueReference vr[], size_t n, \
                             const fmi3##Name values[], size_t count) { \
        if (!same_count(c, n, count)) return report(c, 0); \
        for (size_t i = 0; i < n; i++) \
            if (!instance_set(c, vr[i], type, (double)values[i])) return report(c, 0); \
        return fmi3OK; \
    }
ACCESSORS(Float64, REAL)
ACCESSORS(Int32, INTEGER)
ACCESSORS(Int64, ENUMERATION)
ACCESSORS(Boolean, BOOLEAN)

/* The standard wants every function to exist, also those for features that the model lacks. */
#define ABSENT(function, what, ...) \
    fmi3Status function(fmi3Instance c, const fmi3ValueReference vr[], size_t n, __VA_ARGS__) { \
        return absent(c, n, what); \
    }
#define ABSENT_TYPE(Name) \
    ABSENT(fmi3Get##Name, #Name " variables", fmi3##Name values[], size_t count) \
    ABSENT(fmi3Set##Name, #Name " variables", const fmi3##Name values[], size_t count)
ABSENT_TYPE(Float32)
ABSENT_TYPE(Int8)
ABSENT_TYPE(UInt8)
ABSENT_TYPE(Int16)
ABSENT_TYPE(UInt16)
ABSENT_TYPE(UInt32)
ABSENT_TYPE(UInt64)
ABSENT_TYPE(String)
ABSENT(fmi3GetBinary, "binaries", size_t sizes[], fmi3Binary values[], size_t count)
ABSENT(fmi3SetBinary, "binaries", const size_t sizes[], const fmi3Binary values[], size_t count)
ABSENT(fmi3GetClock, "clocks", fmi3Clock values[])
ABSENT(fmi3SetClock, "clocks", const fmi3Clock values[])
ABSENT(fmi3GetIntervalDecimal, "clocks", fmi3Float64 a[], fmi3IntervalQualifier b[])
ABSENT(fmi3GetIntervalFraction, "clocks", fmi3UInt64 a[], fmi3UInt64 b[], fmi3IntervalQualifier q[])
ABSENT(fmi3GetShiftDecimal, "clocks", fmi3Float64 a[])
ABSENT(fmi3GetShiftFraction, "clocks", fmi3UInt64 a[], fmi3UInt64 b[])
ABSENT(fmi3SetIntervalDecimal, "clocks", const fmi3Float64 a[])
ABSENT(fmi3SetIntervalFraction, "clocks", const fmi3UInt64 a[], const fmi3UInt64 b[])
ABSENT(fmi3SetShiftDecimal, "clocks", const fmi3Float64 a[])
ABSENT(fmi3SetShiftFraction, "clocks", const fmi3UInt64 a[], const fmi3UInt64 b[])
ABSENT(fmi3GetOutputDerivatives, "output derivatives", const fmi3Int32 orders[], fmi3Float64 values[],
       size_t count)

fmi3Status fmi3GetNumberOfVariableDependencies(fmi3Instance c, fmi3ValueReference vr, size_t *n) {
    return absent(c, 1, "dependencies beyond those in its description");
}

fmi3Status fmi3GetVariableDependencies(fmi3Instance c, fmi3ValueReference vr, size_t elements[],
                                       fmi3ValueReference knowns[], size_t known_elements[],
                                       fmi3DependencyKind kinds[], size_t n) {
    return absent(c, 1, "dependencies beyond those in its description");
}

fmi3Status fmi3EnterConfigurationMode(fmi3Instance c) { return absent(c, 1, "configuration mode"); }
fmi3Status fmi3ExitConfigurationMode(fmi3Instance c) { return absent(c, 1, "configuration mode"); }

fmi3Status fmi3ActivateModelPartition(fmi3Instance c, fmi3ValueReference clock, fmi3Float64 time) {
    return absent(c, 1, "clocks");
}

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state) {
    return report(c, snapshot_save(c, state));
}

fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state) {
    return report(c, snapshot_load(c, state));
}

fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state) {
    snapshot_free(state);
    return fmi3OK;
}

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size) {
    *size = snapshot_size();
    return fmi3OK;
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[], size_t size) {
    return report(c, snapshot_copy(c, state, size, bytes));
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size,
                                   fmi3FMUState *state) {
    return report(c, snapshot_import(c, bytes, size, state));
}

#define DERIVATIVE(function, adjoint) \
    fmi3Status function(fmi3Instance c, const fmi3ValueReference unknowns[], size_t unknown_count, \
                        const fmi3ValueReference knowns[], size_t known_count, \
                        const fmi3Float64 seed[], size_t seed_count, fmi3Float64 result[], \
                        size_t result_count) { \
        return report(c, same_count(c, unknown_count, adjoint ? seed_count : result_count) && \
                         same_count(c, known_count, adjoint ? result_count : seed_count) && \
                         directional_derivative(c, unknowns, unknown_count, knowns, known_count, \
                                                seed, result, adjoint)); \
    }
DERIVATIVE(fmi3GetDirectionalDerivative, 0)
DERIVATIVE(fmi3GetAdjointDerivative, 1)

/* Beyond the standard: d(unknowns)/d(knowns) in one call, by rows. */
#define postcaptureGetJacobian fmi3FullName(postcaptureGetJacobian)
FMI3_Export fmi3Status postcaptureGetJacobian(fmi3Instance c, const fmi3ValueReference unknowns[],
                                              size_t unknown_count, const fmi3ValueReference knowns[],
                                              size_t known_count, double matrix[]) {
    return report(c, whole_jacobian(c, unknowns, unknown_count, knowns, known_count, matrix));
}

#define postcapturePropagate fmi3FullName(postcapturePropagate)
FMI3_Export fmi3Status postcapturePropagate(fmi3Instance c, const Propagation *propagation) {
    return report(c, propagate(c, propagation));
}

/* Model exchange */

fmi3Status fmi3EnterEventMode(fmi3Instance c) { return report(c, enter_event_mode(c)); }
fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) { return report(c, enter_continuous_time_mode(c)); }
fmi3Status fmi3EnterStepMode(fmi3Instance c) { return absent(c, 1, "event mode in co-simulation"); }

fmi3Status fmi3EvaluateDiscreteStates(fmi3Instance c) {
    return report(c, in_mode(c, EVENT_MODE, "EvaluateDiscreteStates"));
}

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *has_ended,
                                    fmi3Boolean *new_nominals, fmi3Boolean *new_states,
                                    fmi3Boolean *has_next_time, fmi3Float64 *next_time) {
    const Status *status = &((Instance *)c)->status;
    int has_jumped, succeeded = update_discrete_states(c, &has_jumped);
    *again = *new_nominals = fmi3False;
    *has_ended = status->has_ended;
    *new_states = has_jumped;
    *has_next_time = isfinite(status->next_event);
    *next_time = *has_next_time ? status->next_event : 0;
    return report(c, succeeded);
}

fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance c, size_t *count) {
    *count = (size_t)EVENTS.indicator_count;
    return fmi3OK;
}

fmi3Status fmi3GetEventIndicators(fmi3Instance c, fmi3Float64 indicators[], size_t n) {
    return report(c, event_indicators(c, indicators, n));
}

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean no_rollback,
                                       fmi3Boolean *wants_event, fmi3Boolean *has_ended) {
    int is_due, succeeded = complete_step(c, &is_due);
    *wants_event = is_due;
    *has_ended = fmi3False;
    return report(c, succeeded);
}

fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) { return report(c, set_time(c, time)); }

fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance c, size_t *count) {
    *count = (size_t)model.state_count;
    return fmi3OK;
}

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 x[], size_t n) {
    return report(c, set_continuous_states(c, x, n));
}

fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, fmi3Float64 rates[], size_t n) {
    return report(c, instance_follow_inputs(c) &&
                         instance_get_slots(c, VALID_DERIVATIVES, model.first_derivative, rates, n));
}

fmi3Status fmi3GetContinuousStates(fmi3Instance c, fmi3Float64 x[], size_t n) {
    return report(c, instance_get_slots(c, VALID_START, 1, x, n));
}

fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance c, fmi3Float64 nominals[], size_t n) {
    return report(c, state_nominals(c, nominals, n));
}

/* Co-simulation */

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 size, fmi3Boolean no_rollback,
                      fmi3Boolean *event, fmi3Boolean *has_ended, fmi3Boolean *early_return,
                      fmi3Float64 *reached) {
    int succeeded = do_step(c, time, size);
    *event = *early_return = fmi3False;
    *has_ended = ((Instance *)c)->status.has_ended;
    *reached = ((Instance *)c)->values[0];
    return report(c, succeeded);
}
