/* The runtime starts before any of Reel's code, and ends silently if it cannot reserve its heap or start its threads. The linker
 * sends the native command's main through here (--wrap), so that this too ends with a message and a documented status. */
#include <stdio.h>

/* What main returns if the runtime or the console could not start; and JobStatus.NoResult. */
#define NOT_STARTED (-1)
#define NO_RESULT 3

int __real_main(int, char **);

int __wrap_main(int count, char **arguments)
{
    int status = __real_main(count, arguments);
    if (status != NOT_STARTED)
        return status;
    fputs("reel: out of memory: too little address space is left to start; raise 'ulimit -v'\n", stderr);
    return NO_RESULT;
}
