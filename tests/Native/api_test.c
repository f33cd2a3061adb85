/* Tests the C API from a C process. Usage: api_test FOLDER, or api_test unsupported on a processor that is too old. */
#define _DEFAULT_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "expect.h"

#define NX 24
#define NY 18
#define CELLS (NX * NY)

static const char MODEL[] = "field u\nparam a = 1, b = 1\nboundary periodic\ndt(u) = a*dxx(u) + b*dyy(u)";
static const reel_grid GRID = {.rank = 2, .cells = {NX, NY}, .spacing = {1, 1}};
static const double A = 0.02, B = 0.05;
static reel_model *model;

/* Euler's steps in closed form, for a few modes; with `rate`, their change in one step. */
static double exact(int step, int i, int j, int rate)
{
    double sum = 0;
    for (int m = 1; m <= 3; m++) {
        double p = 2 * M_PI * m / NX, q = 2 * M_PI * (4 - m) / NY, decay = A * (2 * cos(p) - 2) + B * (2 * cos(q) - 2);
        sum += (rate ? decay : 1) * pow(1 + decay, step) * sin(p * i + q * j + m);
    }
    return sum;
}

static const double *frame(int step)
{
    static double u[CELLS];
    for (int cell = 0; cell < CELLS; cell++)
        u[cell] = exact(step, cell / NY, cell % NY, 0);
    return u;
}

static void feed(reel_learner *learner, int from, int to)
{
    for (int step = from; step < to; step++) {
        OK(reel_learner_put_f64(learner, "u", frame(step), CELLS, NULL));
        OK(reel_learner_push(learner, step));
    }
}

static reel_learner *fed(const char *options, int frames)
{
    reel_learner *learner;
    OK(reel_learner_create(model, &GRID, options, &learner));
    feed(learner, 0, frames);
    return learner;
}

/* Ends the learner, and checks both values. Returns the first. */
static double finish(reel_learner *learner, double tolerance)
{
    reel_fit *fit;
    double a = 0, b = 0;
    OK(reel_learner_fit(learner, &fit));
    OK(reel_fit_value(fit, "a", &a, NULL));
    OK(reel_fit_value(fit, "b", &b, NULL));
    EXPECT(fabs(a / A - 1) < tolerance && fabs(b / B - 1) < tolerance);
    OK(reel_fit_save(fit, "fit.json"));
    OK(reel_fit_destroy(fit));
    OK(reel_learner_destroy(learner));
    return a;
}

static int failing_sum(double *values, int64_t count, void *context) { return values != NULL && count > 0 && context == NULL ? 7 : 0; }

static void mistakes_are_errors(void)
{
    reel_model *wrong = model;
    reel_learner *learner;
    reel_fit *fit;
    reel_grid grid = GRID;
    REFUSED(reel_model_parse(NULL, &wrong), "NULL");
    EXPECT(wrong == NULL);
    REFUSED(reel_model_parse(MODEL, NULL), "NULL");
    REFUSED(reel_model_parse("field u\ndt(u) = mu", &wrong), "mu");
    REFUSED(reel_model_set(model, "nothing", 1), "nothing");
    REFUSED(reel_learner_create(NULL, &GRID, NULL, &learner), "NULL");
    REFUSED(reel_learner_create(model, NULL, NULL, &learner), "NULL");
    REFUSED(reel_learner_create(model, &GRID, "metod=exact", &learner), "metod");
    REFUSED(reel_learner_create(model, &GRID, "space-order=high", &learner), "space_order takes a whole number");
    REFUSED(reel_learner_create(model, &GRID, "threads=0", &learner), "thread");
    REFUSED(reel_learner_create_shared(model, &GRID, NULL, NULL, NULL, &learner), "NULL");
    grid.rank = 4;
    REFUSED(reel_learner_create(model, &grid, NULL, &learner), "axes");
    grid.rank = 2, grid.count[0] = NX / 2;
    REFUSED(reel_learner_create(model, &grid, NULL, &learner), "ghost");

    learner = fed(NULL, 0);
    REFUSED(reel_learner_push(learner, 0), "'u'");
    REFUSED(reel_learner_fit(learner, &fit), "frames");
    REFUSED(reel_learner_put_f64(learner, "v", frame(0), CELLS, NULL), "'v'");
    REFUSED(reel_learner_put_f64(learner, NULL, frame(0), CELLS, NULL), "NULL");
    REFUSED(reel_learner_put_f64(learner, "u", NULL, CELLS, NULL), "NULL");
    REFUSED(reel_learner_put_f64(learner, "u", frame(0), CELLS - 1, NULL), "431");
    REFUSED(reel_learner_put_f64(learner, "u", frame(0), CELLS, (const int64_t[]){INT64_MAX, 1}), "strides");
    REFUSED(reel_learner_put_f64(learner, "u", frame(0), CELLS, (const int64_t[]){NY, -1}), "negative");
    REFUSED(reel_learner_push((reel_learner *)model, 0), "no learner");
    REFUSED(reel_learner_restore(learner, "absent.checkpoint"), "absent.checkpoint");
    REFUSED(reel_learner_save(learner, "absent/folder"), "absent");
    feed(learner, 0, 30);
    REFUSED(reel_learner_push(learner, 3), "increase");
    finish(learner, 1e-9);
    REFUSED(reel_learner_push(learner, 99), "destroyed");
    REFUSED(reel_learner_destroy(learner), "destroyed");
    OK(reel_learner_destroy(NULL));

    OK(reel_learner_create_shared(model, &GRID, NULL, failing_sum, NULL, &learner));
    feed(learner, 0, 3);
    REFUSED(reel_learner_fit(learner, &fit), "status 7");
    OK(reel_learner_destroy(learner));
}

