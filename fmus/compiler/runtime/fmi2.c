/* The FMI 2.0 interface, for model exchange and co-simulation. */
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"
#include "instance.h"

/* FMI 2 reads a message as a printf format, in which # marks a value reference. */
static void log_text(fmi2CallbackLogger logger, void *environment, const char *name,
                     fmi2Status status, const char *text) {
    char escaped[1024], *end = escaped;
    for (; *text && end < escaped + sizeof escaped - 2; text++) {
        if (*text == '%' || *text == '#') *end++ = *text;
        *end++ = *text;
    }
    *end = '\0';
    const char *category = status == fmi2Error ? "logStatusError" : "logStatusWarning";
    if (logger) logger(environment, name, status, category, escaped);
}

static void warn(Instance *self, const char *text) {
    log_text((fmi2CallbackLogger)self->logger, self->environment, self->name, fmi2Warning, text);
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
    return fmi2OK; /* only errors and warnings are logged, and those always are */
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
    Instance *self = instance_create(name);
    if (!self) return NULL;
    self->logger = (void (*)(void))logger;
    self->environment = environment;
    self->warn = warn;
    return self;
}

void fmi2FreeInstance(fmi2Component c) { instance_free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    return report(c, instance_setup(c, has_tolerance, tolerance, start));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return report(c, instance_initialize(c)); }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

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

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real v[]) {
    for (size_t i = 0; i < n; i++)
        if (!instance_set(c, vr[i], v[i])) return report(c, 0);
    return fmi2OK;
}

#define ABSENT(function, Value, what) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t n, Value v[]) { \
        return absent(c, n, what); \
    }
ABSENT(fmi2GetString, fmi2String, "strings")
ABSENT(fmi2SetString, const fmi2String, "strings")
ABSENT(fmi2SetInteger, const fmi2Integer, "integers that can be set")
ABSENT(fmi2SetBoolean, const fmi2Boolean, "Booleans that can be set")

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return report(c, snapshot_save(c, state));
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    return report(c, snapshot_load(c, state));
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    if (state) {
        free(*state);
        *state = NULL;
    }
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

/* Model exchange. The model has no events. */

fmi2Status fmi2EnterEventMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    memset(info, 0, sizeof *info);
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback,
                                       fmi2Boolean *enter_event_mode, fmi2Boolean *terminate) {
    *enter_event_mode = *terminate = fmi2False;
    return report(c, instance_check(c));
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    instance_set_time(c, time);
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    return report(c, instance_set_states(c, x, n));
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real rates[], size_t n) {
    return report(c, instance_get_slots(c, VALID_DERIVATIVES, model.first_derivative, rates, n));
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    return report(c, instance_get_slots(c, VALID_START, 1, x, n));
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t n) {
    return report(c, instance_get_slots(c, VALID_START, model.first_nominal + 1, nominals, n));
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) {
    return absent(c, n, "event indicators");
}

/* Co-simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real size, fmi2Boolean no_rollback) {
    return report(c, integrate(c, time, size));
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
    *value = fmi2False;
    return fmi2OK;
}

#define NO_STATUS(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { \
        return fmi2Discard; \
    }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)
