/* The FMI 2.0 interface, for model exchange and co-simulation. */
#include <string.h>

#include "events.h"
#include "fmi2Functions.h"

/* FMI 2 reads a message as a printf format, in which # marks a value reference. */
static void log_text(fmi2CallbackLogger logger, void *environment, const char *name,
                     fmi2Status status, const char *text) {
    char escaped[1024], *end = escaped;
    for (; *text && end < escaped + sizeof escaped - 2; text++) {
        if (*text == '%' || *text == '#') *end++ = *text;
        *end++ = *text;
    }
    *end = '\0';
    const char *category =
        status == fmi2Error ? "logStatusError" : status == fmi2OK ? "logEvents" : "logStatusWarning";
    if (logger) logger(environment, name, status, category, escaped);
}

static void remark(Instance *self, int is_warning, const char *text) {
    log_text((fmi2CallbackLogger)self->logger, self->environment, self->name,
             is_warning ? fmi2Warning : fmi2OK, text);
}

static fmi2Status report(Instance *self, int succeeded) {
    if (succeeded) return fmi2OK;
    log_text((fmi2CallbackLogger)self->logger, self->environment, self->name, fmi2Error,
             self->message);
    return fmi2Error;
}

static fmi2Status absent(Instance *self, size_t count, const char *what) {
    return report(self, !count || instance_fail(self, "this FMU has no %s", what));
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String names[]) {
    return fmi2OK; /* only errors, warnings and terminate() are logged, and those always are */
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    fmi2CallbackLogger logger = callbacks ? callbacks->logger : NULL;
    void *environment = callbacks ? callbacks->componentEnvironment : NULL;
    if (!name) name = "";
    if (!guid || strcmp(guid, model.token)) {
        log_text(logger, environment, name, fmi2Error, "the GUID is not this FMU's");
        return NULL;
    }
    Instance *self = instance_create(name, type == fmi2CoSimulation);
    if (!self) return NULL;
    self->logger = (void (*)(void))logger;
    self->environment = environment;
    self->log = remark;
    return self;
}

void fmi2FreeInstance(fmi2Component c) { instance_free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    return report(c, set_up(c, has_tolerance, tolerance, start, has_stop, stop));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return report(c, enter_initialization(c)); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return report(c, exit_initialization(c)); }
fmi2Status fmi2Terminate(fmi2Component c) { return report(c, terminate(c)); }

fmi2Status fmi2Reset(fmi2Component c) {
    instance_reset(c);
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    for (size_t i = 0; i < n; i++)
        if (!instance_get(c, vr[i], REAL, &value[i])) return report(c, 0);
    return fmi2OK;
}

static fmi2Status get_whole(Instance *self, const unsigned vr[], size_t n, Type type, int value[]) {
    for (size_t i = 0; i < n; i++) {
        double number;
        if (!instance_get(self, vr[i], type, &number)) return report(self, 0);
        value[i] = (int)number;
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Integer v[]) {
    return get_whole(c, vr, n, INTEGER, v);
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Boolean v[]) {
    return get_whole(c, vr, n, BOOLEAN, v);
}

#define SETTER(function, Value, type) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t n, const Value v[]) { \
        for (size_t i = 0; i < n; i++) \
            if (!instance_set(c, vr[i], type, type == BOOLEAN ? v[i] != 0 : v[i])) return report(c, 0); \
        return fmi2OK; \
    }
SETTER(fmi2SetReal, fmi2Real, REAL)
SETTER(fmi2SetInteger, fmi2Integer, INTEGER)
SETTER(fmi2SetBoolean, fmi2Boolean, BOOLEAN)

#define ABSENT(function, Value, what) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t n, Value v[]) { \
        return absent(c, n, what); \
    }
ABSENT(fmi2GetString, fmi2String, "strings")
ABSENT(fmi2SetString, const fmi2String, "strings")

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return report(c, snapshot_save(c, state));
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    return report(c, snapshot_load(c, state));
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    snapshot_free(state);
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    *size = snapshot_size();
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    return report(c, snapshot_copy(c, state, size, bytes));
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state) {
    return report(c, snapshot_import(c, bytes, size, state));
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t unknown_count, const fmi2ValueReference knowns[],
                                        size_t known_count, const fmi2Real seed[], fmi2Real result[]) {
    return report(c, directional_derivative(c, unknowns, unknown_count, knowns, known_count, seed,
                                            result, 0));
}

/* Beyond the standard: d(unknowns)/d(knowns) in one call, by rows. */
#define postcaptureGetJacobian fmi2FullName(postcaptureGetJacobian)
FMI2_Export fmi2Status postcaptureGetJacobian(fmi2Component c, const fmi2ValueReference unknowns[],
                                              size_t unknown_count, const fmi2ValueReference knowns[],
                                              size_t known_count, double matrix[]) {
    return report(c, whole_jacobian(c, unknowns, unknown_count, knowns, known_count, matrix));
}

#define postcapturePropagate fmi2FullName(postcapturePropagate)
FMI2_Export fmi2Status postcapturePropagate(fmi2Component c, const Propagation *propagation) {
    return report(c, propagate(c, propagation));
}

/* Model exchange */

fmi2Status fmi2EnterEventMode(fmi2Component c) { return report(c, enter_event_mode(c)); }

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    return report(c, enter_continuous_time_mode(c));
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    const Status *status = &((Instance *)c)->status;
    memset(info, 0, sizeof *info);
    int succeeded = update_discrete_states(c, &info->valuesOfContinuousStatesChanged);
    info->terminateSimulation = status->has_ended;
    info->nextEventTimeDefined = isfinite(status->next_event) != 0;
    if (info->nextEventTimeDefined) info->nextEventTime = status->next_event;
    return report(c, succeeded);
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback,
                                       fmi2Boolean *wants_event, fmi2Boolean *has_ended) {
    *has_ended = fmi2False;
    return report(c, complete_step(c, wants_event));
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { return report(c, set_time(c, time)); }

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    return report(c, set_continuous_states(c, x, n));
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real rates[], size_t n) {
    return report(c, instance_follow_inputs(c) &&
                         instance_get_slots(c, VALID_DERIVATIVES, model.first_derivative, rates, n));
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    return report(c, instance_get_slots(c, VALID_START, 1, x, n));
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t n) {
    return report(c, state_nominals(c, nominals, n));
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) {
    return report(c, event_indicators(c, indicators, n));
}

/* Co-simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real size, fmi2Boolean no_rollback) {
    if (!do_step(c, time, size)) return report(c, 0);
    return ((Instance *)c)->status.has_ended ? fmi2Discard : fmi2OK;
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                       const fmi2Integer order[], const fmi2Real value[]) {
    return absent(c, n, "input interpolation");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                        const fmi2Integer order[], fmi2Real value[]) {
    return absent(c, n, "output derivatives");
}

fmi2Status fmi2CancelStep(fmi2Component c) { return absent(c, 1, "asynchronous steps"); }

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Instance *)c)->values[0];
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (kind != fmi2Terminated) return fmi2Discard;
    *value = ((Instance *)c)->status.has_ended;
    return fmi2OK;
}

#define NO_STATUS(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { \
        return fmi2Discard; \
    }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)
