! Solves anisotropic heat flow with a source, learns its parameters, and checks them and the learned rates.
program heat
    use, intrinsic :: iso_c_binding, only: c_double, c_float
    use reel
    implicit none

    integer, parameter :: nx = 60, ny = 40
    real(c_double), parameter :: kx = 0.3d0, ky = 0.05d0, power = 2, dx = 0.5d0, dy = 0.25d0, dt = 0.05d0
    character(*), parameter :: nl = new_line('a')
    real(c_double) :: t(0:nx + 1, 0:ny + 1), learned(0:nx + 1, 0:ny + 1)
    real(c_float) :: q(0:nx + 1, 0:ny + 1)
    type(reel_grid) :: grid
    type(reel_model) :: model
    type(reel_learner) :: learner
    type(reel_fit) :: fit
    type(reel_rates) :: rates
    integer :: i, j, n

    do concurrent (i = 0:nx + 1, j = 0:ny + 1)
        t(i, j) = sin(0.02d0*i*j)
        q(i, j) = exp(-((i - 20)**2 + (j - 25)**2)/30.0)
    end do

    grid%rank = 2
    grid%cells(:2) = [nx, ny]
    grid%spacing(:2) = [dx, dy]
    grid%ghosts(:2) = 1
    grid%boundary(:2) = REEL_NOFLUX
    call check(reel_model_parse('field T'//nl//'input Q'//nl//'param kx, ky, P'//nl//'dt(T) = kx*dxx(T) + ky*dyy(T) + P*Q', model))
    call check(reel_learner_create(model, grid, 'threads=2', learner))

    ! An input that comes with the first frame alone is steady.
    call check(reel_learner_put(learner, 'Q', q))
    do n = 0, 200
        call check(reel_learner_put(learner, 'T', t))
        call check(reel_learner_push(learner, n*dt))
        call mirror()
        t(1:nx, 1:ny) = t(1:nx, 1:ny) + dt*rate()
    end do

    call check(reel_learner_fit(learner, fit))
    call compare('kx', kx)
    call compare('ky', ky)
    call compare('P', power)
    if (reel_fit_warnings(fit) /= '') error stop 'a sound fit has no warnings'

    call mirror()
    call check(reel_rates_create(fit, grid, '', rates))
    call check(reel_rates_put(rates, 'T', t))
    call check(reel_rates_put(rates, 'Q', q))
    call check(reel_rates_evaluate(rates, 0d0))
    call check(reel_rates_get(rates, 'T', learned))
    if (.not. all(abs(learned(1:nx, 1:ny) - rate()) < 1d-8)) error stop 'the learned rates are wrong'

    call check(reel_rates_destroy(rates))
    call check(reel_fit_destroy(fit))
    call check(reel_learner_destroy(learner))
    call check(reel_model_destroy(model))

contains

    subroutine mirror()
        t([0, nx + 1], :) = t([1, nx], :)
        t(:, [0, ny + 1]) = t(:, [1, ny])
    end subroutine

    function rate()
        real(c_double) :: rate(nx, ny)
        rate = kx*(t(:nx - 1, 1:ny) - 2*t(1:nx, 1:ny) + t(2:, 1:ny))/dx**2 &
               + ky*(t(1:nx, :ny - 1) - 2*t(1:nx, 1:ny) + t(1:nx, 2:))/dy**2 + power*q(1:nx, 1:ny)
    end function

    subroutine check(status)
        integer, intent(in) :: status
        if (status /= REEL_OK) error stop reel_last_error()
    end subroutine

    subroutine compare(name, truth)
        character(*), intent(in) :: name
        real(c_double), intent(in) :: truth
        real(c_double) :: value
        call check(reel_fit_value(fit, name, value))
        print '(a, " = ", f12.10)', name, value
        if (.not. abs(value/truth - 1) < 1d-9) error stop 'a learned value is wrong'
    end subroutine

end program
