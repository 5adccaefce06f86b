! A user's program: it passes σ(t) = t³ and L(y) = y · y to the generated routine.
program caller
    use, intrinsic :: iso_fortran_env, only: dp => real64
    use generated_module, only: generated
    implicit none
    real(dp) :: x(3), A(2, 3), value, gradient(2, 3)
    integer :: info

    x = [1.0_dp, -1.0_dp, 0.5_dp]
    A(1, :) = [1, 2, 3]
    A(2, :) = [4, 5, 6]
    call generated(3, 2, x, A, sigma=cube, grad_sigma=cube_slope, L=squares, grad_L=doubled, &
                   value=value, grad_A=gradient, info=info)
    if (info /= 0) error stop
    print *, value, gradient(1, :), gradient(2, :)
contains
    subroutine cube(t, result)
        real(dp), intent(in) :: t
        real(dp), intent(out) :: result
        result = t**3
    end subroutine

    subroutine cube_slope(t, result)
        real(dp), intent(in) :: t
        real(dp), intent(out) :: result
        result = 3 * t**2
    end subroutine

    subroutine squares(y, result)
        real(dp), intent(in) :: y(:)
        real(dp), intent(out) :: result
        result = sum(y**2)
    end subroutine

    subroutine doubled(y, result)
        real(dp), intent(in) :: y(:)
        real(dp), intent(out) :: result(:)
        result = 2 * y
    end subroutine
end program
