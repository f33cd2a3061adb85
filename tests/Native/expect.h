/* What the C tests share. */
#ifndef EXPECT_H
#define EXPECT_H

#include <stdio.h>
#include <string.h>

#include "reel.h"

#define EXPECT(holds) expect(holds, __FILE__, __LINE__)
#define OK(call) EXPECT((call) == REEL_OK)
#define FAILS(call, status, word) EXPECT((call) == (status) && strstr(reel_last_error(), word) != NULL)
#define REFUSED(call, word) FAILS(call, REEL_BAD_INPUT, word)

static int failures;

static void expect(int holds, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d failed; the last error was: %s\n", file, line, reel_last_error());
        failures++;
    }
}

#endif
