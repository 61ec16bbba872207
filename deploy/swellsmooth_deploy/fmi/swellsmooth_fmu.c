/* The control step as an FMU for co-simulation (FMI 2.0).
 *
 * The controller keeps its own period, whatever the communication step. A call of fmi2DoStep from
 * t to t + h runs each tick that is due from t until just before t + h, on the inputs set at t.
 */
#include <math.h>
#include <string.h>

#include "swellsmooth.h"
#include "swellsmooth_fmi2.h"
#include "swellsmooth_variables.h"

#define CLOCK_SLACK 1e-3 /* Of a period: the rounding that an importer's clock may gather. */

/* All that an importer may save and restore. */
typedef struct {
    swellsmooth_state controller;
    double values[VARIABLES];
    double start_s, ticks;
} snapshot;

typedef struct {
    snapshot now;
    fmi2CallbackFunctions host;
    bool warned;
    char name[64];
} instance;

static fmi2Status log_status(instance *fmu, fmi2Status status, const char *message)
{
    if (fmu->host.logger)
        fmu->host.logger(fmu->host.componentEnvironment, fmu->name, status,
                         status == fmi2Error ? "logStatusError" : "logStatusWarning", message);
    return status;
}

static void tick(snapshot *now)
{
    double *value = now->values;
    const swellsmooth_sample sample = {
        .speed_rad_s = (float)value[SPEED_RAD_S],
        .accel_rad_s2 = (float)value[ACCEL_RAD_S2],
        .e_sto_j = (float)value[E_STO_J],
        .p_prod_w = (float)value[P_PROD_W],
        .ready = true,
        .link_ok = true,
        .has_preview = READS_PREVIEW,
        .preview = (float)value[PREVIEW],
    };
    const swellsmooth_command command = swellsmooth_step(&now->controller, &sample);
    value[P_GRID_W] = command.engaged ? command.p_grid_w : swellsmooth_local_law_w(sample.e_sto_j);
    value[MODE] = command.mode;
    value[FAULT] = command.fault;
    now->ticks++;
}

FMI(fmi2Status, fmi2DoStep)(void *c, double time_s, double step_s, int final)
{
    instance *fmu = c;
    const double slack_s = step_s / 2 < CLOCK_SLACK * PERIOD_S ? step_s / 2 : CLOCK_SLACK * PERIOD_S;
    const double due = (time_s + step_s - slack_s - fmu->now.start_s) / PERIOD_S;
    const double before = fmu->now.ticks;
    (void)final;
    if (!(step_s >= 0 && isfinite(due)))
        return log_status(fmu, fmi2Error,
                          "the time must be finite, and the step must not be negative");
    while (fmu->now.ticks < due)
        tick(&fmu->now);
    if (fmu->now.ticks - before < 2 || fmu->warned)
        return fmi2OK;
    fmu->warned = true;
    return log_status(fmu, fmi2Warning,
                      "the communication step is longer than the policy's period of " PERIOD_TEXT
                      ", so the controller sees stale inputs. "
                      "Use that period, or a whole fraction of it");
}

static void reset(snapshot *now)
{
    swellsmooth_start(&now->controller);
    memcpy(now->values, start_values, sizeof now->values);
    now->start_s = now->ticks = 0;
}

FMI(fmi2Status, fmi2Reset)(void *c)
{
    reset(&((instance *)c)->now);
    return fmi2OK;
}

FMI(void *, fmi2Instantiate)(const char *name, fmi2Type type, const char *guid, const char *resources,
                             const fmi2CallbackFunctions *host, int visible, int logging)
{
    instance *fmu;
    (void)resources, (void)visible, (void)logging;
    if (!(host && host->allocateMemory && host->freeMemory))
        return NULL;
    if (!(fmu = host->allocateMemory(1, sizeof *fmu)))
        return NULL;
    memset(fmu, 0, sizeof *fmu);
    memcpy(&fmu->host, host, sizeof *host);
    strncat(fmu->name, name ? name : "", sizeof fmu->name - 1);
    if (type != fmi2CoSimulation || !guid || strcmp(guid, GUID) != 0) {
        log_status(fmu, fmi2Error, "this binary is for co-simulation, with the GUID " GUID);
        host->freeMemory(fmu);
        return NULL;
    }
    reset(&fmu->now);
    return fmu;
}

FMI(void, fmi2FreeInstance)(void *c)
{
    if (c)
        ((instance *)c)->host.freeMemory(c);
}

FMI(fmi2Status, fmi2SetupExperiment)(void *c, int has_tolerance, double tolerance, double start_s,
                                     int has_stop, double stop_s)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop_s;
    ((instance *)c)->now.start_s = start_s;
    return fmi2OK;
}

