/* The C library inside a host that has its own plans for MPI. Run on four ranks. */
#include <math.h>
#include <saddlery.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition)                                                                 \
  if (!(condition)) {                                                                     \
    fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #condition, saddlery_message());       \
    exit(EXIT_FAILURE);                                                                   \
  }
#define OK(call) EXPECT((call) == SADDLERY_OK)
#define REFUSED(call, words) EXPECT((call) == SADDLERY_BAD_INPUT && strstr(saddlery_message(), words))

enum { ROWS = 300 };

/* A rank's rows, counting from 1, out of order and with a repeated column. The solution is 1, 2, 3... */
typedef struct {
  int64_t size, first, starts[ROWS + 1], columns[5 * ROWS];
  double values[5 * ROWS], b[ROWS], x[ROWS];
} System;

static System chain(MPI_Comm comm, double stiffness) {
  int rank, ranks, count = 0;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  System s = {.size = ROWS * ranks, .first = ROWS * rank};
  const int offsets[3][5] = {{1, 0, 2, -1, 0}, {1, -1, 1, 1, 1}, {0, 1, -1, -2, 0}};
  const double entries[3][5] = {{1, 2, -1, -1, stiffness}, {-2, 1, 0, 1, -1}, {stiffness, -1, -2, -1, 2}};
  for (int i = 0; i < ROWS; i++) {
    s.starts[i] = count + 1;
    for (int k = 0; k < 5; k++) {
      int64_t column = s.first + i + 1 + offsets[i % 3][k];
      if (column < 1 || column > s.size) continue;
      s.columns[count] = column;
      s.b[i] += column * (s.values[count++] = entries[i % 3][k]);
    }
  }
  s.starts[ROWS] = count + 1;
  return s;
}

static saddlery_status give(saddlery_solver *solver, const System *s) {
  return saddlery_set_matrix64(solver, s->size, ROWS, s->starts, s->columns, s->values, 1);
}

static void solve_and_check(saddlery_solver *solver, System s) {
  OK(saddlery_solve(solver, ROWS, s.b, s.x));
  for (int i = 0; i < ROWS; i++) EXPECT(fabs(s.x[i] - (s.first + i + 1)) < 1e-3);
}

static void round_trip(MPI_Comm comm, double stiffness) {
  saddlery_solver *solver;
  System s = chain(comm, stiffness);
  OK(saddlery_create(comm, &solver));
  OK(give(solver, &s));
  solve_and_check(solver, s);
  saddlery_destroy(solver);
}

/* A receive from anyone with any tag would take the library's messages, if it could see them. */
static void two_systems_beside_the_hosts_messages(MPI_Comm half, int colour) {
  int rank, sent = 40 + colour, early = 0, late = 0;
  MPI_Request requests[2];
  MPI_Comm_rank(half, &rank);
  MPI_Request *in_flight = &requests[0], *waiting = &requests[1];
  if (rank == 0) {
    MPI_Issend(&sent, 1, MPI_INT, 1, 1, half, in_flight);
    MPI_Irecv(&late, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, half, waiting);
  }
  round_trip(half, colour ? 0.5 : 7);
  if (rank == 0) {
    MPI_Wait(in_flight, MPI_STATUS_IGNORE), MPI_Wait(waiting, MPI_STATUS_IGNORE);
  } else {
    MPI_Recv(&early, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, half, MPI_STATUS_IGNORE);
    MPI_Send(&early, 1, MPI_INT, 0, 2, half);
  }
  EXPECT(early + late == sent);
}

static int stop_at_two(void *is_wanted, int64_t iteration, double residual) {
  return *(int *)is_wanted && iteration == 2 && residual > 0;
}