static void floats_pass_in_fortran_order_with_ghosts(void)
{
    float u[NY + 4][NX + 2];
    reel_grid grid = GRID;
    reel_learner *learner;
    grid.ghosts[0] = 1, grid.ghosts[1] = 2;
    OK(reel_learner_create(model, &grid, "space-order=2 time-scheme=euler", &learner));
    for (int step = 0; step < 30; step++) {
        for (int j = -2; j < NY + 2; j++)
            for (int i = -1; i <= NX; i++)
                u[j + 2][i + 1] = i < 0 || i == NX || j < 0 || j >= NY ? NAN : (float)exact(step, i, j, 0);
        OK(reel_learner_put_f32(learner, "u", (const float *)u, sizeof u / sizeof(float), (const int64_t[]){1, NX + 2}));
        OK(reel_learner_push(learner, step));
    }
    finish(learner, 1e-5);
}

static void a_checkpoint_gives_the_same_answer(void)
{
    int64_t frames = 0;
    reel_learner *learner = fed("method=sample ratio=0.5", 25);
    OK(reel_learner_save(learner, "run.checkpoint"));
    feed(learner, 25, 60);
    double unbroken = finish(learner, 1e-9);
    learner = fed("method=sample ratio=0.5", 0);
    OK(reel_learner_restore(learner, "run.checkpoint"));
    OK(reel_learner_frames(learner, &frames));
    feed(learner, (int)frames, 60);
    EXPECT(frames == 25 && finish(learner, 1e-9) == unbroken);
}

static void a_loaded_fit_gives_a_blocks_rates(void)
{
    enum { FIRST = 19, ROWS = 5 };
    double u[ROWS + 2][NY], rate[ROWS + 2][NY] = {{0}};
    reel_grid grid = GRID;
    reel_fit *fit;
    reel_rates *rates;
    grid.start[0] = FIRST, grid.count[0] = ROWS, grid.ghosts[0] = 1;
    for (int cell = 0; cell < (ROWS + 2) * NY; cell++)
        u[cell / NY][cell % NY] = exact(0, FIRST - 1 + cell / NY, cell % NY, 0);
    finish(fed(NULL, 30), 1e-9);
    OK(reel_fit_load("fit.json", &fit));
    OK(reel_rates_create(fit, &grid, NULL, &rates));
    REFUSED(reel_rates_evaluate(rates, 0), "'u'");
    OK(reel_rates_put_f64(rates, "u", (const double *)u, (ROWS + 2) * NY, NULL));
    REFUSED(reel_rates_get_f64(rates, "u", (double *)rate, (ROWS + 2) * NY, NULL), "evaluated");
    OK(reel_rates_evaluate(rates, 0));
    OK(reel_rates_get_f64(rates, "u", (double *)rate, (ROWS + 2) * NY, NULL));
    for (int i = 0; i < ROWS + 2; i++)
        for (int j = 0; j < NY; j++)
            EXPECT(fabs(rate[i][j] - (i == 0 || i > ROWS ? 0 : exact(0, FIRST - 1 + i, j, 1))) < 1e-10);
    OK(reel_rates_destroy(rates));
    OK(reel_fit_destroy(fit));
}

