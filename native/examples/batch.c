/* Fits an array that the host holds, showing progress, and checks what it learns. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "reel.h"

#define NT 60
#define NX 200

static const char MODEL[] = "field u\nparam D = 1\ndt(u) = D*dxx(u)";

static void check(reel_status status)
{
    if (status != REEL_OK) {
        fprintf(stderr, "%s\n", reel_last_error());
        exit(1);
    }
}

int main(void)
{
    static float u[NT][NX];
    for (int n = 0; n < NT; n++)
        for (int i = 0; i < NX; i++)
            u[n][i] = (float)(exp(-0.002 * n) * sin(0.05 * i) + exp(-0.018 * n) * cos(0.15 * i));

    reel_data *data;
    reel_job *job;
    reel_fit *fit;
    reel_progress progress = {0};
    reel_array array = {.name = "u", .values = u, .type = REEL_F32, .rank = 2, .shape = (int64_t[]){NT, NX}, .axes = "t,x"};
    check(reel_data_create(&data));
    check(reel_data_add_array(data, 0, &array));
    check(reel_job_start("fit", MODEL, data, "method=weak spacing=t=0.02,x=0.05", &job));
    while (!progress.done) {
        check(reel_job_wait(job, 1.0, &progress));
        printf("%s: %.0f%%\n", progress.stage, 100 * progress.share);
    }
    check(reel_job_fit(job, &fit));
    check(reel_job_destroy(job));

    double value, error;
    check(reel_fit_value(fit, "D", &value, &error));
    printf("D = %.7f +- %.1e\n", value, error);
    check(reel_fit_destroy(fit));
    check(reel_data_destroy(data));
    return fabs(value - 0.1) < 1e-5 ? 0 : 1;
}
