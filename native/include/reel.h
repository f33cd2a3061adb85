/* Reel learns a PDE's parameters from a running simulation, from arrays or from files. See docs/embedding.md.
 *
 * No call ends the host. One that fails returns a status, sets its output handle to NULL, and leaves a message for
 * reel_last_error. A handle may be used by one thread at a time. Text is UTF-8. Axes are in the order x, y, z. */
#ifndef REEL_H
#define REEL_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum reel_status {
    REEL_OK = 0,
    REEL_FAULT = 1,       /* A fault of Reel's own. */
    REEL_BAD_INPUT = 2,   /* A null, a wrong size, a call out of order, a wrong model or file. */
    REEL_NO_RESULT = 3,   /* The fit did not converge, or memory ran out. */
    REEL_UNSUPPORTED = 4  /* The processor is too old for this build, or the process was forked after using Reel. */
} reel_status;

typedef enum reel_boundary {
    REEL_DEFAULT = 0, /* As the model or the fit says, else open. */
    REEL_OPEN = 1,
    REEL_PERIODIC = 2,
    REEL_NOFLUX = 3,
    REEL_FIXED = 4
} reel_boundary;

/* Zero it, then set at least rank, cells and spacing. */
typedef struct reel_grid {
    int32_t rank;        /* 1 to 3. */
    int32_t boundary[3]; /* A reel_boundary. */
    int32_t cells[3];    /* Of the whole grid, without ghost cells. */
    int32_t ghosts[3];   /* The layers on each side of the host's arrays. */
    int32_t start[3];    /* This process's block: its first cell, counted from 0, */
    int32_t count[3];    /* and its size, where 0 means the whole axis. */
    double spacing[3];
    double origin[3];    /* The coordinates of the whole grid's first cell. */
} reel_grid;

/* Points that stay in place, such as the nodes or the cell centres of a mesh. */
typedef struct reel_points {
    int32_t rank;              /* 1 to 3. */
    int64_t count, ghosts;     /* The last ghosts of the count points belong to other processes. */
    const double *coordinates; /* Point by point. They are copied. */
} reel_points;

typedef struct reel_model reel_model;
typedef struct reel_learner reel_learner;
typedef struct reel_fit reel_fit;
typedef struct reel_rates reel_rates;

/* Replaces each value by its sum over all processes, and returns 0. reel_mpi.h has one for MPI. */
typedef int (*reel_sum)(double *values, int64_t count, void *context);

const char *reel_version(void);

/* Why this thread's last failed call failed. */
const char *reel_last_error(void);

/* The text is a model in Reel's language, or the name of a built-in one. */
reel_status reel_model_parse(const char *text, reel_model **model);
reel_status reel_model_set(reel_model *model, const char *name, double value);
/* Learns a constant if learned is not 0, and else holds a parameter. */
reel_status reel_model_learn(reel_model *model, const char *name, int learned);
reel_status reel_model_destroy(reel_model *model);

/* Options are words such as "method=sample threads=4 space-order=2", or NULL. By default Reel uses the calling thread alone. */
reel_status reel_learner_create(const reel_model *model, const reel_grid *grid, const char *options, reel_learner **learner);
/* The same for one block of a divided grid. Every process must then push the same times, and ask for fits together. */
reel_status reel_learner_create_shared(const reel_model *model, const reel_grid *grid, const char *options,
                                       reel_sum sum, void *context, reel_learner **learner);
/* The same for points, where an array has one value for each point, ghosts included. sum is NULL for a process alone. */
reel_status reel_learner_create_points(const reel_model *model, const reel_points *points, const char *options,
                                       reel_sum sum, void *context, reel_learner **learner);

/* Gives the next frame a field or an input; what is needed is copied at once. values points at the array's first element, which is a
 * ghost cell if there are any, and length counts its elements. strides holds one step for each axis, in elements; NULL means that
 * the last axis is fastest, without gaps. */
reel_status reel_learner_put_f64(reel_learner *learner, const char *name, const double *values, int64_t length, const int64_t *strides);
reel_status reel_learner_put_f32(reel_learner *learner, const char *name, const float *values, int64_t length, const int64_t *strides);
/* Completes the frame, and learns from it. */
reel_status reel_learner_push(reel_learner *learner, double time);
reel_status reel_learner_frames(const reel_learner *learner, int64_t *frames);
/* Fits the frames so far. The stream can go on afterwards. */
reel_status reel_learner_fit(reel_learner *learner, reel_fit **fit);
/* A checkpoint, written atomically. Restore it into a learner that was created alike; each process needs its own file. */
reel_status reel_learner_save(const reel_learner *learner, const char *path);
reel_status reel_learner_restore(reel_learner *learner, const char *path);
reel_status reel_learner_destroy(reel_learner *learner);

