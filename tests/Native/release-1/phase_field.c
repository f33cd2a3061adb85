/* Solves the Cahn-Hilliard equation, learns its parameters while it runs, and checks them. Usage: phase_field [STEPS] */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "reel.h"

#define N 512

/* One ghost layer on each side. */
typedef double field[N + 2][N + 2];

static const double MOBILITY = 0.8, KAPPA = 1.2, DT = 0.01;
static const char MODEL[] = "field c\n"
                            "param M = 1 in [0, inf], kappa = 1 in [0, inf]\n"
                            "dt(c) = M*lap(c^3 - c - kappa*lap(c))\n";
static field c, mu;

static void check(reel_status status)
{
    if (status != REEL_OK) {
        fprintf(stderr, "reel: %s\n", reel_last_error());
        exit(1);
    }
}

static void wrap(field f)
{
    for (int i = 1; i <= N; i++) {
        f[i][0] = f[i][N];
        f[i][N + 1] = f[i][1];
    }
    memcpy(f[0], f[N], sizeof f[0]);
    memcpy(f[N + 1], f[1], sizeof f[0]);
}

#define LAPLACIAN(f) (f[i - 1][j] + f[i + 1][j] + f[i][j - 1] + f[i][j + 1] - 4 * f[i][j])

static void step(void)
{
    wrap(c);
    for (int i = 1; i <= N; i++)
        for (int j = 1; j <= N; j++)
            mu[i][j] = c[i][j] * (c[i][j] * c[i][j] - 1) - KAPPA * LAPLACIAN(c);
    wrap(mu);
    for (int i = 1; i <= N; i++)
        for (int j = 1; j <= N; j++)
            c[i][j] += DT * MOBILITY * LAPLACIAN(mu);
}

static double seconds(void)
{
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static int is_right(const reel_fit *fit, const char *name, double truth)
{
    double value, error;
    check(reel_fit_value(fit, name, &value, &error));
    printf("%s = %.10f +- %.1e (true: %g)\n", name, value, error, truth);
    return fabs(value / truth - 1) < 1e-8;
}

int main(int argc, char **argv)
{
    int steps = argc > 1 ? atoi(argv[1]) : 10000;
    for (int i = 1; i <= N; i++)
        for (int j = 1; j <= N; j++)
            c[i][j] = 0.2 * rand() / RAND_MAX - 0.1;

    double start = seconds(), solving = 0;
    reel_grid grid = {.rank = 2, .cells = {N, N}, .spacing = {1, 1}, .ghosts = {1, 1}, .boundary = {REEL_PERIODIC, REEL_PERIODIC}};
    reel_model *model;
    reel_learner *learner;
    check(reel_model_parse(MODEL, &model));
    check(reel_learner_create(model, &grid, "method=sample space-order=2 time-scheme=euler", &learner));
    for (int n = 0; n < steps; n++) {
        check(reel_learner_put_f64(learner, "c", (const double *)c, (N + 2) * (N + 2), NULL));
        check(reel_learner_push(learner, n * DT));
        solving -= seconds();
        step();
        solving += seconds();
    }

    reel_fit *fit;
    check(reel_learner_fit(learner, &fit));
    double learning = seconds() - start - solving;
    int right = is_right(fit, "M", MOBILITY) + is_right(fit, "kappa", KAPPA);
    printf("solving took %.3f s, and learning added %.1f%%\n", solving, 100 * learning / solving);
    reel_fit_destroy(fit);
    reel_learner_destroy(learner);
    reel_model_destroy(model);
    return right == 2 ? 0 : 1;
}
