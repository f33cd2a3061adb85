/* Solves the Fisher equation on irregular triangles over a ring, learns its parameters from the nodes' values while it runs, and
 * checks them. Usage: mesh [STEPS] */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "reel.h"

#define ACROSS 60
#define AROUND 560
#define NODES (ACROSS * AROUND)

/* Steps so short differ by little, so the learner gets one in ten. */
#define EVERY 10

static const double D = 0.01, R = 0.8, DT = 0.001, PI = 3.14159265358979323846;
static const char MODEL[] = "field u\nparam D = 1, r = 1\ndt(u) = D*lap(u) + r*u*(1 - u)\n";

static double places[NODES][2], masses[NODES], u[NODES], flows[NODES];
static struct {
    int from, to;
    double weight;
} sides[6 * NODES];
static int side_count;

static void check(reel_status status)
{
    if (status != REEL_OK) {
        fprintf(stderr, "reel: %s\n", reel_last_error());
        exit(1);
    }
}

static double jitter(void)
{
    return 0.3 * ((double)rand() / RAND_MAX - 0.5);
}

/* Linear elements with lumped masses: a side's weight is half the cotangent of the angle that faces it. */
static void add_triangle(int first, int second, int third)
{
    const int corners[] = {first, second, third};
    for (int k = 0; k < 3; k++) {
        int apex = corners[k], from = corners[(k + 1) % 3], to = corners[(k + 2) % 3];
        double ax = places[from][0] - places[apex][0], ay = places[from][1] - places[apex][1];
        double bx = places[to][0] - places[apex][0], by = places[to][1] - places[apex][1];
        double area = fabs(ax * by - ay * bx) / 2;
        sides[side_count].from = from;
        sides[side_count].to = to;
        sides[side_count++].weight = (ax * bx + ay * by) / (4 * area);
        masses[apex] += area / 3;
    }
}

static void make_mesh(void)
{
    for (int node = 0; node < NODES; node++) {
        int i = node / AROUND, j = node % AROUND;
        double radius = 1 + (i + (i == 0 || i == ACROSS - 1 ? 0 : jitter())) / (ACROSS - 1), angle = 2 * PI * (j + jitter()) / AROUND;
        places[node][0] = radius * cos(angle);
        places[node][1] = radius * sin(angle);
        u[node] = 0.4 + 0.3 * sin(5 * places[node][0]) * cos(4 * places[node][1]);
    }
    for (int node = 0; node < NODES - AROUND; node++) {
        int next = node - node % AROUND + (node + 1) % AROUND;
        add_triangle(node, node + AROUND, next + AROUND);
        add_triangle(node, next + AROUND, next);
    }
}

static void step(void)
{
    memset(flows, 0, sizeof flows);
    for (int s = 0; s < side_count; s++) {
        double flow = sides[s].weight * (u[sides[s].to] - u[sides[s].from]);
        flows[sides[s].from] += flow;
        flows[sides[s].to] -= flow;
    }
    for (int node = 0; node < NODES; node++)
        u[node] += DT * (D * flows[node] / masses[node] + R * u[node] * (1 - u[node]));
}

static double seconds(void)
{
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* The values are those of the equation that the frames obey, so they carry the solver's own error. */
static int is_right(const reel_fit *fit, const char *name, double truth)
{
    double value, error;
    check(reel_fit_value(fit, name, &value, &error));
    printf("%s = %.6g +- %.1g, for %g\n", name, value, error, truth);
    return fabs(value / truth - 1) < 5e-3;
}

int main(int argc, char **argv)
{
    int steps = argc > 1 ? atoi(argv[1]) : 600;
    make_mesh();

    double start = seconds(), solving = 0;
    reel_points points = {.rank = 2, .count = NODES, .coordinates = (const double *)places};
    reel_model *model;
    reel_learner *learner;
    check(reel_model_parse(MODEL, &model));
    check(reel_learner_create_points(model, &points, NULL, NULL, NULL, &learner));
    for (int n = 0; n < steps; n++) {
        if (n % EVERY == 0) {
            check(reel_learner_put_f64(learner, "u", u, NODES, NULL));
            check(reel_learner_push(learner, n * DT));
        }
        solving -= seconds();
        step();
        solving += seconds();
    }

    reel_fit *fit;
    check(reel_learner_fit(learner, &fit));
    double learning = seconds() - start - solving;
    int right = is_right(fit, "D", D) + is_right(fit, "r", R);
    printf("solving took %.3f s, and learning added %.1f%%\n", solving, 100 * learning / solving);
    reel_fit_destroy(fit);
    reel_learner_destroy(learner);
    reel_model_destroy(model);
    return right == 2 ? 0 : 1;
}