static void faults_of_one_rank_reach_all(int is_guilty) {
  saddlery_solver *solver, *none;
  const System good = chain(MPI_COMM_WORLD, 1);
  System s = good;
  REFUSED(saddlery_create(MPI_COMM_NULL, &none), "null");
  REFUSED(saddlery_create(MPI_COMM_WORLD, is_guilty ? NULL : &none), "null");
  REFUSED(give(NULL, &s), "solver is null");
  OK(saddlery_create(MPI_COMM_WORLD, &solver));
  REFUSED(saddlery_solve(solver, ROWS, s.b, s.x), "no matrix");
  REFUSED(saddlery_set_option(solver, is_guilty ? NULL : "rtol", "1e-9"), "null");
  REFUSED(saddlery_set_option(solver, "rtol", is_guilty ? "-1" : "1e-9"), "negative");
  REFUSED(saddlery_set_matrix64(solver, s.size, ROWS, s.starts, is_guilty ? NULL : s.columns, s.values, 1), "null");
#define SPOILT(change, words) \
  s = good;                   \
  if (is_guilty) change;      \
  REFUSED(give(solver, &s), words)
  SPOILT(s.size++, "says that the matrix has");
  SPOILT(s.columns[3] = s.size + 1, "outside");
  SPOILT(s.columns[3] = 0, "outside");
  SPOILT(s.starts[5] = 2, "do not rise");
  SPOILT(s.values[7] = NAN, "NaN");

  s = good;
  OK(give(solver, &s));
  REFUSED(saddlery_solve(solver, ROWS - is_guilty, s.b, s.x), "entries on rank");
  s.b[0] = is_guilty ? INFINITY : 0;
  REFUSED(saddlery_solve(solver, ROWS, s.b, s.x), "inf");
  REFUSED(saddlery_update_values(solver, 7, s.values, 0), "7 values");
  OK(saddlery_set_option(solver, "method", is_guilty ? "minres" : "gmres"));
  s = good;
  REFUSED(saddlery_solve(solver, ROWS, s.b, s.x), "ranks differ");
  OK(saddlery_set_option(solver, "method", "gmres"));
  OK(saddlery_set_monitor(solver, stop_at_two, &is_guilty));
  EXPECT(saddlery_solve(solver, ROWS, s.b, s.x) == SADDLERY_NOT_CONVERGED && saddlery_iterations(solver) == 2);
  OK(saddlery_set_monitor(solver, NULL, NULL));
  OK(saddlery_set_option(solver, "rtol", "1e-10"));
  solve_and_check(solver, good);
  EXPECT(saddlery_relative_residual(solver) <= 1e-10 && strstr(saddlery_report(solver), "\"setups\":1,"));
  saddlery_destroy(solver);
}

static void several_loads_share_a_setup(void) {
  saddlery_solver *solver;
  const System s = chain(MPI_COMM_WORLD, 1);
  double b[2][ROWS], x[2][ROWS] = {{0}}, ones[ROWS];
  for (int i = 0; i < ROWS; i++) b[0][i] = s.b[i], b[1][i] = -3 * s.b[i], ones[i] = 1;
  OK(saddlery_create(MPI_COMM_WORLD, &solver));
  OK(saddlery_set_option(solver, "rtol", "1e-10"));
  OK(give(solver, &s));
  OK(saddlery_set_near_null_space(solver, ROWS - 1, 1, ones));
  REFUSED(saddlery_solve_many(solver, ROWS, 2, *b, *x), "near-null");
  OK(saddlery_set_near_null_space(solver, ROWS, 1, ones));
  REFUSED(saddlery_solve_many(solver, ROWS, 0, *b, *x), "at least one");
  OK(saddlery_solve_many(solver, ROWS, 2, *b, *x));
  for (int i = 0; i < ROWS; i++) EXPECT(fabs(x[0][i] - (s.first + i + 1)) + fabs(x[1][i] + 3 * x[0][i]) < 1e-2);
  EXPECT(strstr(saddlery_report(solver), "\"setups\":1,"));
  saddlery_destroy(solver);
}

static long resident_kilobytes(void) {
  long size = 0;
  char line[256];
  FILE *status = fopen("/proc/self/status", "r");
  while (status && fgets(line, sizeof line, status)) sscanf(line, "VmRSS: %ld", &size);
  if (status) fclose(status);
  return size;
}

static void memory_stays_flat(MPI_Comm half, int speaks) {
  for (int round = 0; round < 100; round++) round_trip(half, 1);
  long before = resident_kilobytes();
  for (int round = 0; round < 1000; round++) round_trip(half, 1);
  long growth = resident_kilobytes() - before;
  if (speaks) printf("1000 rounds grew the process by %ld kB\n", growth);
  EXPECT(growth < 1000);
}

int main(int argc, char **argv) {
  int rank;
  MPI_Comm half;
  saddlery_solver *solver;
  REFUSED(saddlery_create(MPI_COMM_WORLD, &solver), "MPI is not running");
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
  two_systems_beside_the_hosts_messages(half, rank % 2);
  faults_of_one_rank_reach_all(rank == 2);
  several_loads_share_a_setup();
  if (rank % 2 == 0) memory_stays_flat(half, rank == 0);
  OK(saddlery_create(half, &solver));
  MPI_Comm_free(&half);
  MPI_Finalize();
  saddlery_destroy(solver);
  return EXIT_SUCCESS;
}
