/* MUMPS behind three functions, since its structure changes from one version to the next. */
#include <dmumps_c.h>
#include <mpi.h>
#include <stdint.h>
#include <stdlib.h>

/* MUMPS's manual counts from one. */
#define ICNTL(k) icntl[(k) - 1]
#define INFOG(k) infog[(k) - 1]

enum { START = -1, END = -2, ANALYSE = 1, FACTORISE = 2, SOLVE = 3 };

static int run(DMUMPS_STRUC_C *mumps, int job) {
    mumps->job = job;
    dmumps_c(mumps);
    return mumps->INFOG(1);
}

/* Factorises the matrix of which this rank has `count` entries, numbered from one. `findings` gets
 * MUMPS's status and the null pivots. */
DMUMPS_STRUC_C *saddlery_mumps_factorise(MPI_Comm comm, int is_symmetric, int32_t size, int64_t count, int32_t *rows,
                                         int32_t *columns, double *values, int32_t findings[2]) {
    _Static_assert(sizeof(MUMPS_INT) == sizeof(int32_t), "MUMPS must have indices of 32 bits");
    DMUMPS_STRUC_C *mumps = calloc(1, sizeof *mumps);
    if (!mumps) abort();
    mumps->comm_fortran = MPI_Comm_c2f(comm);
    mumps->par = 1;
    mumps->sym = is_symmetric ? 2 : 0;
    run(mumps, START);
    mumps->ICNTL(1) = mumps->ICNTL(2) = mumps->ICNTL(3) = mumps->ICNTL(4) = 0; /* no output */
    mumps->ICNTL(14) = 50;                                                     /* room for delayed pivots, in percent */
    mumps->ICNTL(18) = 3;                                                      /* the entries are distributed */
    mumps->ICNTL(24) = 1;                                                      /* null pivots are no error */
    mumps->n = size;
    mumps->nnz_loc = count;
    mumps->irn_loc = rows;
    mumps->jcn_loc = columns;
    mumps->a_loc = values;
    int status = run(mumps, ANALYSE);
    for (int lacks_room = status >= 0; lacks_room && mumps->ICNTL(14) < 10000; mumps->ICNTL(14) *= 3) {
        status = run(mumps, FACTORISE);
        lacks_room = status == -8 || status == -9 || status == -17 || status == -20;
    }
    findings[0] = status;
    findings[1] = mumps->INFOG(28);
    return mumps;
}

/* Replaces the whole right-hand side, which rank 0 has, by the solution. */
int saddlery_mumps_solve(DMUMPS_STRUC_C *mumps, double *x) {
    mumps->rhs = x;
    mumps->nrhs = 1;
    mumps->lrhs = mumps->n;
    return run(mumps, SOLVE);
}

void saddlery_mumps_free(DMUMPS_STRUC_C *mumps) {
    int has_ended;
    MPI_Finalized(&has_ended);
    if (!has_ended) run(mumps, END);
    free(mumps);
}