static void the_hosts_blas_keeps_its_threads(void)
{
    void *blas = dlopen("libopenblas.so.0", RTLD_NOW);
    EXPECT(blas != NULL);
    if (blas != NULL) {
        ((void (*)(int))dlsym(blas, "openblas_set_num_threads"))(3);
        finish(fed("method=reel projection=gaussian ratio=0.2 keep=0.1 threads=2", 30), 1e-8);
        EXPECT(((int (*)(void))dlsym(blas, "openblas_get_num_threads"))() == 3);
    }
}

static double megabytes(void)
{
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(file != NULL && fscanf(file, "%*d %ld", &pages) == 1 && fclose(file) == 0);
    return (double)pages * (double)sysconf(_SC_PAGESIZE) / 1e6;
}

/* A stream compiles its programs once they have run for a while, and that costs memory once. So the count starts later. */
static void memory_stays_flat_over_pushes(void)
{
    enum { WARM = 50000, COUNTED = 100000 };
    reel_learner *learner = fed(NULL, 30);
    const double *still = frame(30);
    double before = 0;
    for (int step = 30; step < WARM + COUNTED; step++) {
        before = step == WARM ? megabytes() : before;
        OK(reel_learner_put_f64(learner, "u", still, CELLS, NULL));
        OK(reel_learner_push(learner, step));
    }
    double after = megabytes();
    printf("100,000 pushes: %.1f to %.1f MB\n", before, after);
    EXPECT(after < before + 1);
    OK(reel_learner_destroy(learner));
}

/* Memory rises and falls with the collector's cycle, so only its peaks can be compared. */
static double peak_over_learners(int count)
{
    double peak = 0;
    for (int cycle = 0; cycle < count; cycle++) {
        finish(fed("space-order=2 time-scheme=euler", 8), 1e-9);
        peak = fmax(peak, megabytes());
    }
    return peak;
}

static void memory_stays_flat_over_learners(void)
{
    double before = peak_over_learners(300), after = peak_over_learners(1000);
    printf("1,000 learners: %.1f to %.1f MB\n", before, after);
    EXPECT(after < before + 2);
}

static void bad_points_are_errors(void)
{
    const double places[] = {0, 0, 1, NAN, 2, 1};
    reel_learner *learner;
    REFUSED(reel_learner_create_points(model, NULL, NULL, NULL, NULL, &learner), "NULL");
    REFUSED(reel_learner_create_points(model, &(reel_points){2, 3, 0, NULL}, NULL, NULL, NULL, &learner), "NULL");
    REFUSED(reel_learner_create_points(model, &(reel_points){2, INT64_MAX, 0, places}, NULL, NULL, NULL, &learner), "points");
    REFUSED(reel_learner_create_points(model, &(reel_points){2, 3, 0, places}, NULL, NULL, NULL, &learner), "y of point 1");
    REFUSED(reel_learner_create_points(model, &(reel_points){2, 1, 2, places}, NULL, NULL, NULL, &learner), "ghosts");
    OK(reel_learner_create_points(model, &(reel_points){2, 1, 0, places}, NULL, NULL, NULL, &learner));
    REFUSED(reel_learner_put_f64(learner, "u", places, 2, NULL), "ghost points");
    OK(reel_learner_destroy(learner));
}

static void a_forked_child_is_refused(void)
{
    int status = -1;
    fflush(stdout);
    pid_t child = fork();
    if (child == 0)
        _exit(reel_model_set(model, "a", 2));
    EXPECT(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == REEL_UNSUPPORTED);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "unsupported") == 0)
        return reel_model_parse(MODEL, &model) == REEL_UNSUPPORTED && strstr(reel_last_error(), "AVX2") != NULL ? 0 : 1;
    if (argc != 2 || chdir(argv[1]) != 0)
        return 2;

    EXPECT(strchr(reel_version(), '.') != NULL);
    OK(reel_model_parse(MODEL, &model));
    mistakes_are_errors();
    bad_points_are_errors();
    floats_pass_in_fortran_order_with_ghosts();
    a_checkpoint_gives_the_same_answer();
    a_loaded_fit_gives_a_blocks_rates();
    the_hosts_blas_keeps_its_threads();
    memory_stays_flat_over_pushes();
    memory_stays_flat_over_learners();
    a_forked_child_is_refused();
    OK(reel_model_destroy(model));
    return failures == 0 ? 0 : 1;
}
