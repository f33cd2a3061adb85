/* The runtime takes its cores from the thread that starts it, and half of any cap on address space. The linker sends its calls
 * of pthread_create, sched_getaffinity and getenv here (--wrap), so that it does neither. The host's own calls are not touched. */
#define _GNU_SOURCE
#include "guest.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define MEGABYTE ((size_t)1 << 20)

/* The usual default. HPC jobs often raise 'ulimit -s' to gigabytes, which every new thread would reserve. */
#define STACK (8 * MEGABYTE)

/* Under a cap, the collector's heap takes this share of it, and no less than it needs to work. */
#define HEAP_SHARE 8
#define LEAST_HEAP (128 * MEGABYTE)

/* What the runtime maps beside its heap as it starts: the heap's tables, a thread's stack and that thread's malloc arena. */
#define BESIDE_HEAP (96 * MEGABYTE)

/* The runtime's setting for the address space of its heap, in hexadecimal bytes. */
#define HEAP_SETTING "DOTNET_GCRegionRange"

int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int __real_sched_getaffinity(pid_t, size_t, cpu_set_t *);
char *__real_getenv(const char *);

/* Empty if the machine has more processors than a set holds; threads then inherit their cores. */
static cpu_set_t cores;

static char heap_setting[24];

static void add_cores_of(pid_t thread)
{
    cpu_set_t own;
    if (__real_sched_getaffinity(thread, sizeof own, &own) == 0)
        CPU_OR(&cores, &cores, &own);
}

/* When the library is loaded, most hosts have not yet bound their threads. */
__attribute__((constructor)) static void note_first_cores(void) { add_cores_of(getpid()); }

/* GNU OpenMP binds the first thread even earlier. Its places cover the cores that it found. */
static void add_openmp_places(void *library)
{
    int (*count_places)(void) = (int (*)(void))dlsym(library, "omp_get_num_places");
    int (*count_cores)(int) = (int (*)(int))dlsym(library, "omp_get_place_num_procs");
    void (*list_cores)(int, int *) = (void (*)(int, int *))dlsym(library, "omp_get_place_proc_ids");
    if (count_places == NULL || count_cores == NULL || list_cores == NULL)
        return;
    for (int place = 0; place < count_places(); place++) {
        int listed[CPU_SETSIZE], count = count_cores(place);
        if (count > CPU_SETSIZE)
            continue;
        list_cores(place, listed);
        for (int i = 0; i < count; i++)
            CPU_SET(listed[i], &cores);
    }
}

/* Python's packages load their own copies of libgomp, under names that no global lookup finds. */
static int find_libgomp(struct dl_phdr_info *object, size_t size, void *path)
{
    (void)size;
    if (strstr(object->dlpi_name, "libgomp") == NULL)
        return 0;
    *(const char **)path = object->dlpi_name;
    return 1;
}

void guest_find_cores(void)
{
    const char *path = NULL;
    add_cores_of(0);
    dl_iterate_phdr(find_libgomp, &path);
    void *library = path == NULL ? NULL : dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
    if (library != NULL) {
        add_openmp_places(library);
        dlclose(library);
    }
}

int __wrap_sched_getaffinity(pid_t thread, size_t size, cpu_set_t *set)
{
    int status = __real_sched_getaffinity(thread, size, set);
    if (status == 0 && CPU_COUNT(&cores) > 0)
        memcpy(set, &cores, size < sizeof cores ? size : sizeof cores);
    return status;
}

/* A thread's stack also holds the host's thread-local arrays, which in Fortran can be large. */
static int add_thread_locals(struct dl_phdr_info *object, size_t size, void *bytes)
{
    (void)size;
    for (int i = 0; i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == PT_TLS)
            *(size_t *)bytes += object->dlpi_phdr[i].p_memsz;
    return 0;
}

static size_t stack_size(void)
{
    size_t bytes = STACK;
    dl_iterate_phdr(add_thread_locals, &bytes);
    return bytes;
}

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *asked, void *(*run)(void *), void *argument)
{
    pthread_attr_t own;
    int detached = PTHREAD_CREATE_JOINABLE;
    if (asked != NULL)
        pthread_attr_getdetachstate(asked, &detached);
    pthread_attr_init(&own);
    pthread_attr_setdetachstate(&own, detached);
    pthread_attr_setstacksize(&own, stack_size());
    if (CPU_COUNT(&cores) > 0)
        pthread_attr_setaffinity_np(&own, sizeof cores, &cores);
    int status = __real_pthread_create(thread, &own, run, argument);
    pthread_attr_destroy(&own);

    /* The process may have been moved to other cores since. */
    return status == 0 ? 0 : __real_pthread_create(thread, asked, run, argument);
}

static int fits(size_t bytes)
{
    void *trial = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

/* The user's own setting stands. Otherwise a host that has taken most of its cap leaves a smaller heap. */
static int plan_heap(void)
{
    struct rlimit cap;
    if (getrlimit(RLIMIT_AS, &cap) != 0 || cap.rlim_cur == RLIM_INFINITY)
        return 1;
    const char *chosen = __real_getenv(HEAP_SETTING);
    size_t beside = BESIDE_HEAP + stack_size(), heap = chosen != NULL ? strtoull(chosen, NULL, 16) : cap.rlim_cur / HEAP_SHARE;

    /* The tables grow with the heap, by less than a sixteenth of it. */
    while (chosen == NULL && heap > LEAST_HEAP && !fits(heap + heap / 16 + beside))
        heap /= 2;
    heap = heap > LEAST_HEAP ? heap / MEGABYTE * MEGABYTE : LEAST_HEAP;
    snprintf(heap_setting, sizeof heap_setting, "%zx", heap);
    return fits(heap + heap / 16 + beside);
}

int guest_has_room(void)
{
    static pthread_mutex_t planning = PTHREAD_MUTEX_INITIALIZER;
    static atomic_int planned;
    if (!planned) {
        pthread_mutex_lock(&planning);
        planned = planned || plan_heap();
        pthread_mutex_unlock(&planning);
    }
    return planned;
}

char *__wrap_getenv(const char *name)
{
    return heap_setting[0] != '\0' && strcmp(name, HEAP_SETTING) == 0 ? heap_setting : __real_getenv(name);
}
