/* A PETSc program that knows nothing of Saddlery. It solves Stokes flow by finite differences twice,
 * with other values the second time, and fails unless both solutions are the planted one. */
#include <petscksp.h>

enum { SIDE = 24, POINTS = SIDE * SIDE };

/* Each point has two velocities and a pressure. */
static PetscErrorCode assemble(Mat matrix, PetscReal viscosity) {
    PetscInt first, end;
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    for (PetscInt row = first; row < end; row++) {
        PetscInt point = row / 3, component = row % 3;
        if (component == 2) continue;
        PetscCall(MatSetValue(matrix, row, row, 4 * viscosity, INSERT_VALUES));
        for (PetscInt axis = 0, stride = 1; axis < 2; axis++, stride *= SIDE) {
            PetscInt place = point / stride % SIDE;
            if (place > 0) PetscCall(MatSetValue(matrix, row, row - 3 * stride, -viscosity, INSERT_VALUES));
            if (place < SIDE - 1) PetscCall(MatSetValue(matrix, row, row + 3 * stride, -viscosity, INSERT_VALUES));
            for (PetscInt back = 0; axis == component && back <= (place > 0); back++) {
                PetscInt pressure = 3 * (point - back * stride) + 2;
                PetscCall(MatSetValue(matrix, row, pressure, 1 - 2 * back, INSERT_VALUES));
                PetscCall(MatSetValue(matrix, pressure, row, 1 - 2 * back, INSERT_VALUES));
            }
        }
    }
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    return 0;
}

int main(int count, char **words) {
    Mat matrix;
    Vec planted, b, x;
    KSP ksp;
    PetscCall(PetscInitialize(&count, &words, NULL, NULL));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3 * POINTS, 3 * POINTS, 7, NULL, 7, NULL, &matrix));
    PetscCall(MatCreateVecs(matrix, &planted, &b));
    PetscCall(VecDuplicate(b, &x));
    PetscCall(VecSetRandom(planted, NULL));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, matrix, matrix));
    PetscCall(KSPSetTolerances(ksp, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPSetFromOptions(ksp));
    int failures = 0;
    for (PetscReal viscosity = 1; viscosity < 5; viscosity *= 3) {
        KSPConvergedReason reason;
        PetscReal error;
        PetscCall(assemble(matrix, viscosity));
        PetscCall(MatMult(matrix, planted, b));
        PetscCall(KSPSolve(ksp, b, x));
        PetscCall(KSPGetConvergedReason(ksp, &reason));
        PetscCall(VecAXPY(x, -1, planted));
        PetscCall(VecNorm(x, NORM_INFINITY, &error));
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s, error %.0e\n", KSPConvergedReasons[reason], (double)error));
        failures += reason <= 0 || !(error < 1e-3);
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(PetscFinalize());
    return failures;
}
