/* Saddlery for programs that use PETSc, with no recompiling:
 *
 *     ./program -dll_append PREFIX/lib/libsaddlery_petsc.so -ksp_type saddlery
 *
 * As `-pc_type saddlery` it is a whole solve too, like a factorisation. An option `-saddlery_KEY VALUE`,
 * after the solver's prefix, sets a key of the [solver] table. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <string.h>

#include "saddlery.h"

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Saddlery solves real systems in double precision; use such a build of PETSc"
#endif

typedef struct {
    saddlery_solver *solver;
    /* The matrix that the solver has, and its values' version. */
    PetscObjectId matrix;
    PetscObjectState state;
    /* The size of the right-hand side, which PETSc's monitors do not divide by. */
    PetscReal size;
    /* The limit on the iterations that the solver has been given. */
    PetscInt limit;
} Context;

#define CALL(object, call) \
    PetscCheck((call) == SADDLERY_OK, PetscObjectComm((PetscObject)(object)), PETSC_ERR_LIB, "Saddlery: %s", saddlery_message())

static PetscErrorCode give_rows(Mat matrix, saddlery_solver *solver) {
    PetscInt size, first, end, count;
    const PetscInt *indices;
    const PetscScalar *entries;
    int64_t *starts, *columns;
    double *values;
    MatInfo info;
    PetscCall(MatGetSize(matrix, &size, NULL));
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
    PetscCall(PetscMalloc3(end - first + 1, &starts, (size_t)info.nz_used, &columns, (size_t)info.nz_used, &values));
    int64_t next = starts[0] = 0;
    for (PetscInt row = first; row < end; row++) {
        PetscCall(MatGetRow(matrix, row, &count, &indices, &entries));
        for (PetscInt k = 0; k < count; k++, next++) {
            columns[next] = indices[k];
            values[next] = entries[k];
        }
        starts[row - first + 1] = next;
        PetscCall(MatRestoreRow(matrix, row, &count, &indices, &entries));
    }
    saddlery_status status = saddlery_set_matrix64(solver, size, end - first, starts, columns, values, 0);
    PetscCall(PetscFree3(starts, columns, values));
    CALL(matrix, status);
    return 0;
}

/* Passes on the vectors of a `space`, which may be null. Saddlery finds a constant one itself. */
static PetscErrorCode give_vectors(Mat matrix, MatNullSpace space, saddlery_solver *solver,
                                   saddlery_status (*set)(saddlery_solver *, int64_t, int64_t, const double *)) {
    PetscInt rows, count = 0;
    const Vec *vectors;
    const PetscScalar *entries;
    double *all;
    PetscCall(MatGetLocalSize(matrix, &rows, NULL));
    if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
    PetscCall(PetscMalloc1((size_t)rows * count, &all));
    for (PetscInt k = 0; k < count; k++) {
        PetscCall(VecGetArrayRead(vectors[k], &entries));
        PetscCall(PetscArraycpy(all + (size_t)rows * k, entries, rows));
        PetscCall(VecRestoreArrayRead(vectors[k], &entries));
    }
    saddlery_status status = set(solver, rows, count, all);
    PetscCall(PetscFree(all));
    CALL(matrix, status);
    return 0;
}

static PetscErrorCode give_options(PetscObject owner, saddlery_solver *solver) {
    char *all, *rest, start[256], value[256];
    PetscCall(PetscSNPrintf(start, sizeof start, "-%ssaddlery_", owner->prefix ? owner->prefix : ""));
    PetscCall(PetscOptionsGetAll(owner->options, &all));
    for (char *name = strtok_r(all, " ", &rest); name; name = strtok_r(NULL, " ", &rest)) {
        if (strncmp(name, start, strlen(start))) continue;
        PetscCall(PetscOptionsGetString(owner->options, NULL, name, value, sizeof value, NULL));
        CALL(owner, saddlery_set_option(solver, name + strlen(start), value));
    }
    PetscCall(PetscFree(all));
    return 0;
}

/* Brings the solver up to date with the `matrix`. */
static PetscErrorCode prepare(PetscObject owner, Context *context, Mat matrix) {
    PetscObjectId id;
    PetscObjectState state;
    PetscBool is_rows, is_shell;
    PetscCall(PetscObjectGetId((PetscObject)matrix, &id));
    PetscCall(PetscObjectStateGet((PetscObject)matrix, &state));
    if (context->solver && id == context->matrix && state == context->state) return 0;
    PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_rows, MATSEQAIJ, MATMPIAIJ, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_shell, MATSHELL, MATMFFD, MATSCHURCOMPLEMENT, "python", ""));
    PetscCheck(!is_shell, PetscObjectComm(owner), PETSC_ERR_SUP,
               "Saddlery needs a matrix's entries; use -pc_type saddlery, with an assembled matrix to precondition by");
    if (!context->solver) CALL(owner, saddlery_create(PetscObjectComm(owner), &context->solver));
    Mat rows = matrix;
    if (!is_rows) PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, &rows));
    PetscCall(give_rows(rows, context->solver));
    if (!is_rows) PetscCall(MatDestroy(&rows));
    MatNullSpace null_space, near_null_space;
    PetscCall(MatGetNullSpace(matrix, &null_space));
    PetscCall(MatGetNearNullSpace(matrix, &near_null_space));
    PetscCall(give_vectors(matrix, null_space, context->solver, saddlery_set_null_space));
    PetscCall(give_vectors(matrix, near_null_space, context->solver, saddlery_set_near_null_space));
    PetscCall(give_options(owner, context->solver));
    context->matrix = id;
    context->state = state;
    return 0;
}

