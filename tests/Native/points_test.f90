! Learns a diffusivity at scattered points through the Fortran module: alone, and with ghosts and a function that sums.
module summing
    use, intrinsic :: iso_c_binding
    implicit none
contains

    ! The sum over one process. It counts its calls in the context.
    integer(c_int) function count_calls(values, length, context) bind(c)
        integer(c_int64_t), value :: length
        real(c_double), intent(inout) :: values(length)
        integer(c_int), intent(inout) :: context
        context = context + min(1, size(values))
        count_calls = 0
    end function

end module

program points_test
    use, intrinsic :: iso_c_binding
    use reel
    use summing
    implicit none
    integer, parameter :: side = 20, n = side*side
    real(c_double) :: places(2, n)
    integer(c_int), target :: calls = 0
    type(reel_model) :: model
    type(reel_learner) :: learner
    integer :: i

    do i = 1, n
        places(:, i) = 0.1d0*([(i - 1)/side, mod(i - 1, side)] + 0.3d0*[sin(1d0*i*i), cos(7d0*i*i)])
    end do
    call check(reel_model_parse('field u'//new_line('a')//'param D = 1'//new_line('a')//'dt(u) = D*lap(u)', model))
    call check(reel_learner_create_points(model, places, '', learner))
    call learn()
    call check(reel_learner_create_points(model, places, 'method=weak', learner, 2*side, c_funloc(count_calls), c_loc(calls)))
    call learn()
    if (calls == 0) error stop 'the sum was never called'
    call check(reel_model_destroy(model))

contains

    subroutine learn()
        type(reel_fit) :: fit
        real(c_double) :: value
        integer :: frame
        do frame = 0, 29
            call check(reel_learner_put(learner, 'u', exp(-0.05d0*frame)*sin(places(1, :))*cos(2*places(2, :))))
            call check(reel_learner_push(learner, 0.1d0*frame))
        end do
        call check(reel_learner_fit(learner, fit))
        call check(reel_fit_value(fit, 'D', value))
        if (abs(value - 0.1d0) > 1d-4) error stop 'D is wrong'
        call check(reel_fit_destroy(fit))
        call check(reel_learner_destroy(learner))
    end subroutine

    subroutine check(status)
        integer, intent(in) :: status
        if (status /= REEL_OK) error stop reel_last_error()
    end subroutine

end program
