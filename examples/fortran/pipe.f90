!> Flow along a porous pipe with a well in every section, in mixed form.
!>
!>   mpifort $(pkg-config --variable=fortran_source saddlery) pipe.f90 $(pkg-config --libs saddlery) -o pipe
!>   mpirun -n 2 ./pipe
!>
!> Section i has the flux through its right end, and its pressure. The left end of the pipe is shut,
!> and each well gives 1, so the flux must come out as i.
program pipe
  use, intrinsic :: iso_fortran_env, only: real64, error_unit
  use mpi
  use saddlery
  implicit none

  integer, parameter :: sections = 400
  type(saddlery_solver) :: solver
  integer, allocatable :: starts(:), columns(:)
  real(real64), allocatable :: values(:), b(:), x(:), others(:, :)
  integer :: rank, ranks, first, last, i, status

  call mpi_init(status)
  call mpi_comm_rank(mpi_comm_world, rank, status)
  call mpi_comm_size(mpi_comm_world, ranks, status)
  first = sections * rank / ranks + 1
  last = sections * (rank + 1) / ranks

  starts = [1]
  allocate (columns(0), values(0))
  do i = first, last
    call add_row([2 * i - 1, 2 * i, 2 * i + 2], [0.1_real64, -1.0_real64, 1.0_real64])
    call add_row([2 * i - 3, 2 * i - 1], [1.0_real64, -1.0_real64])
  end do
  b = [(0, -1, i = first, last)]
  x = 0 * b

  call solver%create(mpi_comm_world, status); call check()
  call solver%set_option('rtol', '1e-9', status); call check()
  call solver%set_matrix(2 * sections, starts, columns, values, status); call check()
  call solver%solve(b, x, status); call check()
  if (rank == 0) print '(i0, a, es8.1)', solver%iterations(), ' iterations, residual', solver%relative_residual()

  ! Further loads share the set-up: here the wells give twice as much, and then take what they gave.
  others = spread(0 * b, 2, 2)
  call solver%solve_many(reshape([2 * b, -b], shape(others)), others, status); call check()
  call solver%destroy()

  call mpi_finalize(status)
  if (any(abs(x(1::2) - [(i, i = first, last)]) > 1.0e-5_real64)) error stop 'the flux is wrong'
  if (any(abs(others(1::2, 1) + others(1::2, 2) - x(1::2)) > 1.0e-4_real64)) error stop 'the further fluxes are wrong'

contains

  !> Entries beyond the ends of the pipe are left out.
  subroutine add_row(at, entries)
    integer, intent(in) :: at(:)
    real(real64), intent(in) :: entries(:)
    columns = [columns, pack(at, at >= 1 .and. at <= 2 * sections)]
    values = [values, pack(entries, at >= 1 .and. at <= 2 * sections)]
    starts = [starts, size(columns) + 1]
  end subroutine

  subroutine check()
    if (status == SADDLERY_OK) return
    write (error_unit, '(a)') saddlery_message()
    error stop
  end subroutine

end program
