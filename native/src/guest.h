/* What makes the runtime behind the gate a modest guest in its host's process. */
#ifndef REEL_GUEST_H
#define REEL_GUEST_H

/* Settles the cores that Reel's threads may use. Call it once, before the runtime starts. */
void guest_find_cores(void);

/* Whether the runtime has started, or has the address space to. It would end the process otherwise. */
int guest_has_room(void);

#endif