/* Whether every reference is from `first` up to, and not including, `end`. */
static fmi2Status check_refs(void *c, const unsigned refs[], size_t count, unsigned first,
                             unsigned end)
{
    while (count--)
        if (refs[count] < first || refs[count] >= end)
            return log_status(c, fmi2Error,
                              "there is no such variable of this type, or it is an output");
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetReal)(void *c, const unsigned refs[], size_t count, const double values[])
{
    const fmi2Status status = check_refs(c, refs, count, 0, P_GRID_W);
    for (size_t i = 0; status == fmi2OK && i < count; i++)
        ((instance *)c)->now.values[refs[i]] = values[i];
    return status;
}

FMI(fmi2Status, fmi2GetReal)(void *c, const unsigned refs[], size_t count, double values[])
{
    snapshot *now = &((instance *)c)->now;
    const fmi2Status status = check_refs(c, refs, count, 0, MODE);
    if (now->ticks == 0) /* Until the first tick, the converter runs by itself. */
        now->values[P_GRID_W] = swellsmooth_local_law_w((float)now->values[E_STO_J]);
    for (size_t i = 0; status == fmi2OK && i < count; i++)
        values[i] = now->values[refs[i]];
    return status;
}

FMI(fmi2Status, fmi2GetInteger)(void *c, const unsigned refs[], size_t count, int values[])
{
    const fmi2Status status = check_refs(c, refs, count, MODE, VARIABLES);
    for (size_t i = 0; status == fmi2OK && i < count; i++)
        values[i] = (int)((instance *)c)->now.values[refs[i]];
    return status;
}

FMI(fmi2Status, fmi2GetFMUstate)(void *c, void **saved)
{
    instance *fmu = c;
    if (!*saved && !(*saved = fmu->host.allocateMemory(1, sizeof fmu->now)))
        return log_status(fmu, fmi2Error, "there is no memory left");
    memcpy(*saved, &fmu->now, sizeof fmu->now);
    return fmi2OK;
}

FMI(fmi2Status, fmi2SetFMUstate)(void *c, void *saved)
{
    memcpy(&((instance *)c)->now, saved, sizeof(snapshot));
    return fmi2OK;
}

FMI(fmi2Status, fmi2FreeFMUstate)(void *c, void **saved)
{
    if (saved && *saved) {
        ((instance *)c)->host.freeMemory(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

/* The standard requires the rest, though this FMU has nothing for them to do. */

#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#elif defined(_MSC_VER)
#pragma warning(disable : 4100)
#endif

#define DOES_NOTHING(name, ...) \
    FMI(fmi2Status, name)(__VA_ARGS__) { return fmi2OK; }
#define HAS_NONE(name, type) \
    FMI(fmi2Status, name)(void *c, const unsigned refs[], size_t count, type values[]) \
    { return check_refs(c, refs, count, VARIABLES, VARIABLES); }
#define HAS_NO_STATUS(name, type) \
    FMI(fmi2Status, name)(void *c, const fmi2StatusKind kind, type *value) { return fmi2Discard; }
#define UNSUPPORTED(name, ...) \
    FMI(fmi2Status, name)(__VA_ARGS__) \
    { return log_status(c, fmi2Error, #name " is not supported"); }

typedef const char *text;

FMI(text, fmi2GetTypesPlatform)(void) { return "default"; }
FMI(text, fmi2GetVersion)(void) { return "2.0"; }
DOES_NOTHING(fmi2SetDebugLogging, void *c, int on, size_t count, const text categories[])
DOES_NOTHING(fmi2EnterInitializationMode, void *c)
DOES_NOTHING(fmi2ExitInitializationMode, void *c)
DOES_NOTHING(fmi2Terminate, void *c)
HAS_NONE(fmi2GetBoolean, int)
HAS_NONE(fmi2GetString, text)
HAS_NONE(fmi2SetInteger, const int)
HAS_NONE(fmi2SetBoolean, const int)
HAS_NONE(fmi2SetString, const text)
HAS_NO_STATUS(fmi2GetStatus, fmi2Status)
HAS_NO_STATUS(fmi2GetRealStatus, double)
HAS_NO_STATUS(fmi2GetIntegerStatus, int)
HAS_NO_STATUS(fmi2GetBooleanStatus, int)
HAS_NO_STATUS(fmi2GetStringStatus, text)
UNSUPPORTED(fmi2CancelStep, void *c)
UNSUPPORTED(fmi2SerializedFMUstateSize, void *c, void *saved, size_t *size)
UNSUPPORTED(fmi2SerializeFMUstate, void *c, void *saved, char bytes[], size_t size)
UNSUPPORTED(fmi2DeSerializeFMUstate, void *c, const char bytes[], size_t size, void **saved)
UNSUPPORTED(fmi2SetRealInputDerivatives, void *c, const unsigned refs[], size_t count,
            const int orders[], const double values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, void *c, const unsigned refs[], size_t count,
            const int orders[], double values[])
UNSUPPORTED(fmi2GetDirectionalDerivative, void *c, const unsigned unknown[], size_t unknowns,
            const unsigned known[], size_t knowns, const double seeds[], double values[])
