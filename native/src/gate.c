/* The exports of libreel.so. The runtime behind them ends a process whose processor it cannot use, and hangs in a forked one,
 * so each call is checked here first, in code that runs anywhere. The work is in src/Reel.CApi. */
#include <fenv.h>
#include <pthread.h>
#include <stdio.h>

#include "guest.h"
#include "reel.h"

/* Host.MessageBytes. */
static _Thread_local char message[2048];

static pthread_once_t first_use = PTHREAD_ONCE_INIT;
static const char *obstacle;

static void mark_forked(void)
{
    obstacle = "this process was forked after using Reel, whose threads did not come with it; start Reel after the fork";
}

static void start(void)
{
#ifdef REEL_X86_64_V3
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !__builtin_cpu_supports("bmi2")) {
        obstacle = "this build of Reel needs a processor with AVX2; build it with './build.sh --instruction-set=baseline'";
        return;
    }
#endif
    pthread_atfork(NULL, NULL, mark_forked);
    guest_find_cores();
}

static reel_status refuse(reel_status status, const char *reason)
{
    snprintf(message, sizeof message, "%s", reason);
    return status;
}

/* Whether the runtime may be called. A lack of address space may pass, so it is asked about until there is enough. */
static reel_status admit(void)
{
    pthread_once(&first_use, start);
    if (obstacle != NULL)
        return refuse(REEL_UNSUPPORTED, obstacle);
    if (!guest_has_room())
        return refuse(REEL_NO_RESULT, "out of memory: too little address space is left to start Reel; raise 'ulimit -v'");
    return REEL_OK;
}

const char *reel_version(void) { return REEL_VERSION; }

const char *reel_last_error(void) { return message; }

#define LIST(...) __VA_ARGS__

/* Defines reel_NAME, which does FIRST and then calls core_NAME with the message's buffer before its own arguments.
 * The call runs in the default floating-point mode, and the host gets its own mode and flags back. */
#define GATE(name, parameters, arguments, first)                        \
    extern int core_##name(char *, LIST parameters);                    \
    reel_status reel_##name parameters                                  \
    {                                                                   \
        fenv_t hosts_mode;                                              \
        first;                                                          \
        fegetenv(&hosts_mode);                                          \
        fesetenv(FE_DFL_ENV);                                           \
        reel_status status = admit();                                   \
        if (status == REEL_OK)                                          \
            status = (reel_status)core_##name(message, LIST arguments); \
        fesetenv(&hosts_mode);                                          \
        return status;                                                  \
    }
#define EXPORT(name, parameters, arguments) GATE(name, parameters, arguments, (void)0)
#define MAKER(name, parameters, arguments) GATE(name, parameters, arguments, if (made) *made = NULL)
#define ARRAY(name, handle, element) \
    EXPORT(name, (handle *owner, const char *array, element *values, int64_t length, const int64_t *strides), (owner, array, values, length, strides))

MAKER(model_parse, (const char *text, reel_model **made), (text, made))
EXPORT(model_set, (reel_model *model, const char *name, double value), (model, name, value))
EXPORT(model_learn, (reel_model *model, const char *name, int learned), (model, name, learned))
EXPORT(model_destroy, (reel_model *model), (model))

MAKER(learner_create, (const reel_model *model, const reel_grid *grid, const char *options, reel_learner **made), (model, grid, options, made))
MAKER(learner_create_shared, (const reel_model *model, const reel_grid *grid, const char *options, reel_sum sum, void *context, reel_learner **made),
      (model, grid, options, sum, context, made))
MAKER(learner_create_points, (const reel_model *model, const reel_points *points, const char *options, reel_sum sum, void *context, reel_learner **made),
      (model, points, options, sum, context, made))
ARRAY(learner_put_f64, reel_learner, const double)
ARRAY(learner_put_f32, reel_learner, const float)
EXPORT(learner_push, (reel_learner *learner, double time), (learner, time))
EXPORT(learner_frames, (const reel_learner *learner, int64_t *frames), (learner, frames))
MAKER(learner_fit, (reel_learner *learner, reel_fit **made), (learner, made))
EXPORT(learner_save, (const reel_learner *learner, const char *path), (learner, path))
EXPORT(learner_restore, (reel_learner *learner, const char *path), (learner, path))
EXPORT(learner_destroy, (reel_learner *learner), (learner))

MAKER(fit_load, (const char *path, reel_fit **made), (path, made))
EXPORT(fit_save, (const reel_fit *fit, const char *path), (fit, path))
EXPORT(fit_value, (const reel_fit *fit, const char *name, double *value, double *standard_error), (fit, name, value, standard_error))
MAKER(fit_json, (const reel_fit *fit, const char **made), (fit, made))
MAKER(fit_warnings, (const reel_fit *fit, const char **made), (fit, made))
EXPORT(fit_destroy, (reel_fit *fit), (fit))

MAKER(rates_create, (const reel_fit *fit, const reel_grid *grid, const char *options, reel_rates **made), (fit, grid, options, made))
ARRAY(rates_put_f64, reel_rates, const double)
ARRAY(rates_put_f32, reel_rates, const float)
EXPORT(rates_evaluate, (reel_rates *rates, double time), (rates, time))
ARRAY(rates_get_f64, const reel_rates, double)
ARRAY(rates_get_f32, const reel_rates, float)
EXPORT(rates_destroy, (reel_rates *rates), (rates))

MAKER(data_create, (reel_data **made), (made))
EXPORT(data_add_array, (reel_data *data, int32_t run, const reel_array *array), (data, run, array))
EXPORT(data_add_file, (reel_data *data, const char *path), (data, path))
EXPORT(data_destroy, (reel_data *data), (data))

MAKER(job_start, (const char *task, const char *model, const reel_data *data, const char *options, reel_job **made),
      (task, model, data, options, made))
EXPORT(job_wait, (reel_job *job, double seconds, reel_progress *progress), (job, seconds, progress))
EXPORT(job_result, (reel_job *job, const char **json, const char **text), (job, json, text))
MAKER(job_fit, (reel_job *job, reel_fit **made), (job, made))
EXPORT(job_array, (reel_job *job, int32_t index, reel_array *array), (job, index, array))
EXPORT(job_destroy, (reel_job *job), (job))
