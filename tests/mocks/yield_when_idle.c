/* Preloaded, this has MPICH's ranks yield while they wait, as Open MPI's can be told to. They would
 * otherwise spin in UCX through their whole turn, wherever there are more ranks than cores. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker) {
    static unsigned (*real)(void *);
    if (!real) real = (unsigned (*)(void *))dlsym(RTLD_NEXT, "ucp_worker_progress");
    unsigned events = real(worker);
    if (!events) sched_yield();
    return events;
}
