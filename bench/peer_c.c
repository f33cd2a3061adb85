/* One exact pass over sintering, written by hand for that model alone: the Gram matrices of first-order series about the true
 * activation energies. It has no pilot and no solver, so it is a floor for a whole fit. It prints the share of each rate that the
 * true values leave unexplained, which shows that the work was done.
 *
 * Usage: peer_c FOLDER SIZE FRAMES map|read        The folder is from `reel simulate sintering`, with a step of 0.001. */
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef __AVX512F__
#define WIDTH 8
#define BLOCK 5
#else
#define WIDTH 4
#define BLOCK 3
#endif
#define LONGEST 1024                  /* cells in a row */
#define MARGIN 8                      /* before a row: its periodic neighbour, and alignment */
#define PITCH (LONGEST + 3 * MARGIN)  /* an odd number of cache lines */
#define STRIP 104                     /* cells whose columns stay in the first-level cache */
#define DENSE 25                      /* phi's columns: 4 paths x 2 Taylor terms x 3 potentials, and the rate */
#define PADDED ((DENSE + BLOCK - 1) / BLOCK * BLOCK)
#define UNROLL _Pragma("GCC unroll 8")

typedef double pack __attribute__((vector_size(WIDTH * sizeof(double)), aligned(sizeof(double))));

enum { PHI, HEAT, GRAIN0, GRAIN1, FIELDS };

struct file {
    int handle;
    long start; /* of the numbers, in bytes */
    const double *mapped;
};

/* What neighbouring rows read of one another. */
struct row {
    _Alignas(64) double mu[3][PITCH], mobility[8][PITCH];
};

struct sums {
    pack density[PADDED][PADDED];
    double small[FIELDS][3][3];
};

static const double energies[] = {1.5, 2, 0.8, 1.2}, diffusivities[] = {0.08, 0.01, 4, 1.6}, steps_per_time = 1000;
static long side;

static void fail(const char *what)
{
    perror(what);
    exit(1);
}

static struct file open_array(const char *folder, const char *name)
{
    char path[1024];
    unsigned char head[10];
    snprintf(path, sizeof path, "%s/%s.npy", folder, name);
    int handle = open(path, O_RDONLY);
    if (handle < 0 || read(handle, head, sizeof head) != sizeof head)
        fail(path);
    long start = sizeof head + head[8] + 256 * head[9];
    const char *bytes = mmap(NULL, lseek(handle, 0, SEEK_END), PROT_READ, MAP_SHARED, handle, 0);
    if (bytes == MAP_FAILED)
        fail(path);
    return (struct file){handle, start, (const double *)(bytes + start)};
}

/* A frame, from the mapping, or else read into `room`. */
static const double *frame_of(const struct file *file, long frame, double *room)
{
    long bytes = side * side * sizeof(double);
    if (room && pread(file->handle, room, bytes, file->start + frame * bytes) != bytes)
        fail("pread");
    return room ? room : file->mapped + frame * side * side;
}

static const double *line(const double *frame, long i)
{
    return frame + (i + side) % side * side;
}

static void curvature(const double *frame, long i, double *restrict out)
{
    const double *north = line(frame, i - 1), *middle = line(frame, i), *south = line(frame, i + 1);
    long last = side - 1;
    for (long j = 1; j < last; j++)
        out[j] = north[j] + south[j] + middle[j - 1] + middle[j + 1] - 4 * middle[j];
    out[0] = north[0] + south[0] + middle[last] + middle[1] - 4 * middle[0];
    out[last] = north[last] + south[last] + middle[last - 1] + middle[0] - 4 * middle[last];
}

static void wrap(double *values)
{
    values[MARGIN - 1] = values[MARGIN + side - 1];
    values[MARGIN + side] = values[MARGIN];
}

