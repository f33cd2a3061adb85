! Reel's C API for Fortran 2018. reel.h says what each function does; each returns a status.
! Arrays pass as they are: the first index is x, and they include their ghost cells.
module reel
    use, intrinsic :: iso_c_binding
    implicit none
    private

    integer(c_int), parameter, public :: REEL_OK = 0, REEL_FAULT = 1, REEL_BAD_INPUT = 2, REEL_NO_RESULT = 3, REEL_UNSUPPORTED = 4
    integer(c_int32_t), parameter, public :: REEL_DEFAULT = 0, REEL_OPEN = 1, REEL_PERIODIC = 2, REEL_NOFLUX = 3, REEL_FIXED = 4

    ! As in C, start counts from 0.
    type, bind(c), public :: reel_grid
        integer(c_int32_t) :: rank = 0, boundary(3) = REEL_DEFAULT, cells(3) = 0, ghosts(3) = 0, start(3) = 0, count(3) = 0
        real(c_double) :: spacing(3) = 0, origin(3) = 0
    end type

    type, bind(c) :: c_reel_points
        integer(c_int32_t) :: rank = 0
        integer(c_int64_t) :: count = 0, ghosts = 0
        type(c_ptr) :: coordinates = c_null_ptr
    end type

    type, public :: reel_model
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, public :: reel_learner
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, public :: reel_fit
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, public :: reel_rates
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, public :: reel_data
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, public :: reel_job
        type(c_ptr) :: handle = c_null_ptr
    end type

    type, public :: reel_progress
        logical :: done = .false.
        real(c_double) :: share = 0, seconds_left = -1
        character(64) :: stage = ''
    end type

    integer(c_int32_t), parameter :: REEL_F64 = 0, REEL_F32 = 1

    type, bind(c) :: c_reel_array
        type(c_ptr) :: name = c_null_ptr, values = c_null_ptr
        integer(c_int32_t) :: type = REEL_F64, rank = 0
        type(c_ptr) :: shape = c_null_ptr, byte_strides = c_null_ptr, axes = c_null_ptr
        type(c_ptr) :: holes = c_null_ptr, hole_strides = c_null_ptr
    end type

    type, bind(c) :: c_reel_progress
        integer(c_int32_t) :: done = 0
        real(c_double) :: share = 0, seconds_left = -1
        character(kind=c_char) :: stage(64) = c_null_char
    end type

    public :: reel_version, reel_last_error, reel_fit_json, reel_fit_warnings, reel_learner_put
    public :: reel_rates_put, reel_rates_get, reel_model_parse, reel_model_set, reel_model_learn
    public :: reel_model_destroy, reel_learner_create, reel_learner_create_shared, reel_learner_push, reel_learner_frames
    public :: reel_learner_fit, reel_learner_save, reel_learner_restore, reel_learner_destroy, reel_fit_load
    public :: reel_fit_save, reel_fit_value, reel_fit_destroy, reel_rates_create, reel_rates_evaluate
    public :: reel_rates_destroy, reel_learner_create_points
    public :: reel_data_create, reel_data_add_array, reel_data_add_file, reel_data_destroy
    public :: reel_job_start, reel_job_wait, reel_job_result, reel_job_fit, reel_job_array, reel_job_destroy

    interface reel_data_add_array
        module procedure data_add_f64, data_add_f32
    end interface

    interface reel_learner_put
        module procedure learner_put_f64, learner_put_f32
    end interface

    interface reel_rates_put
        module procedure rates_put_f64, rates_put_f32
    end interface

    interface reel_rates_get
        module procedure rates_get_f64, rates_get_f32
    end interface

    abstract interface
        type(c_ptr) function c_message() bind(c)
            import
        end function

        integer(c_int) function c_fit_text(fit, text) bind(c)
            import
            type(c_ptr), value :: fit
            type(c_ptr), intent(out) :: text
        end function

        integer(c_int) function c_array(owner, name, values, length, strides) bind(c)
            import
            type(c_ptr), value :: owner, values
            character(kind=c_char), intent(in) :: name(*)
            integer(c_int64_t), value :: length
            integer(c_int64_t), intent(in) :: strides(*)
        end function
    end interface

    procedure(c_message), bind(c, name='reel_version') :: c_version
    procedure(c_message), bind(c, name='reel_last_error') :: c_last_error
    procedure(c_fit_text), bind(c, name='reel_fit_json') :: c_fit_json
    procedure(c_fit_text), bind(c, name='reel_fit_warnings') :: c_fit_warnings
    procedure(c_array), bind(c, name='reel_learner_put_f64') :: c_learner_put_f64
    procedure(c_array), bind(c, name='reel_learner_put_f32') :: c_learner_put_f32
    procedure(c_array), bind(c, name='reel_rates_put_f64') :: c_rates_put_f64
    procedure(c_array), bind(c, name='reel_rates_put_f32') :: c_rates_put_f32
    procedure(c_array), bind(c, name='reel_rates_get_f64') :: c_rates_get_f64
    procedure(c_array), bind(c, name='reel_rates_get_f32') :: c_rates_get_f32

    interface
        integer(c_int) function c_model_parse(text, model) bind(c, name='reel_model_parse')
            import
            character(kind=c_char), intent(in) :: text(*)
            type(c_ptr), intent(out) :: model
        end function

        integer(c_int) function c_model_set(model, name, value) bind(c, name='reel_model_set')
            import
            type(c_ptr), value :: model
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), value :: value
        end function

        integer(c_int) function c_model_learn(model, name, learned) bind(c, name='reel_model_learn')
            import
            type(c_ptr), value :: model
            character(kind=c_char), intent(in) :: name(*)
            integer(c_int), value :: learned
        end function

        integer(c_int) function c_model_destroy(model) bind(c, name='reel_model_destroy')
            import
            type(c_ptr), value :: model
        end function

        integer(c_int) function c_learner_create(model, grid, options, learner) bind(c, name='reel_learner_create')
            import
            type(c_ptr), value :: model
            type(reel_grid), intent(in) :: grid
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: learner
        end function

        integer(c_int) function c_learner_create_shared(model, grid, options, sum, context, learner) &
            bind(c, name='reel_learner_create_shared')
            import
            type(c_ptr), value :: model
            type(reel_grid), intent(in) :: grid
            character(kind=c_char), intent(in) :: options(*)
            type(c_funptr), value :: sum
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: learner
        end function

        integer(c_int) function c_learner_create_points(model, points, options, sum, context, learner) &
            bind(c, name='reel_learner_create_points')
            import
            type(c_ptr), value :: model
            type(c_reel_points), intent(in) :: points
            character(kind=c_char), intent(in) :: options(*)
            type(c_funptr), value :: sum
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: learner
        end function

        integer(c_int) function c_learner_push(learner, time) bind(c, name='reel_learner_push')
            import
            type(c_ptr), value :: learner
            real(c_double), value :: time
        end function

        integer(c_int) function c_learner_frames(learner, frames) bind(c, name='reel_learner_frames')
            import
            type(c_ptr), value :: learner
            integer(c_int64_t), intent(out) :: frames
        end function

        integer(c_int) function c_learner_fit(learner, fit) bind(c, name='reel_learner_fit')
            import
            type(c_ptr), value :: learner
            type(c_ptr), intent(out) :: fit
        end function

        integer(c_int) function c_learner_save(learner, path) bind(c, name='reel_learner_save')
            import
            type(c_ptr), value :: learner
            character(kind=c_char), intent(in) :: path(*)
        end function

        integer(c_int) function c_learner_restore(learner, path) bind(c, name='reel_learner_restore')
            import
            type(c_ptr), value :: learner
            character(kind=c_char), intent(in) :: path(*)
        end function

        integer(c_int) function c_learner_destroy(learner) bind(c, name='reel_learner_destroy')
            import
            type(c_ptr), value :: learner
        end function

        integer(c_int) function c_fit_load(path, fit) bind(c, name='reel_fit_load')
            import
            character(kind=c_char), intent(in) :: path(*)
            type(c_ptr), intent(out) :: fit
        end function

        integer(c_int) function c_fit_save(fit, path) bind(c, name='reel_fit_save')
            import
            type(c_ptr), value :: fit
            character(kind=c_char), intent(in) :: path(*)
        end function

        integer(c_int) function c_fit_value(fit, name, value, standard_error) bind(c, name='reel_fit_value')
            import
            type(c_ptr), value :: fit
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), intent(out) :: value
            real(c_double), intent(out), optional :: standard_error
        end function

        integer(c_int) function c_fit_destroy(fit) bind(c, name='reel_fit_destroy')
            import
            type(c_ptr), value :: fit
        end function

        integer(c_int) function c_rates_create(fit, grid, options, rates) bind(c, name='reel_rates_create')
            import
            type(c_ptr), value :: fit
            type(reel_grid), intent(in) :: grid
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: rates
        end function

        integer(c_int) function c_rates_evaluate(rates, time) bind(c, name='reel_rates_evaluate')
            import
            type(c_ptr), value :: rates
            real(c_double), value :: time
        end function

        integer(c_int) function c_rates_destroy(rates) bind(c, name='reel_rates_destroy')
            import
            type(c_ptr), value :: rates
        end function

        integer(c_int) function c_data_create(data) bind(c, name='reel_data_create')
            import
            type(c_ptr), intent(out) :: data
        end function

        integer(c_int) function c_data_add_array(data, run, array) bind(c, name='reel_data_add_array')
            import
            type(c_ptr), value :: data
            integer(c_int32_t), value :: run
            type(c_reel_array), intent(in) :: array
        end function

        integer(c_int) function c_data_add_file(data, path) bind(c, name='reel_data_add_file')
            import
            type(c_ptr), value :: data
            character(kind=c_char), intent(in) :: path(*)
        end function

        integer(c_int) function c_data_destroy(data) bind(c, name='reel_data_destroy')
            import
            type(c_ptr), value :: data
        end function

        integer(c_int) function c_job_start(task, model, data, options, job) bind(c, name='reel_job_start')
            import
            character(kind=c_char), intent(in) :: task(*), model(*), options(*)
            type(c_ptr), value :: data
            type(c_ptr), intent(out) :: job
        end function

        integer(c_int) function c_job_wait(job, seconds, progress) bind(c, name='reel_job_wait')
            import
            type(c_ptr), value :: job
            real(c_double), value :: seconds
            type(c_reel_progress), intent(inout) :: progress
        end function

        integer(c_int) function c_job_result(job, json, text) bind(c, name='reel_job_result')
            import
            type(c_ptr), value :: job
            type(c_ptr), intent(out) :: json, text
        end function

        integer(c_int) function c_job_fit(job, fit) bind(c, name='reel_job_fit')
            import
            type(c_ptr), value :: job
            type(c_ptr), intent(out) :: fit
        end function

        integer(c_int) function c_job_array(job, index, array) bind(c, name='reel_job_array')
            import
            type(c_ptr), value :: job
            integer(c_int32_t), value :: index
            type(c_reel_array), intent(inout) :: array
        end function

        integer(c_int) function c_job_destroy(job) bind(c, name='reel_job_destroy')
            import
            type(c_ptr), value :: job
        end function

        integer(c_size_t) function c_length(text) bind(c, name='strlen')
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    function reel_version() result(text)
        character(:), allocatable :: text
        text = fortran_text(c_version())
    end function

    function reel_last_error() result(text)
        character(:), allocatable :: text
        text = fortran_text(c_last_error())
    end function

    ! If the fit is not valid, the text is the error.
    function reel_fit_json(fit) result(text)
        type(reel_fit), intent(in) :: fit
        character(:), allocatable :: text
        type(c_ptr) :: held
        if (c_fit_json(fit%handle, held) /= REEL_OK) held = c_last_error()
        text = fortran_text(held)
    end function

    ! If the fit is not valid, the text is the error.
    function reel_fit_warnings(fit) result(text)
        type(reel_fit), intent(in) :: fit
        character(:), allocatable :: text
        type(c_ptr) :: held
        if (c_fit_warnings(fit%handle, held) /= REEL_OK) held = c_last_error()
        text = fortran_text(held)
    end function

    integer function reel_model_parse(text, model) result(status)
        character(*), intent(in) :: text
        type(reel_model), intent(out) :: model
        status = c_model_parse(c_text(text), model%handle)
    end function

    integer function reel_model_set(model, name, value) result(status)
        type(reel_model), intent(in) :: model
        character(*), intent(in) :: name
        real(c_double), intent(in) :: value
        status = c_model_set(model%handle, c_text(name), value)
    end function

    integer function reel_model_learn(model, name, learned) result(status)
        type(reel_model), intent(in) :: model
        character(*), intent(in) :: name
        logical, intent(in) :: learned
        status = c_model_learn(model%handle, c_text(name), merge(1_c_int, 0_c_int, learned))
    end function

    integer function reel_model_destroy(model) result(status)
        type(reel_model), intent(in) :: model
        status = c_model_destroy(model%handle)
    end function

    integer function reel_learner_create(model, grid, options, learner) result(status)
        type(reel_model), intent(in) :: model
        type(reel_grid), intent(in) :: grid
        character(*), intent(in) :: options
        type(reel_learner), intent(out) :: learner
        status = c_learner_create(model%handle, grid, c_text(options), learner%handle)
    end function

    integer function reel_learner_create_shared(model, grid, options, sum, context, learner) result(status)
        type(reel_model), intent(in) :: model
        type(reel_grid), intent(in) :: grid
        character(*), intent(in) :: options
        type(c_funptr), intent(in) :: sum
        type(c_ptr), intent(in) :: context
        type(reel_learner), intent(out) :: learner
        status = c_learner_create_shared(model%handle, grid, c_text(options), sum, context, learner%handle)
    end function

    ! coordinates(axis, point). A process alone leaves out the last three arguments.
    integer function reel_learner_create_points(model, coordinates, options, learner, ghosts, sum, context) result(status)
        type(reel_model), intent(in) :: model
        real(c_double), intent(in), contiguous, target :: coordinates(:, :)
        character(*), intent(in) :: options
        type(reel_learner), intent(out) :: learner
        integer, intent(in), optional :: ghosts
        type(c_funptr), intent(in), optional :: sum
        type(c_ptr), intent(in), optional :: context
        type(c_reel_points) :: points
        type(c_funptr) :: own_sum
        type(c_ptr) :: own_context
        points%rank = size(coordinates, 1)
        points%count = size(coordinates, 2, kind=c_int64_t)
        own_sum = c_null_funptr
        own_context = c_null_ptr
        if (size(coordinates) > 0) points%coordinates = c_loc(coordinates)
        if (present(ghosts)) points%ghosts = ghosts
        if (present(sum)) own_sum = sum
        if (present(context)) own_context = context
        status = c_learner_create_points(model%handle, points, c_text(options), own_sum, own_context, learner%handle)
    end function

    integer function reel_learner_push(learner, time) result(status)
        type(reel_learner), intent(in) :: learner
        real(c_double), intent(in) :: time
        status = c_learner_push(learner%handle, time)
    end function

    integer function reel_learner_frames(learner, frames) result(status)
        type(reel_learner), intent(in) :: learner
        integer(c_int64_t), intent(out) :: frames
        status = c_learner_frames(learner%handle, frames)
    end function

    integer function reel_learner_fit(learner, fit) result(status)
        type(reel_learner), intent(in) :: learner
        type(reel_fit), intent(out) :: fit
        status = c_learner_fit(learner%handle, fit%handle)
    end function

    integer function reel_learner_save(learner, path) result(status)
        type(reel_learner), intent(in) :: learner
        character(*), intent(in) :: path
        status = c_learner_save(learner%handle, c_text(path))
    end function

    integer function reel_learner_restore(learner, path) result(status)
        type(reel_learner), intent(in) :: learner
        character(*), intent(in) :: path
        status = c_learner_restore(learner%handle, c_text(path))
    end function

    integer function reel_learner_destroy(learner) result(status)
        type(reel_learner), intent(in) :: learner
        status = c_learner_destroy(learner%handle)
    end function

    integer function reel_fit_load(path, fit) result(status)
        character(*), intent(in) :: path
        type(reel_fit), intent(out) :: fit
        status = c_fit_load(c_text(path), fit%handle)
    end function

    integer function reel_fit_save(fit, path) result(status)
        type(reel_fit), intent(in) :: fit
        character(*), intent(in) :: path
        status = c_fit_save(fit%handle, c_text(path))
    end function

    integer function reel_fit_value(fit, name, value, standard_error) result(status)
        type(reel_fit), intent(in) :: fit
        character(*), intent(in) :: name
        real(c_double), intent(out) :: value
        real(c_double), intent(out), optional :: standard_error
        status = c_fit_value(fit%handle, c_text(name), value, standard_error)
    end function

    integer function reel_fit_destroy(fit) result(status)
        type(reel_fit), intent(in) :: fit
        status = c_fit_destroy(fit%handle)
    end function

    integer function reel_rates_create(fit, grid, options, rates) result(status)
        type(reel_fit), intent(in) :: fit
        type(reel_grid), intent(in) :: grid
        character(*), intent(in) :: options
        type(reel_rates), intent(out) :: rates
        status = c_rates_create(fit%handle, grid, c_text(options), rates%handle)
    end function

    integer function reel_rates_evaluate(rates, time) result(status)
        type(reel_rates), intent(in) :: rates
        real(c_double), intent(in) :: time
        status = c_rates_evaluate(rates%handle, time)
    end function

    integer function reel_rates_destroy(rates) result(status)
        type(reel_rates), intent(in) :: rates
        status = c_rates_destroy(rates%handle)
    end function

    integer function learner_put_f64(learner, name, values) result(status)
        type(reel_learner), intent(in) :: learner
        character(*), intent(in) :: name
        real(c_double), intent(in), contiguous, target :: values(..)
        status = c_learner_put_f64(learner%handle, c_text(name), c_loc(values), &
            size(values, kind=c_int64_t), strides_of(shape(values)))
    end function

    integer function learner_put_f32(learner, name, values) result(status)
        type(reel_learner), intent(in) :: learner
        character(*), intent(in) :: name
        real(c_float), intent(in), contiguous, target :: values(..)
        status = c_learner_put_f32(learner%handle, c_text(name), c_loc(values), &
            size(values, kind=c_int64_t), strides_of(shape(values)))
    end function

    integer function rates_put_f64(rates, name, values) result(status)
        type(reel_rates), intent(in) :: rates
        character(*), intent(in) :: name
        real(c_double), intent(in), contiguous, target :: values(..)
        status = c_rates_put_f64(rates%handle, c_text(name), c_loc(values), &
            size(values, kind=c_int64_t), strides_of(shape(values)))
    end function

    integer function rates_put_f32(rates, name, values) result(status)
        type(reel_rates), intent(in) :: rates
        character(*), intent(in) :: name
        real(c_float), intent(in), contiguous, target :: values(..)
        status = c_rates_put_f32(rates%handle, c_text(name), c_loc(values), &
            size(values, kind=c_int64_t), strides_of(shape(values)))
    end function

    integer function rates_get_f64(rates, name, values) result(status)
        type(reel_rates), intent(in) :: rates
        character(*), intent(in) :: name
        real(c_double), intent(inout), contiguous, target :: values(..)
        status = c_rates_get_f64(rates%handle, c_text(name), c_loc(values), &
            size(values, kind=c_int64_t), strides_of(shape(values)))
    end function

    integer function rates_get_f32(rates, name, values) result(status)
        type(reel_rates), intent(in) :: rates
        character(*), intent(in) :: name
        real(c_float), intent(inout), contiguous, target :: values(..)
        status = c_rates_get_f32(rates%handle, c_text(name), c_loc(values), &
            size(values, kind=c_int64_t), strides_of(shape(values)))
    end function

    integer function reel_data_create(data) result(status)
        type(reel_data), intent(out) :: data
        status = c_data_create(data%handle)
    end function

    ! The array is not copied, so it must be a contiguous variable with the target attribute, and no expression.
    ! axes names its indices in Fortran's order, as in 'x,y,t'. By default run is 0.
    integer function data_add_f64(data, name, values, axes, run) result(status)
        type(reel_data), intent(in) :: data
        character(*), intent(in) :: name
        real(c_double), intent(in), target :: values(..)
        character(*), intent(in), optional :: axes
        integer, intent(in), optional :: run
        type(c_ptr) :: first
        first = c_null_ptr
        if (is_contiguous(values) .and. size(values, kind=c_int64_t) > 0) first = c_loc(values)
        status = data_add(data, name, first, REEL_F64, storage_size(values)/8, shape(values, c_int64_t), axes, run)
    end function

    integer function data_add_f32(data, name, values, axes, run) result(status)
        type(reel_data), intent(in) :: data
        character(*), intent(in) :: name
        real(c_float), intent(in), target :: values(..)
        character(*), intent(in), optional :: axes
        integer, intent(in), optional :: run
        type(c_ptr) :: first
        first = c_null_ptr
        if (is_contiguous(values) .and. size(values, kind=c_int64_t) > 0) first = c_loc(values)
        status = data_add(data, name, first, REEL_F32, storage_size(values)/8, shape(values, c_int64_t), axes, run)
    end function

    integer function data_add(data, name, first, type, bytes, extents, axes, run) result(status)
        type(reel_data), intent(in) :: data
        character(*), intent(in) :: name
        type(c_ptr), intent(in) :: first
        integer(c_int32_t), intent(in) :: type
        integer, intent(in) :: bytes
        integer(c_int64_t), intent(in) :: extents(:)
        character(*), intent(in), optional :: axes
        integer, intent(in), optional :: run
        character(:, c_char), allocatable, target :: held_name, held_axes
        integer(c_int64_t), target :: held_shape(size(extents) + 1), strides(size(extents) + 1)
        integer(c_int32_t) :: own_run
        integer :: axis

        held_name = c_text(name)
        held_axes = c_null_char
        if (present(axes)) held_axes = c_text(axes)
        own_run = 0
        if (present(run)) own_run = run
        held_shape = [extents, 1_c_int64_t]
        strides = [(bytes*product(extents(:axis)), axis = 0, size(extents))]
        status = c_data_add_array(data%handle, own_run, c_reel_array( &
            c_loc(held_name), first, type, size(extents), c_loc(held_shape), c_loc(strides), c_loc(held_axes)))
    end function

    integer function reel_data_add_file(data, path) result(status)
        type(reel_data), intent(in) :: data
        character(*), intent(in) :: path
        status = c_data_add_file(data%handle, c_text(path))
    end function

    integer function reel_data_destroy(data) result(status)
        type(reel_data), intent(in) :: data
        status = c_data_destroy(data%handle)
    end function

    ! For no data, pass reel_data().
    integer function reel_job_start(task, model, data, options, job) result(status)
        character(*), intent(in) :: task, model, options
        type(reel_data), intent(in) :: data
        type(reel_job), intent(out) :: job
        status = c_job_start(c_text(task), c_text(model), data%handle, c_text(options), job%handle)
    end function

    integer function reel_job_wait(job, seconds, progress) result(status)
        type(reel_job), intent(in) :: job
        real(c_double), intent(in) :: seconds
        type(reel_progress), intent(out) :: progress
        type(c_reel_progress), target :: held
        status = c_job_wait(job%handle, seconds, held)
        progress = reel_progress(held%done /= 0, held%share, held%seconds_left, fortran_text(c_loc(held%stage)))
    end function

    integer function reel_job_result(job, json, text) result(status)
        type(reel_job), intent(in) :: job
        character(:), allocatable, intent(out), optional :: json, text
        type(c_ptr) :: held_json, held_text
        status = c_job_result(job%handle, held_json, held_text)
        if (status /= REEL_OK) return
        if (present(json)) json = fortran_text(held_json)
        if (present(text)) text = fortran_text(held_text)
    end function

    integer function reel_job_fit(job, fit) result(status)
        type(reel_job), intent(in) :: job
        type(reel_fit), intent(out) :: fit
        status = c_job_fit(job%handle, fit%handle)
    end function

    ! As in C, index counts from 0; past the last array, the name is empty. The values lie as C orders them, so extents
    ! lists the axes backwards, with time last: reshape(values, extents) has the indices y, x, t.
    integer function reel_job_array(job, index, name, values, extents) result(status)
        type(reel_job), intent(in) :: job
        integer, intent(in) :: index
        character(:), allocatable, intent(out) :: name
        real(c_double), pointer, intent(out) :: values(:)
        integer(c_int64_t), allocatable, intent(out) :: extents(:)
        type(c_reel_array) :: array
        integer(c_int64_t), pointer :: lengths(:)
        name = ''
        values => null()
        status = c_job_array(job%handle, index, array)
        if (.not. c_associated(array%name)) return
        name = fortran_text(array%name)
        call c_f_pointer(array%shape, lengths, [array%rank])
        extents = lengths(array%rank:1:-1)
        call c_f_pointer(array%values, values, [product(extents)])
    end function

    integer function reel_job_destroy(job) result(status)
        type(reel_job), intent(in) :: job
        status = c_job_destroy(job%handle)
    end function

    ! An axis that the array lacks gets a stride past its end, which Reel refuses.
    pure function strides_of(extents) result(strides)
        integer, intent(in) :: extents(:)
        integer(c_int64_t) :: strides(3)
        integer :: axis
        strides = [(product(int(extents(:min(axis, size(extents))), c_int64_t)), axis = 0, 2)]
    end function

    pure function c_text(text)
        character(*), intent(in) :: text
        character(len_trim(text) + 1, c_char) :: c_text
        c_text = trim(text)//c_null_char
    end function

    function fortran_text(held) result(text)
        type(c_ptr), intent(in) :: held
        character(:), allocatable :: text
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(held, letters, [c_length(held)])
        allocate (character(size(letters)) :: text)
        text = transfer(letters, text)
    end function

end module
