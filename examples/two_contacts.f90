! Two contacts, of which one opens. gfortran two_contacts.f90 $(sparselcp c-flags)
module sparselcp
    use, intrinsic :: iso_c_binding
    implicit none
    interface
        type(c_ptr) function sparselcp_create(options) bind(c)
            import
            character(kind=c_char), intent(in) :: options(*)
        end function
        integer(c_int) function sparselcp_set_csr(solver, n, starts, columns, values) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_int), value :: n
            integer(c_int), intent(in) :: starts(*), columns(*)  ! they count from 0
            real(c_double), intent(in) :: values(*)
        end function
        integer(c_int) function sparselcp_set_factored(solver, n, m, J_starts, J_columns, J, H_starts, H_columns, H, R) &
            bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_int), value :: n, m
            integer(c_int), intent(in), optional :: J_starts(*), J_columns(*), H_starts(*), H_columns(*)
            real(c_double), intent(in), optional :: J(*), H(*), R(*)
        end function
        integer(c_int) function sparselcp_set_friction(solver, k, d, mu, rows, shape) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_int), value :: k, d, shape  ! the shape is 0 for cones, and 1 for boxes
            real(c_double), intent(in) :: mu(*)
            integer(c_int), intent(in), optional :: rows(d, *)  ! they count from 0
        end function
        integer(c_int) function sparselcp_get_v(solver, v) bind(c)
            import
            type(c_ptr), value :: solver
            real(c_double), intent(out) :: v(*)
        end function
        integer(c_int) function sparselcp_set_dense(solver, n, M) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_int), value :: n
            real(c_double), intent(in) :: M(*)  ! row by row, so pass transpose(M)
        end function
        integer(c_int) function sparselcp_solve(solver, q, lower, upper, x, s) bind(c)
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in) :: q(*)
            real(c_double), intent(in), optional :: lower(*), upper(*)
            real(c_double), intent(inout) :: x(*), s(*)
        end function
        type(c_ptr) function sparselcp_message(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end function
        subroutine sparselcp_free(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end subroutine
    end interface
contains
    function message_of(solver) result(text)
        type(c_ptr), intent(in) :: solver
        character(:), allocatable :: text
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(sparselcp_message(solver), letters, [huge(0)])
        text = ""
        do while (letters(len(text) + 1) /= c_null_char)
            text = text // letters(len(text) + 1)
        end do
    end function
end module

program two_contacts
    use sparselcp
    implicit none
    real(c_double) :: M(2, 2), q(2) = [-4, 3], x(2) = 0, s(2) = 0
    type(c_ptr) :: solver

    M(1, :) = [2, 1]
    M(2, :) = [-1, 2]
    solver = sparselcp_create("tol=1e-10" // c_null_char)
    call check(merge(0, 2, c_associated(solver)))
    call check(sparselcp_set_dense(solver, 2, transpose(M)))
    call check(sparselcp_solve(solver, q, x=x, s=s))
    print "(a, 2f5.2, a, 2f5.2)", "x =", x, ", s =", s
    print "(a)", message_of(solver)
    call sparselcp_free(solver)
contains
    subroutine check(code)
        integer, intent(in) :: code
        if (code == 0) return
        print "(a)", message_of(solver)
        error stop
    end subroutine
end program