static void fill_row(const double *now[FIELDS], long i, struct row *restrict row)
{
    const double *phi = line(now[PHI], i), *heat = line(now[HEAT], i), *g0 = line(now[GRAIN0], i), *g1 = line(now[GRAIN1], i);
    curvature(now[PHI], i, row->mu[2] + MARGIN);
#pragma omp simd
    for (long j = 0; j < side; j++) {
        double beta = 1 / heat[j], surface = phi[j] * (1 - phi[j]), h = phi[j] * phi[j] * phi[j] * (10 - 15 * phi[j] + 6 * phi[j] * phi[j]);
        double squares = g0[j] * g0[j] + g1[j] * g1[j], cubes = g0[j] * g0[j] * g0[j] + g1[j] * g1[j] * g1[j];
        row->mu[0][MARGIN + j] = 32 * surface * (1 - 2 * phi[j]);
        row->mu[1][MARGIN + j] = 2 * phi[j] - 6 * squares + 4 * cubes;
        UNROLL for (int path = 0; path < 4; path++) {
            double where = path == 0 ? h : path == 1 ? 1 - h : path == 2 ? surface : 2 * g0[j] * g1[j];
            double half = where * beta * exp(-energies[path] * beta) / 2;
            row->mobility[path][MARGIN + j] = half;
            row->mobility[4 + path][MARGIN + j] = half * beta;
        }
    }
    for (int k = 0; k < 3; k++)
        wrap(row->mu[k]);
    for (int k = 0; k < 8; k++)
        wrap(row->mobility[k]);
}

static inline pack at(const double *values)
{
    return *(const pack *)values;
}

/* The twelve differences of the potentials stay in registers while the mobilities pass by. */
static void fluxes(const struct row *north, const struct row *middle, const struct row *south, long j, double *out)
{
    pack slopes[3][4];
    UNROLL for (int k = 0; k < 3; k++) {
        const double *mu = middle->mu[k] + j;
        slopes[k][0] = at(north->mu[k] + j) - at(mu);
        slopes[k][1] = at(south->mu[k] + j) - at(mu);
        slopes[k][2] = at(mu - 1) - at(mu);
        slopes[k][3] = at(mu + 1) - at(mu);
    }
    UNROLL for (int m = 0; m < 8; m++) {
        const double *own = middle->mobility[m] + j;
        pack faces[] = {at(north->mobility[m] + j) + at(own), at(south->mobility[m] + j) + at(own), at(own - 1) + at(own), at(own + 1) + at(own)};
        UNROLL for (int k = 0; k < 3; k++)
            *(pack *)(out + (3 * m + k) * STRIP) = faces[0] * slopes[k][0] + faces[1] * slopes[k][1] + faces[2] * slopes[k][2] + faces[3] * slopes[k][3];
    }
}

static inline __attribute__((always_inline)) void add_block(const double *strip, long cells, int top, int left, int diagonal, struct sums *sums)
{
    pack block[BLOCK][BLOCK] = {0};
    for (long j = 0; j < cells; j += WIDTH)
        UNROLL for (int p = 0; p < BLOCK; p++)
            UNROLL for (int q = diagonal ? p : 0; q < BLOCK; q++)
                block[p][q] += at(strip + (top + p) * STRIP + j) * at(strip + (left + q) * STRIP + j);
    UNROLL for (int p = 0; p < BLOCK; p++)
        UNROLL for (int q = diagonal ? p : 0; q < BLOCK; q++)
            sums->density[top + p][left + q] += block[p][q];
}

static void add_density(struct row *rows[3], const double *before, const double *after, double *strip, struct sums *sums)
{
    for (long first = 0; first < side; first += STRIP) {
        long cells = side - first < STRIP ? side - first : STRIP;
        for (long j = 0; j < cells; j += WIDTH)
            fluxes(rows[0], rows[1], rows[2], MARGIN + first + j, strip + j);
        for (long j = 0; j < cells; j++)
            strip[(DENSE - 1) * STRIP + j] = steps_per_time * (after[first + j] - before[first + j]);
        for (long j = cells; j % WIDTH; j++)
            for (int column = 0; column < DENSE; column++)
                strip[column * STRIP + j] = 0;
        for (int top = 0; top < PADDED; top += BLOCK) {
            add_block(strip, cells, top, top, 1, sums);
            for (int left = top + BLOCK; left < PADDED; left += BLOCK)
                add_block(strip, cells, top, left, 0, sums);
        }
    }
}