/* A fit.json, as the command reads and writes it. */
reel_status reel_fit_load(const char *path, reel_fit **fit);
reel_status reel_fit_save(const reel_fit *fit, const char *path);
/* standard_error may be NULL. It is infinite if the data cannot determine the parameter. */
reel_status reel_fit_value(const reel_fit *fit, const char *name, double *value, double *standard_error);
/* The whole result as JSON, and the reasons to doubt it, one a line. The text lasts as long as the fit. */
reel_status reel_fit_json(const reel_fit *fit, const char **text);
reel_status reel_fit_warnings(const reel_fit *fit, const char **text);
reel_status reel_fit_destroy(reel_fit *fit);

/* The learned right-hand side, on any grid, with the fit's stencils. The options are threads and space-order. */
reel_status reel_rates_create(const reel_fit *fit, const reel_grid *grid, const char *options, reel_rates **rates);
/* Sets a field or an input, which holds until it is put again. An equation for dtt(u) also needs the array "dt(u)". */
reel_status reel_rates_put_f64(reel_rates *rates, const char *name, const double *values, int64_t length, const int64_t *strides);
reel_status reel_rates_put_f32(reel_rates *rates, const char *name, const float *values, int64_t length, const int64_t *strides);
reel_status reel_rates_evaluate(reel_rates *rates, double time);
/* Writes the left side of a field's equation, leaving ghost cells as they are. Where a stencil passes an open edge it is NaN. */
reel_status reel_rates_get_f64(const reel_rates *rates, const char *field, double *values, int64_t length, const int64_t *strides);
reel_status reel_rates_get_f32(const reel_rates *rates, const char *field, float *values, int64_t length, const int64_t *strides);
reel_status reel_rates_destroy(reel_rates *rates);

/* Jobs do what the command does, on arrays in the host's memory as well as on files. */

typedef enum reel_type {
    REEL_F64 = 0, REEL_F32 = 1,
    REEL_I8 = 2, REEL_I16 = 3, REEL_I32 = 4, REEL_I64 = 5,
    REEL_U8 = 6, REEL_U16 = 7, REEL_U32 = 8, REEL_U64 = 9
} reel_type;

/* A field, an input, a coordinate or a number, such as a file would hold. Zero it, then set at least name, values, rank and shape. */
typedef struct reel_array {
    const char *name;
    const void *values;          /* The element whose indices are all 0. NaN marks a hole. */
    int32_t type;                /* A reel_type. */
    int32_t rank;                /* 0 to 8. */
    const int64_t *shape;
    const int64_t *byte_strides; /* One for each axis, of any sign. NULL means that the last axis is fastest, without gaps. */
    const char *axes;            /* Their names, as in "t,x,y", or NULL. A run whose arrays all have the axis "row" is a table. */
    const uint8_t *holes;        /* NULL, or a byte for each element, which is not 0 where it has no value, */
    const int64_t *hole_strides; /* with strides of its own, or NULL. */
} reel_array;

typedef struct reel_progress {
    int32_t done;        /* 1 once the job has ended, well or not. */
    double share;        /* Of the stage, from 0 to 1. */
    double seconds_left; /* In the stage; negative if unknown. */
    char stage[64];
} reel_progress;

typedef struct reel_data reel_data;
typedef struct reel_job reel_job;

reel_status reel_data_create(reel_data **data);
/* The arrays with one number `run` are read as one file would be. Their values and holes are never copied: they must stay as they
 * are until every job on them has ended. The description is copied at once. */
reel_status reel_data_add_array(reel_data *data, int32_t run, const reel_array *array);
reel_status reel_data_add_file(reel_data *data, const char *path);
reel_status reel_data_destroy(reel_data *data);

/* Starts a job on a thread of its own. The task is "fit", "simulate", "validate", "compare", "design", "report", "curves" or
 * "inspect". The model is a model's text, a fit's JSON, a path or a built-in name. "compare" takes each rival as an option model=.
 * Options are the command's, as in "method=weak set=a=1,b=2 report=\"my fit.html\"".
 * data and options may be NULL. By default a job has a thread for each core of the process. */
reel_status reel_job_start(const char *task, const char *model, const reel_data *data, const char *options, reel_job **job);
/* Waits until the job has ended, or for so many seconds, and says how far it is. */
reel_status reel_job_wait(reel_job *job, double seconds, reel_progress *progress);

/* These three wait for the end, and fail if the job has. What they point at lasts as long as the job. */
/* The result as the command prints it, with and without --json. Either place may be NULL. */
reel_status reel_job_result(reel_job *job, const char **json, const char **text);
/* The result of "fit", as a fit of the host's own. */
reel_status reel_job_fit(reel_job *job, reel_fit **fit);
/* The arrays of "simulate", counted from 0: fields and inputs, then coordinates. They are REEL_F64 without gaps, with time first.
 * Past the last, the name is NULL. */
reel_status reel_job_array(reel_job *job, int32_t index, reel_array *array);

/* Cancels the job if it is still running, and returns once it has stopped. */
reel_status reel_job_destroy(reel_job *job);

#ifdef __cplusplus
}
#endif

#endif
