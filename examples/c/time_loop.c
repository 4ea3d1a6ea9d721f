/* Unsteady Stokes flow in a periodic square, on a staggered grid, with a viscosity that drifts.
 *
 *   mpicc time_loop.c $(pkg-config --cflags --libs saddlery) -lm -o time_loop && mpirun -n 2 ./time_loop
 *
 * Each cell has the unknowns u, v and p, and each rank has some rows of cells. The start is a
 * vortex that only decays, so every step's answer is known. */
#include <math.h>
#include <saddlery.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 48, STEPS = 10 };
static const double H = 6.283185307179586 / N, STEP = 0.1;

static void check(saddlery_status status) {
  if (status != SADDLERY_OK) {
    fprintf(stderr, "%s\n", saddlery_message());
    MPI_Abort(MPI_COMM_WORLD, status);
  }
}

static int32_t unknown(int i, int j, int field) {
  return 3 * ((j + N) % N * N + (i + N) % N) + field;
}

/* Fills in the rows from `first` on, and returns the number of their entries. */
static int assemble(int first, int rows, double viscosity, int32_t *starts, int32_t *columns, double *values) {
  int count = 0;
#define ADD(di, dj, field, value) (columns[count] = unknown(i + (di), j + (dj), field), values[count++] = (value))
  for (int row = 0; row < rows; row++) {
    int field = (first + row) % 3, i = (first + row) / 3 % N, j = (first + row) / 3 / N;
    double drag = viscosity / (H * H);
    starts[row] = count;
    if (field < 2) {
      ADD(0, 0, field, 1 / STEP + 4 * drag);
      ADD(1, 0, field, -drag), ADD(-1, 0, field, -drag), ADD(0, 1, field, -drag), ADD(0, -1, field, -drag);
      ADD(0, 0, 2, 1 / H), ADD(field - 1, -field, 2, -1 / H);
    } else {
      ADD(0, 0, 0, 1 / H), ADD(1, 0, 0, -1 / H), ADD(0, 0, 1, 1 / H), ADD(0, 1, 1, -1 / H);
    }
  }
  return starts[rows] = count;
}

static double vortex(int row) {
  double x = row / 3 % N * H, y = row / 3 / N * H;
  return row % 3 == 0 ? sin(x) * cos(y + H / 2) : row % 3 == 1 ? -cos(x + H / 2) * sin(y) : 0;
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  int first = 3 * N * (N * rank / ranks), rows = 3 * N * (N * (rank + 1) / ranks) - first;
  int32_t *starts = calloc(rows + 1, sizeof *starts), *columns = calloc(7 * rows, sizeof *columns);
  double *values = calloc(7 * rows, sizeof *values), *b = calloc(rows, sizeof *b), *x = calloc(rows, sizeof *x);
  for (int row = 0; row < rows; row++) x[row] = vortex(first + row);

  saddlery_solver *solver;
  check(saddlery_create(MPI_COMM_WORLD, &solver));
  check(saddlery_set_option(solver, "rtol", "1e-10"));
  double amplitude = 1, error = 0;
  for (int step = 0; step < STEPS; step++) {
    double viscosity = 1 + 0.02 * step;
    int count = assemble(first, rows, viscosity, starts, columns, values);
    if (step == 0)
      check(saddlery_set_matrix32(solver, 3 * N * N, rows, starts, columns, values, 0));
    else
      check(saddlery_update_values(solver, count, values, 1));
    for (int row = 0; row < rows; row++) b[row] = row % 3 < 2 ? x[row] / STEP : 0;
    check(saddlery_solve(solver, rows, b, x));

    amplitude /= 1 + STEP * viscosity * 8 * pow(sin(H / 2) / H, 2);
    for (int row = 0; row < rows; row++) error = fmax(error, fabs(x[row] - amplitude * vortex(first + row)));
    if (rank == 0) printf("step %d: %d iterations\n", step + 1, (int)saddlery_iterations(solver));
  }
  saddlery_destroy(solver);

  MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  if (rank == 0) printf("largest error %.1e\n", error);
  free(starts), free(columns), free(values), free(b), free(x);
  MPI_Finalize();
  return error < 1e-7 ? EXIT_SUCCESS : EXIT_FAILURE;
}
