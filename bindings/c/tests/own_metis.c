/* A host with a METIS of its own links the static library, and each calls its own. */
#include <stdio.h>

#include "saddlery.h"

static int calls;

int METIS_PartGraphKway(void) { return ++calls; }

int main(int count, char **words) {
    saddlery_solver *solver = NULL;
    MPI_Init(&count, &words);
    int failed = saddlery_create(MPI_COMM_WORLD, &solver) || saddlery_run_case(solver, words[1], 0, NULL);
    if (failed) fprintf(stderr, "%s\n", saddlery_message());
    saddlery_destroy(solver);
    MPI_Finalize();
    return failed || METIS_PartGraphKway() != 1;
}
