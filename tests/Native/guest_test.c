/* Hosts that are harsh with their guests. Usage: guest_test modes | cores COUNT | cap | memory; trial-hosts.cake sets each scene. */
#define _GNU_SOURCE
#include <dirent.h>
#include <fenv.h>
#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "expect.h"

#define MEGABYTE ((size_t)1 << 20)
#define FRAMES 14

static const char MODEL[] = "field u\nparam D = 1\ndt(u) = D*lap(u)";
static reel_model *model;

/* Frames of heat flow with D = 0.1. The sides are open, and one cell is a hole, so that Reel's arithmetic meets NaN. */
static double *frames_of(int side)
{
    size_t cells = (size_t)side * side;
    double *u = mmap(NULL, FRAMES * cells * sizeof *u, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (size_t cell = 0; cell < cells; cell++) {
        double x = 0.05 * (double)(cell / side), y = 0.05 * (double)(cell % side), slow = sin(x + y), fast = cos(3 * x);
        for (int n = 0; n < FRAMES; n++)
            u[n * cells + cell] = cell == 7 * (size_t)side + 7 ? NAN : exp(-0.002 * n) * slow + exp(-0.009 * n) * fast;
    }
    return u;
}

static reel_learner *fed(const double *u, int side, const char *options)
{
    reel_learner *learner;
    reel_grid grid = {.rank = 2, .cells = {side, side}, .spacing = {0.05, 0.05}};
    static const double times[FRAMES] = {0, .01, .02, .03, .04, .05, .06, .07, .08, .09, .1, .11, .12, .13};
    if (model == NULL)
        OK(reel_model_parse(MODEL, &model));
    OK(reel_learner_create(model, &grid, options, &learner));
    for (int n = 0; n < FRAMES; n++) {
        OK(reel_learner_put_f64(learner, "u", u + (size_t)n * side * side, side * side, NULL));
        OK(reel_learner_push(learner, times[n]));
    }
    return learner;
}

/* D and its standard error, from a stream and from a job, both on several threads. */
static void learn(const double *u, int side, double learned[4])
{
    reel_fit *fit;
    reel_data *data;
    reel_job *job;
    reel_learner *learner = fed(u, side, "threads=3 method=exact");
    OK(reel_learner_fit(learner, &fit));
    OK(reel_fit_value(fit, "D", &learned[0], &learned[1]));
    OK(reel_learner_destroy(learner));
    OK(reel_data_create(&data));
    OK(reel_data_add_array(data, 0, &(reel_array){.name = "u", .values = u, .rank = 3, .shape = (int64_t[]){FRAMES, side, side}}));
    OK(reel_job_start("fit", MODEL, data, "threads=3 method=exact axes=t,x,y spacing=t=0.01,x=0.05,y=0.05", &job));
    OK(reel_job_fit(job, &fit));
    OK(reel_fit_value(fit, "D", &learned[2], &learned[3]));
    OK(reel_job_destroy(job));
}

static void expect_heat(const double learned[4]) { EXPECT(fabs(learned[0] - 0.1) < 1e-6 && fabs(learned[2] - 0.1) < 1e-6); }

/* Threads take their mode when they start, so the harsh host is a process of its own, and harsh from its first call. */
static void modes(void)
{
    const int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW;
    double *u = frames_of(200), plain[4];
    double *harsh = mmap(NULL, sizeof plain, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int status = -1;
    pid_t child = fork();
    if (child == 0) {
        fenv_t before, after;
        feclearexcept(FE_ALL_EXCEPT);
        feenableexcept(traps);
        fesetround(FE_UPWARD);
        fegetenv(&before);
#ifdef __x86_64__
        before.__mxcsr |= 0x8040; /* Denormal numbers are zero, as under -ffast-math. */
        fesetenv(&before);
#endif
        learn(u, 200, harsh);
        fegetenv(&after);
        EXPECT(fegetexcept() == traps && fegetround() == FE_UPWARD && fetestexcept(FE_ALL_EXCEPT) == 0);
#ifdef __x86_64__
        EXPECT(after.__mxcsr == before.__mxcsr);
#endif
        _exit(failures);
    }
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
    learn(u, 200, plain);
    expect_heat(plain);
    EXPECT(memcmp(plain, harsh, sizeof plain) == 0);
}

static int cores_of(pid_t thread)
{
    cpu_set_t set;
    return sched_getaffinity(thread, sizeof set, &set) == 0 ? CPU_COUNT(&set) : -1;
}

/* OpenMP has bound each of the host's threads to one core. All others are Reel's, and have at least the given count. */
static void cores(int given)
{
    int hosts = 0, bound = 0, spread = 0;
    double learned[4];
#pragma omp parallel reduction(+ : hosts)
    hosts++;
    int own = cores_of(0);
    learn(frames_of(200), 200, learned);
    expect_heat(learned);
    EXPECT(own == 1 && cores_of(0) == 1);

    DIR *threads = opendir("/proc/self/task");
    for (struct dirent *thread; (thread = readdir(threads)) != NULL;) {
        int count = thread->d_name[0] == '.' ? -1 : cores_of(atoi(thread->d_name));
        spread += count >= given;
        bound += count > 0 && count < given;
    }
    closedir(threads);
    EXPECT(bound <= hosts && spread >= 2);
}

/* Field 0 is the address space, and field 1 what is resident. */
static size_t bytes_in_use(int field)
{
    size_t pages[2] = {0, 0};
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(fscanf(file, "%zu %zu", &pages[0], &pages[1]) == 2);
    fclose(file);
    return pages[field] * (size_t)sysconf(_SC_PAGESIZE);
}

static void *reserve(size_t bytes) { return mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0); }

/* With no room, Reel refuses to start. With room, it leaves the host seven tenths, whatever 'ulimit -s' says. */
static void cap(void)
{
    struct rlimit limit;
    double *u = frames_of(200), learned[4];
    EXPECT(getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY);
    size_t nearly_all = limit.rlim_cur - bytes_in_use(0) - 50 * MEGABYTE;
    void *taken = reserve(nearly_all);
    FAILS(reel_model_parse(MODEL, &model), REEL_NO_RESULT, "ulimit -v");
    munmap(taken, nearly_all);

    learn(u, 200, learned);
    expect_heat(learned);
    printf("%zu MB of address space in use\n", bytes_in_use(0) / MEGABYTE);
    size_t most = limit.rlim_cur / 10 * 7;
    EXPECT((taken = reserve(most)) != MAP_FAILED);
    munmap(taken, most);

    /* A learner may need more than the collector's share, and one that needs more than the cap gets an error. */
    reel_learner *learner = fed(frames_of(2400), 2400, "space-order=2");
    OK(reel_learner_destroy(learner));
    reel_grid vast = {.rank = 2, .cells = {12000, 12000}, .spacing = {1, 1}};
    reel_status status = reel_learner_create(model, &vast, NULL, &learner);
    for (int n = 0; n < 6 && status == REEL_OK; n++)
        if ((status = reel_learner_put_f64(learner, "u", u, 1, (int64_t[]){0, 0})) == REEL_OK)
            status = reel_learner_push(learner, n);
    FAILS(status, REEL_NO_RESULT, "out of memory");
    OK(reel_learner_destroy(learner));
    EXPECT(reserve(most / 7 * 5) != MAP_FAILED);
}

static void memory(void)
{
    double *u = frames_of(1200);
    OK(reel_learner_destroy(fed(u, 100, "threads=2")));
    size_t before = bytes_in_use(1);
    reel_learner *learner = fed(u, 1200, "threads=2");
    size_t during = bytes_in_use(1);
    OK(reel_learner_destroy(learner));
    size_t after = bytes_in_use(1);
    printf("%zu, %zu and %zu MB resident\n", before / MEGABYTE, during / MEGABYTE, after / MEGABYTE);
    EXPECT(during > before + 20 * MEGABYTE && after < before + 10 * MEGABYTE);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "modes") == 0)
        modes();
    else if (argc == 3 && strcmp(argv[1], "cores") == 0)
        cores(atoi(argv[2]));
    else if (argc == 2 && strcmp(argv[1], "cap") == 0)
        cap();
    else if (argc == 2 && strcmp(argv[1], "memory") == 0)
        memory();
    else
        return 2;
    return failures == 0 ? 0 : 1;
}
