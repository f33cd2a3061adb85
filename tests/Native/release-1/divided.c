/* Solves the Allen-Cahn equation in strips, one for each MPI rank, learns its parameters, and checks them. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "reel_mpi.h"

#define NX 90
#define NY 64

static const double D = 0.7, K = 1.5, DT = 0.05;
static const char MODEL[] = "field u\nparam D = 1, k = 1\nboundary x=periodic, y=noflux\ndt(u) = D*lap(u) + k*(u - u^3)\n";

/* A strip takes the first rows, with a ghost row on each side. */
static double u[NX + 2][NY], next[NX + 2][NY];

static void check(reel_status status)
{
    if (status != REEL_OK) {
        fprintf(stderr, "reel: %s\n", reel_last_error());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

static void exchange(int rows, int below, int above)
{
    MPI_Sendrecv(u[rows], NY, MPI_DOUBLE, above, 0, u[0], NY, MPI_DOUBLE, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(u[1], NY, MPI_DOUBLE, below, 1, u[rows + 1], NY, MPI_DOUBLE, above, 1, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void step(int rows)
{
    for (int i = 1; i <= rows; i++) {
        for (int j = 0; j < NY; j++) {
            double own = u[i][j], around = u[i - 1][j] + u[i + 1][j] + u[i][j > 0 ? j - 1 : j] + u[i][j < NY - 1 ? j + 1 : j];
            next[i][j] = own + DT * (D * (around - 4 * own) + K * (own - own * own * own));
        }
    }
    memcpy(u, next, sizeof u);
}

int main(int argc, char **argv)
{
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int first = NX * rank / ranks, rows = NX * (rank + 1) / ranks - first;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < NY; j++)
            u[i + 1][j] = 0.4 * sin(0.37 * (first + i) + cos(0.5 * j)) + 0.2 * cos(0.011 * (first + i) * j);

    reel_grid grid = {.rank = 2, .cells = {NX, NY}, .spacing = {1, 1}, .start = {first, 0}, .count = {rows, NY}, .ghosts = {1, 0}};
    reel_model *model;
    reel_learner *learner;
    check(reel_model_parse(MODEL, &model));
    check(reel_learner_create_mpi(model, &grid, "method=exact space-order=2", MPI_COMM_WORLD, &learner));
    for (int n = 0; n < 200; n++) {
        exchange(rows, (rank + ranks - 1) % ranks, (rank + 1) % ranks);
        check(reel_learner_put_f64(learner, "u", (const double *)u, (rows + 2) * NY, NULL));
        check(reel_learner_push(learner, n * DT));
        step(rows);
    }

    /* Collective: every rank gets the fit of the whole grid. */
    reel_fit *fit;
    double d, k;
    check(reel_learner_fit(learner, &fit));
    check(reel_fit_value(fit, "D", &d, NULL));
    check(reel_fit_value(fit, "k", &k, NULL));
    if (rank == 0)
        printf("D = %.17g\nk = %.17g\n", d, k);
    reel_fit_destroy(fit);
    reel_learner_destroy(learner);
    reel_model_destroy(model);
    MPI_Finalize();
    return fabs(d / D - 1) < 1e-10 && fabs(k / K - 1) < 1e-10 ? 0 : 1;
}
