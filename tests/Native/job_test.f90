! Tests jobs from a Fortran process, which the build makes trap floating-point errors.
program job_test
    use, intrinsic :: iso_c_binding, only: c_double, c_float, c_int64_t
    use reel
    implicit none

    character(*), parameter :: nl = new_line('a')
    character(*), parameter :: model = 'field u'//nl//'param a = 0.1, b = 0.2'//nl//'boundary periodic'//nl// &
                                       'init u = rand()'//nl//'dt(u) = a*dxx(u) + b*dyy(u)'
    real(c_double), pointer :: values(:)
    real(c_float), allocatable, target :: u(:, :, :)
    real(c_double), target :: t(21)
    real(c_double) :: b
    integer(c_int64_t), allocatable :: extents(:)
    character(:), allocatable :: name, json, text
    type(reel_data) :: data
    type(reel_job) :: job
    type(reel_fit) :: fit
    type(reel_progress) :: progress
    integer :: n

    call check(reel_job_start('simulate', model, reel_data(), 'size=16x12 steps=20 dt=0.5', job))
    call check(reel_job_array(job, 0, name, values, extents))
    if (name /= 'u' .or. any(extents /= [12, 16, 21])) error stop 'the simulation has another shape'
    u = real(reshape(values, [16, 12, 21], order=[2, 1, 3]), c_float)
    call check(reel_job_array(job, 4, name, values, extents))
    if (name /= '') error stop 'there are four arrays'
    call check(reel_job_destroy(job))

    t = [(0.5d0*n, n = 0, 20)]
    call check(reel_data_create(data))
    if (reel_data_add_array(data, 'u', u(2:9, :, :)) /= REEL_BAD_INPUT) error stop 'a section with gaps is refused'
    call check(reel_data_add_array(data, 'u', u, 'x,y,t'))
    call check(reel_data_add_array(data, 't', t))
    call check(reel_job_start('fit', model, data, 'spacing=x=1,y=1 set=a=1,b=1 threads=2', job))
    do while (.not. progress%done)
        call check(reel_job_wait(job, 0.1d0, progress))
    end do
    call check(reel_job_fit(job, fit))
    call check(reel_job_destroy(job))
    call check(reel_fit_value(fit, 'b', b))
    if (abs(b - 0.2d0) > 1d-5) error stop 'b is wrong'

    call check(reel_job_start('validate', reel_fit_json(fit), data, 'spacing=x=1,y=1', job))
    call check(reel_job_result(job, json, text))
    if (index(json, '"mse"') == 0 .or. index(text, 'relative error') == 0) error stop 'the validation says nothing'
    call check(reel_job_destroy(job))

    call check(reel_data_add_file(data, 'absent.npz'))
    call check(reel_job_start('fit', model, data, '', job))
    if (reel_job_result(job) /= REEL_BAD_INPUT) error stop 'a missing file is refused'
    if (index(reel_last_error(), 'absent.npz') == 0) error stop 'a missing file is named'
    call check(reel_job_destroy(job))
    call check(reel_fit_destroy(fit))
    call check(reel_data_destroy(data))

contains

    subroutine check(status)
        integer, intent(in) :: status
        if (status /= REEL_OK) error stop reel_last_error()
    end subroutine

end program