static PetscErrorCode solve(Context *context, Vec b, Vec x, PetscBool *has_converged) {
    PetscInt rows;
    const PetscScalar *load;
    PetscScalar *solution;
    PetscCall(VecGetLocalSize(b, &rows));
    PetscCall(VecGetArrayRead(b, &load));
    PetscCall(VecGetArray(x, &solution));
    saddlery_status status = saddlery_solve(context->solver, rows, load, solution);
    PetscCall(VecRestoreArray(x, &solution));
    PetscCall(VecRestoreArrayRead(b, &load));
    *has_converged = (PetscBool)(status == SADDLERY_OK);
    if (status != SADDLERY_NOT_CONVERGED) CALL(b, status);
    else PetscCall(PetscInfo(b, "Saddlery: %s\n", saddlery_message()));
    return 0;
}

static PetscErrorCode view(Context *context, PetscViewer viewer) {
    PetscBool is_text;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
    if (is_text) PetscCall(PetscViewerASCIIPrintf(viewer, "  Saddlery %s %s\n", saddlery_version(), saddlery_report(context->solver)));
    return 0;
}

static PetscErrorCode destroy(void **data) {
    saddlery_destroy(((Context *)*data)->solver);
    PetscCall(PetscFree(*data));
    return 0;
}

static int ksp_monitor(void *data, int64_t iteration, double relative_residual) {
    KSP ksp = data;
    ksp->its = (PetscInt)iteration;
    ksp->rnorm = relative_residual * ((Context *)ksp->data)->size;
    return KSPLogResidualHistory(ksp, ksp->rnorm) || KSPMonitor(ksp, ksp->its, ksp->rnorm);
}

/* The program's own preconditioner would be set up in vain, and may fail on a zero diagonal. */
static PetscErrorCode ksp_set_up(KSP ksp) { return PCSetType(ksp->pc, PCNONE); }

static PetscErrorCode set_number(KSP ksp, const char *key, double value) {
    char text[32];
    snprintf(text, sizeof text, "%.17g", value);
    CALL(ksp, saddlery_set_option(((Context *)ksp->data)->solver, key, text));
    return 0;
}

static PetscErrorCode ksp_solve(KSP ksp) {
    Context *context = ksp->data;
    Mat matrix;
    PetscBool has_converged;
    PetscCall(KSPGetOperators(ksp, &matrix, NULL));
    PetscCall(prepare((PetscObject)ksp, context, matrix));
    PetscCall(set_number(ksp, "rtol", ksp->rtol));
    PetscCall(set_number(ksp, "atol", ksp->abstol));
    /* PETSc's default is no limit of the user's, which would keep `auto` from the direct solve. */
    if (ksp->max_it != 10000 && ksp->max_it != context->limit) PetscCall(set_number(ksp, "max_iterations", context->limit = ksp->max_it));
    CALL(ksp, saddlery_set_monitor(context->solver, ksp_monitor, ksp));
    PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &context->size));
    PetscCall(solve(context, ksp->vec_rhs, ksp->vec_sol, &has_converged));
    ksp->its = (PetscInt)saddlery_iterations(context->solver);
    ksp->rnorm = saddlery_relative_residual(context->solver) * context->size;
    if (has_converged) ksp->reason = ksp->rnorm <= ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
    else ksp->reason = ksp->its >= ksp->max_it ? KSP_DIVERGED_ITS : KSP_DIVERGED_BREAKDOWN;
    return 0;
}

static PetscErrorCode ksp_view(KSP ksp, PetscViewer viewer) { return view(ksp->data, viewer); }
static PetscErrorCode ksp_destroy(KSP ksp) { return destroy(&ksp->data); }

static PetscErrorCode ksp_create(KSP ksp) {
    PetscCall(PetscCalloc(sizeof(Context), &ksp->data));
    /* The residual is always the true one, whatever the program has asked for. */
    for (int norm = KSP_NORM_NONE; norm <= KSP_NORM_NATURAL; norm++)
        for (int side = PC_LEFT; side <= PC_SYMMETRIC; side++)
            PetscCall(KSPSetSupportedNorm(ksp, (KSPNormType)norm, (PCSide)side, norm == KSP_NORM_UNPRECONDITIONED ? 2 : 1));
    ksp->ops->setup = ksp_set_up;
    ksp->ops->solve = ksp_solve;
    ksp->ops->view = ksp_view;
    ksp->ops->destroy = ksp_destroy;
    ksp->ops->buildsolution = KSPBuildSolutionDefault;
    ksp->ops->buildresidual = KSPBuildResidualDefault;
    return 0;
}

static PetscErrorCode pc_set_up(PC pc) { return prepare((PetscObject)pc, pc->data, pc->pmat); }

static PetscErrorCode pc_apply(PC pc, Vec b, Vec x) {
    PetscBool has_converged;
    PetscCall(VecSet(x, 0));
    PetscCall(solve(pc->data, b, x, &has_converged));
    if (!has_converged) pc->failedreason = PC_FACTOR_OTHER;
    return 0;
}

static PetscErrorCode pc_view(PC pc, PetscViewer viewer) { return view(pc->data, viewer); }
static PetscErrorCode pc_destroy(PC pc) { return destroy(&pc->data); }

static PetscErrorCode pc_create(PC pc) {
    PetscCall(PetscCalloc(sizeof(Context), &pc->data));
    pc->ops->setup = pc_set_up;
    pc->ops->apply = pc_apply;
    pc->ops->view = pc_view;
    pc->ops->destroy = pc_destroy;
    return 0;
}

/* PETSc calls this when it loads the library, by the library's name. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_saddlery_petsc(void) {
    PetscCall(KSPRegister("saddlery", ksp_create));
    PetscCall(PCRegister("saddlery", pc_create));
    return 0;
}
