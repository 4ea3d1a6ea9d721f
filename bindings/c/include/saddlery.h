/* Saddlery: a distributed-memory solver for saddle-point systems.
 *
 * A function that returns a saddlery_status and takes a solver is collective: every rank of the
 * solver's communicator calls it, and all get the same status and message. A null solver is the
 * exception, since it has no ranks to tell. The library keeps none of the caller's arrays. An array
 * must be as long as is said, and may be null if that is zero. Use a solver from one thread.
 *
 * Generated from the library's source by `UPDATE_HEADER=1 cargo test -p saddlery-c`. */

#ifndef SADDLERY_H
#define SADDLERY_H

#include <mpi.h>
#include <stdint.h>

/**
 * How a call ended. The numbers are the program's exit statuses; saddlery_message says more.
 */
typedef enum saddlery_status {
  /**
   * It did what was asked.
   */
  SADDLERY_OK = 0,
  /**
   * The machine or the library is at fault. After a fault of the library, which may be on one
   * rank alone, the solver can only be destroyed.
   */
  SADDLERY_FAILURE = 1,
  /**
   * An argument is at fault, and nothing has changed.
   */
  SADDLERY_BAD_INPUT = 2,
  /**
   * The solve ended above its tolerance. The last iterate and the report are there.
   */
  SADDLERY_NOT_CONVERGED = 3,
} saddlery_status;

/**
 * A solver: its ranks, its matrix, its options and its latest results.
 */
typedef struct saddlery_solver saddlery_solver;

/**
 * Hears of every step. If it returns other than 0 on any rank, the solve ends on all of them with
 * SADDLERY_NOT_CONVERGED. It must not call the library with the same solver.
 */
typedef int (*saddlery_monitor)(void *context, int64_t iteration, double relative_residual);

/**
 * Puts the product with `x` in `y`; both are this rank's `rows`. All ranks call it together.
 */
typedef void (*saddlery_product)(void *context, int64_t rows, const double *x, double *y);

/**
 * This rank's cells of a case.
 */
typedef struct saddlery_mesh {
  /**
   * The number of points.
   */
  int64_t point_count;
  /**
   * Three coordinates for each point.
   */
  const double *points;
  /**
   * The number of cells.
   */
  int64_t cell_count;
  /**
   * For each cell and one more, where it begins in `cell_points`.
   */
  const int64_t *cell_starts;
  /**
   * Each cell's points from 0, in VTK's order.
   */
  const int64_t *cell_points;
} saddlery_mesh;

/**
 * A field of a case, on this rank's points or cells.
 */
typedef struct saddlery_field {
  /**
   * The field's name, as in the VTK output.
   */
  const char *name;
  /**
   * 1 if the field has a value for each cell, and 0 if for each point.
   */
  int is_on_cells;
  /**
   * The numbers in one value.
   */
  int components;
  /**
   * The numbers in all values together.
   */
  int64_t length;
  /**
   * The values, one after another.
   */
  const double *values;
} saddlery_field;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The library's version, such as "0.1.0".
 */
const char *saddlery_version(void);

/**
 * What this thread's latest status means, and what to do; empty after SADDLERY_OK. It lasts until
 * the thread's next call that returns a status.
 */
const char *saddlery_message(void);

/**
 * Collective. Makes a solver on a duplicate of `comm`. MPI must be running; the library neither
 * starts nor ends it.
 */
enum saddlery_status saddlery_create(MPI_Comm comm, struct saddlery_solver **solver);

/**
 * Collective. Makes a solver as saddlery_create does, from a communicator's Fortran handle.
 */
enum saddlery_status saddlery_create_fortran(int comm, struct saddlery_solver **solver);

/**
 * Makes a solver for this process alone, which needs no MPI to be running.
 */
enum saddlery_status saddlery_create_serial(struct saddlery_solver **solver);

/**
 * Collective. Frees a solver; null is ignored. It may come after MPI_Finalize.
 */
void saddlery_destroy(struct saddlery_solver *solver);

/**
 * Sets a key of the case file's `[solver]` table, such as "rtol" to "1e-10", or "split" to "auto",
 * "none", "last:M" or "stride:S:K", or "block_size" to the number of consecutive primal rows in a
 * node. Any but "rtol" and "atol" makes the next solve set up again.
 */
enum saddlery_status saddlery_set_option(struct saddlery_solver *solver,
                                         const char *key,
                                         const char *value);

/**
 * Gives this rank's `rows` of the square matrix of `size` rows, after those of the lower ranks.
 *
 * `starts` has `rows + 1` entries, which say where each row begins in `columns` and `values`.
 * Columns are global, and may be in any order; repeated ones are summed. `base`, 0 or 1, is the
 * number of the first column and the first of `starts`.
 */
enum saddlery_status saddlery_set_matrix32(struct saddlery_solver *solver,
                                           int64_t size,
                                           int64_t rows,
                                           const int32_t *starts,
                                           const int32_t *columns,
                                           const double *values,
                                           int base);

/**
 * As saddlery_set_matrix32, with 64-bit indices.
 */
enum saddlery_status saddlery_set_matrix64(struct saddlery_solver *solver,
                                           int64_t size,
                                           int64_t rows,
                                           const int64_t *starts,
                                           const int64_t *columns,
                                           const double *values,
                                           int base);