/* T and the grains have three columns each: a Laplacian, a source and the rate. */
static void add_small(const double *now[FIELDS], const double *next[FIELDS], int field, long i, const double *laser, double gram[3][3])
{
    const double *u = line(now[field], i), *later = line(next[field], i), *flux = line(laser, i);
    const double *phi = line(now[PHI], i), *g0 = line(now[GRAIN0], i), *g1 = line(now[GRAIN1], i);
    double lap[LONGEST], ll = 0, ls = 0, lr = 0, ss = 0, sr = 0, rr = 0;
    curvature(now[field], i, lap);
    for (long j = 0; j < side; j++) {
        double source = field == HEAT ? flux[j] : 12 * u[j] * (phi[j] - 1 + (2 - phi[j]) * u[j] - g0[j] * g0[j] - g1[j] * g1[j]);
        double rate = steps_per_time * (later[j] - u[j]);
        ll += lap[j] * lap[j];
        ls += lap[j] * source;
        lr += lap[j] * rate;
        ss += source * source;
        sr += source * rate;
        rr += rate * rate;
    }
    double row[3][3] = {{ll, ls, lr}, {ls, ss, sr}, {lr, sr, rr}};
    for (int k = 0; k < 9; k++)
        gram[k / 3][k % 3] += row[k / 3][k % 3];
}

static void add_frame(const double *now[FIELDS], const double *next[FIELDS], const double *laser, struct row *ring, struct sums *sums)
{
    static _Thread_local _Alignas(64) double strip[PADDED * STRIP];
    fill_row(now, -1, ring);
    fill_row(now, 0, ring + 1);
    for (long i = 0; i < side; i++) {
        struct row *rows[] = {ring + i % 3, ring + (i + 1) % 3, ring + (i + 2) % 3};
        fill_row(now, i + 1, rows[2]);
        add_density(rows, line(now[PHI], i), line(next[PHI], i), strip, sums);
        for (int field = HEAT; field < FIELDS; field++)
            add_small(now, next, field, i, laser, sums->small[field]);
    }
}

/* Adds the squares of the residuals at the true values, and of the rates. */
static void judge(const struct sums *sums, double residuals[FIELDS], double rates[FIELDS])
{
    double weights[DENSE] = {[DENSE - 1] = -1};
    for (int k = 0; k < 12; k++)
        weights[k] = diffusivities[k / 3] * (k % 3 == 2 ? -10 : 1);
    for (int lane = 0; lane < WIDTH; lane++) {
        rates[PHI] += sums->density[DENSE - 1][DENSE - 1][lane];
        for (int p = 0; p < DENSE; p++)
            for (int q = p; q < DENSE; q++)
                residuals[PHI] += (p < q ? 2 : 1) * weights[p] * weights[q] * sums->density[p][q][lane];
    }
    for (int field = HEAT; field < FIELDS; field++) {
        double three[] = {field == HEAT ? 2 : 1, 1, -1};
        rates[field] += sums->small[field][2][2];
        for (int k = 0; k < 9; k++)
            residuals[field] += three[k / 3] * three[k % 3] * sums->small[field][k / 3][k % 3];
    }
}

int main(int argc, char **argv)
{
    if (argc != 5 || (side = atol(argv[2])) < 3 || side > LONGEST) {
        fprintf(stderr, "usage: peer_c FOLDER SIZE FRAMES map|read, with a size of 3 to %d\n", LONGEST);
        return 2;
    }
    struct file files[] = {open_array(argv[1], "phi"), open_array(argv[1], "T"), open_array(argv[1], "eta0"), open_array(argv[1], "eta1")};
    const double *laser = open_array(argv[1], "Q").mapped;
    long frames = atol(argv[3]), cells = side * side;
    double residuals[FIELDS] = {0}, rates[FIELDS] = {0};
#pragma omp parallel reduction(+ : residuals, rates)
    {
        static _Thread_local struct row ring[3];
        static _Thread_local _Alignas(64) struct sums sums;
        double *room = strcmp(argv[4], "read") ? NULL : malloc(2 * FIELDS * cells * sizeof(double));
        const double *now[FIELDS], *next[FIELDS] = {NULL};
#pragma omp for schedule(static)
        for (long frame = 0; frame < frames - 1; frame++) {
            for (int field = 0; field < FIELDS; field++) {
                double *own = room ? room + (2 * field + frame % 2) * cells : NULL;
                double *other = room ? room + (2 * field + (frame + 1) % 2) * cells : NULL;
                now[field] = next[field] ? next[field] : frame_of(files + field, frame, own);
                next[field] = frame_of(files + field, frame + 1, other);
            }
            add_frame(now, next, laser, ring, &sums);
        }
        judge(&sums, residuals, rates);
        free(room);
    }
    for (int field = 0; field < FIELDS; field++)
        printf("%.1e\n", sqrt(fabs(residuals[field]) / rates[field]));
    return 0;
}
