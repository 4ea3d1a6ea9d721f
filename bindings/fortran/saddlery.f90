!> Saddlery for Fortran 2008, over the C library, whose header describes each call.
!>
!> Indices count from 1, and may have 32 or 64 bits. Every procedure with a `status` is collective;
!> where that is not SADDLERY_OK, saddlery_message() says why.
module saddlery
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: saddlery_solver, saddlery_message

  integer, parameter, public :: SADDLERY_OK = 0, SADDLERY_FAILURE = 1, SADDLERY_BAD_INPUT = 2, &
                                SADDLERY_NOT_CONVERGED = 3

  type :: saddlery_solver
    private
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: create, destroy, set_option, set_multipliers, set_null_space, update_values, solve
    procedure :: set_near_null_space, set_coordinates, solve_many
    procedure :: iterations, relative_residual, report
    procedure, private :: set_matrix32, set_matrix64, set_schur32, set_schur64
    generic :: set_matrix => set_matrix32, set_matrix64
    generic :: set_schur => set_schur32, set_schur64
  end type

  abstract interface
    integer(c_int) function take_rows32(solver, size, rows, starts, columns, values, base) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: size, rows
      integer(c_int32_t), intent(in) :: starts(*), columns(*)
      real(c_double), intent(in) :: values(*)
      integer(c_int), value :: base
    end function
    integer(c_int) function take_rows64(solver, size, rows, starts, columns, values, base) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: size, rows
      integer(c_int64_t), intent(in) :: starts(*), columns(*)
      real(c_double), intent(in) :: values(*)
      integer(c_int), value :: base
    end function
  end interface
  procedure(take_rows32), bind(c, name='saddlery_set_matrix32') :: c_set_matrix32
  procedure(take_rows64), bind(c, name='saddlery_set_matrix64') :: c_set_matrix64
  procedure(take_rows32), bind(c, name='saddlery_set_schur32') :: c_set_schur32
  procedure(take_rows64), bind(c, name='saddlery_set_schur64') :: c_set_schur64

  interface
    integer(c_int) function c_create(comm, solver) bind(c, name='saddlery_create_fortran')
      import
      integer(c_int), value :: comm
      type(c_ptr), intent(out) :: solver
    end function
    subroutine c_destroy(solver) bind(c, name='saddlery_destroy')
      import
      type(c_ptr), value :: solver
    end subroutine
    integer(c_int) function c_set_option(solver, key, text) bind(c, name='saddlery_set_option')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: key(*), text(*)
    end function
    integer(c_int) function c_set_multipliers(solver, rows, marks) bind(c, name='saddlery_set_multipliers')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows
      integer(c_int32_t), intent(in) :: marks(*)
    end function
    integer(c_int) function c_set_null_space(solver, rows, count, vectors) bind(c, name='saddlery_set_null_space')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows, count
      real(c_double), intent(in) :: vectors(*)
    end function
    integer(c_int) function c_set_near_null_space(solver, rows, count, vectors) &
      bind(c, name='saddlery_set_near_null_space')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows, count
      real(c_double), intent(in) :: vectors(*)
    end function
    integer(c_int) function c_set_coordinates(solver, nodes, dimension, points) bind(c, name='saddlery_set_coordinates')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: nodes
      integer(c_int), value :: dimension
      real(c_double), intent(in) :: points(*)
    end function
    integer(c_int) function c_update_values(solver, count, values, keep) bind(c, name='saddlery_update_values')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: count
      real(c_double), intent(in) :: values(*)
      integer(c_int), value :: keep
    end function
    integer(c_int) function c_solve(solver, rows, count, b, x) bind(c, name='saddlery_solve_many')
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows, count
      real(c_double), intent(in) :: b(*)
      real(c_double), intent(inout) :: x(*)
    end function
    integer(c_int64_t) function c_iterations(solver) bind(c, name='saddlery_iterations')
      import
      type(c_ptr), value :: solver
    end function
    real(c_double) function c_relative_residual(solver) bind(c, name='saddlery_relative_residual')
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function c_report(solver) bind(c, name='saddlery_report')
      import
      type(c_ptr), value :: solver
    end function
    type(c_ptr) function c_message() bind(c, name='saddlery_message')
      import
    end function
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  !> `comm` is an integer handle, as of `use mpi`; with `use mpi_f08` pass `comm%mpi_val`.
  subroutine create(self, comm, status)
    class(saddlery_solver), intent(inout) :: self
    integer, intent(in) :: comm
    integer, intent(out) :: status
    call self%destroy()
    status = c_create(int(comm, c_int), self%handle)
  end subroutine

  subroutine destroy(self)
    class(saddlery_solver), intent(inout) :: self
    call c_destroy(self%handle)
    self%handle = c_null_ptr
  end subroutine

  subroutine set_option(self, key, text, status)
    class(saddlery_solver), intent(inout) :: self
    character(*), intent(in) :: key, text
    integer, intent(out) :: status
    status = c_set_option(self%handle, trim(key)//c_null_char, trim(text)//c_null_char)
  end subroutine

  !> This rank's rows of a matrix of `total` rows. `starts` has one entry more than this rank has rows.
  subroutine set_matrix32(self, total, starts, columns, values, status)
    class(saddlery_solver), intent(inout) :: self
    integer(c_int32_t), intent(in) :: total, starts(:), columns(:)
    real(c_double), intent(in) :: values(:)
    integer, intent(out) :: status
    status = c_set_matrix32(self%handle, int(total, c_int64_t), &
                            rows(int(starts, c_int64_t), size(columns), size(values)), starts, columns, values, 1)
  end subroutine

  subroutine set_matrix64(self, total, starts, columns, values, status)
    class(saddlery_solver), intent(inout) :: self
    integer(c_int64_t), intent(in) :: total, starts(:), columns(:)
    real(c_double), intent(in) :: values(:)
    integer, intent(out) :: status
    status = c_set_matrix64(self%handle, total, rows(starts, size(columns), size(values)), starts, columns, values, 1)
  end subroutine

  subroutine set_schur32(self, total, starts, columns, values, status)
    class(saddlery_solver), intent(inout) :: self
    integer(c_int32_t), intent(in) :: total, starts(:), columns(:)
    real(c_double), intent(in) :: values(:)
    integer, intent(out) :: status
    status = c_set_schur32(self%handle, int(total, c_int64_t), &
                           rows(int(starts, c_int64_t), size(columns), size(values)), starts, columns, values, 1)
  end subroutine

  subroutine set_schur64(self, total, starts, columns, values, status)
    class(saddlery_solver), intent(inout) :: self
    integer(c_int64_t), intent(in) :: total, starts(:), columns(:)
    real(c_double), intent(in) :: values(:)
    integer, intent(out) :: status
    status = c_set_schur64(self%handle, total, rows(starts, size(columns), size(values)), starts, columns, values, 1)
  end subroutine

  !> The number of rows, or -1, which all ranks then refuse, if the arrays are too short for them.
  integer(c_int64_t) function rows(starts, columns, values)
    integer(c_int64_t), intent(in) :: starts(:)
    integer, intent(in) :: columns, values
    rows = size(starts) - 1
    if (maxval(starts) > min(columns, values) + 1) rows = -1
  end function

  subroutine set_multipliers(self, is_multiplier, status)
    class(saddlery_solver), intent(inout) :: self
    logical, intent(in) :: is_multiplier(:)
    integer, intent(out) :: status
    status = c_set_multipliers(self%handle, size(is_multiplier, kind=c_int64_t), &
                               merge(1_c_int32_t, 0_c_int32_t, is_multiplier))
  end subroutine

  !> Each column is this rank's share of one null vector.
  subroutine set_null_space(self, vectors, status)
    class(saddlery_solver), intent(inout) :: self
    real(c_double), intent(in) :: vectors(:, :)
    integer, intent(out) :: status
    status = c_set_null_space(self%handle, size(vectors, 1, c_int64_t), size(vectors, 2, c_int64_t), vectors)
  end subroutine

  !> Each column is this rank's share of a vector of low energy, such as a rigid motion.
  subroutine set_near_null_space(self, vectors, status)
    class(saddlery_solver), intent(inout) :: self
    real(c_double), intent(in) :: vectors(:, :)
    integer, intent(out) :: status
    status = c_set_near_null_space(self%handle, size(vectors, 1, c_int64_t), size(vectors, 2, c_int64_t), vectors)
  end subroutine

  !> Each column is the place of one of this rank's nodes.
  subroutine set_coordinates(self, points, status)
    class(saddlery_solver), intent(inout) :: self
    real(c_double), intent(in) :: points(:, :)
    integer, intent(out) :: status
    status = c_set_coordinates(self%handle, size(points, 2, c_int64_t), size(points, 1, c_int), points)
  end subroutine

  subroutine update_values(self, values, keep_preconditioner, status)
    class(saddlery_solver), intent(inout) :: self
    real(c_double), intent(in) :: values(:)
    logical, intent(in) :: keep_preconditioner
    integer, intent(out) :: status
    status = c_update_values(self%handle, size(values, kind=c_int64_t), values, merge(1, 0, keep_preconditioner))
  end subroutine

  !> `x` is the guess, and then the solution.
  subroutine solve(self, b, x, status)
    class(saddlery_solver), intent(inout) :: self
    real(c_double), intent(in) :: b(:)
    real(c_double), intent(inout) :: x(:)
    integer, intent(out) :: status
    status = c_solve(self%handle, merge(size(b, kind=c_int64_t), -1_c_int64_t, size(b) == size(x)), 1_c_int64_t, b, x)
  end subroutine

  !> As `solve`, with a column of `b` and of `x` for each right-hand side.
  subroutine solve_many(self, b, x, status)
    class(saddlery_solver), intent(inout) :: self
    real(c_double), intent(in) :: b(:, :)
    real(c_double), intent(inout) :: x(:, :)
    integer, intent(out) :: status
    status = c_solve(self%handle, merge(size(b, 1, c_int64_t), -1_c_int64_t, all(shape(b) == shape(x))), &
                     size(b, 2, c_int64_t), b, x)
  end subroutine

  integer function iterations(self)
    class(saddlery_solver), intent(in) :: self
    iterations = int(c_iterations(self%handle))
  end function

  real(c_double) function relative_residual(self)
    class(saddlery_solver), intent(in) :: self
    relative_residual = c_relative_residual(self%handle)
  end function

  !> The latest solve's report, in JSON.
  function report(self)
    class(saddlery_solver), intent(in) :: self
    character(:), allocatable :: report
    report = from_c(c_report(self%handle))
  end function

  function saddlery_message()
    character(:), allocatable :: saddlery_message
    saddlery_message = from_c(c_message())
  end function

  function from_c(start) result(text)
    type(c_ptr), intent(in) :: start
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(start, letters, [strlen(start)])
    text = transfer(letters, repeat(' ', size(letters)))
  end function

end module