/**
 * Gives a matrix close to the Schur complement, such as the pressure mass matrix over the
 * viscosity, in the form that saddlery_set_matrix32 takes. It is as large as the whole matrix, or has a
 * row for each multiplier.
 */
enum saddlery_status saddlery_set_schur32(struct saddlery_solver *solver,
                                          int64_t size,
                                          int64_t rows,
                                          const int32_t *starts,
                                          const int32_t *columns,
                                          const double *values,
                                          int base);

/**
 * As saddlery_set_schur32, with 64-bit indices.
 */
enum saddlery_status saddlery_set_schur64(struct saddlery_solver *solver,
                                          int64_t size,
                                          int64_t rows,
                                          const int64_t *starts,
                                          const int64_t *columns,
                                          const double *values,
                                          int base);

/**
 * Says which of this rank's rows are multipliers: those whose mark is not zero. Without this or the
 * option "split" they are found from the matrix.
 */
enum saddlery_status saddlery_set_multipliers(struct saddlery_solver *solver,
                                              int64_t rows,
                                              const int32_t *marks);

/**
 * Gives this rank's rows of `count` vectors that the matrix maps to zero, one vector after another.
 */
enum saddlery_status saddlery_set_null_space(struct saddlery_solver *solver,
                                             int64_t rows,
                                             int64_t count,
                                             const double *vectors);

/**
 * Gives this rank's rows of `count` vectors of low energy, such as rigid motions, one vector after
 * another. Their entries in the multipliers' rows are ignored.
 */
enum saddlery_status saddlery_set_near_null_space(struct saddlery_solver *solver,
                                                  int64_t rows,
                                                  int64_t count,
                                                  const double *vectors);

/**
 * Gives `dimension` coordinates for each of this rank's `nodes`, whose components are consecutive
 * primal rows. The rigid motions then follow, as the near-null space.
 */
enum saddlery_status saddlery_set_coordinates(struct saddlery_solver *solver,
                                              int64_t nodes,
                                              int dimension,
                                              const double *points);

/**
 * Replaces the matrix's `count` values, and keeps its structure and its split. Unless
 * `keep_preconditioner` is zero the preconditioner stays too, which suits a small change.
 */
enum saddlery_status saddlery_update_values(struct saddlery_solver *solver,
                                            int64_t count,
                                            const double *values,
                                            int keep_preconditioner);

/**
 * Has `monitor` called with `context` after every step; null takes it away.
 */
enum saddlery_status saddlery_set_monitor(struct saddlery_solver *solver,
                                          saddlery_monitor monitor,
                                          void *context);

/**
 * Solves Kx = b from the guess in `x`; both are this rank's `rows`.
 * The first solve sets up, and later ones reuse that.
 */
enum saddlery_status saddlery_solve(struct saddlery_solver *solver,
                                    int64_t rows,
                                    const double *b,
                                    double *x);

/**
 * As saddlery_solve, for `count` right-hand sides and guesses, one after another. All are solved for,
 * and the results and the status are those of the first that fails, or else of the last.
 */
enum saddlery_status saddlery_solve_many(struct saddlery_solver *solver,
                                         int64_t rows,
                                         int64_t count,
                                         const double *b,
                                         double *x);

/**
 * Applies the preconditioner once, to this rank's `rows` of `r`. For a method of your own that is
 * not flexible, set "precision" to "double" first.
 */
enum saddlery_status saddlery_precondition(struct saddlery_solver *solver,
                                           int64_t rows,
                                           const double *r,
                                           double *z);

/**
 * As saddlery_solve, for an operator of which only the `product` is known, with a `preconditioner`
 * or null. Both are called with `context`. Of the solver's own it uses the options and the monitor.
 */
enum saddlery_status saddlery_solve_operator(struct saddlery_solver *solver,
                                             saddlery_product product,
                                             saddlery_product preconditioner,
                                             void *context,
                                             int64_t rows,
                                             const double *b,
                                             double *x);

/**
 * Runs the case file at `path` on the solver's ranks, after `count` changes such as
 * "mesh.refine=2". Of the solver's own settings it uses only the monitor.
 */
enum saddlery_status saddlery_run_case(struct saddlery_solver *solver,
                                       const char *path,
                                       int64_t count,
                                       const char *const *changes);

/**
 * The steps of the latest solve or case.
 */
int64_t saddlery_iterations(const struct saddlery_solver *solver);

/**
 * The true residual of the latest solve or case, relative to the right-hand side.
 */
double saddlery_relative_residual(const struct saddlery_solver *solver);

/**
 * The report of the latest solve or case in JSON, or an empty text. It lasts until the next solve or
 * case, as do the mesh and the fields.
 */
const char *saddlery_report(const struct saddlery_solver *solver);

/**
 * Fills in the mesh of the latest case and returns 1, or returns 0 if there is none.
 */
int saddlery_get_mesh(const struct saddlery_solver *solver, struct saddlery_mesh *mesh);

/**
 * Fills in the latest case's field number `index`, from 0, and returns 1, or returns 0 if there is none.
 */
int saddlery_get_field(const struct saddlery_solver *solver,
                       int64_t index,
                       struct saddlery_field *field);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SADDLERY_H */
