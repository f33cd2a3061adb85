# find_package(Reel) gives Reel::reel, and Reel::fortran if the project has Fortran enabled.
get_filename_component(Reel_PREFIX "${CMAKE_CURRENT_LIST_DIR}/.." ABSOLUTE)

if(NOT TARGET Reel::reel)
    add_library(Reel::reel SHARED IMPORTED)
    set_target_properties(Reel::reel PROPERTIES
        IMPORTED_LOCATION "${Reel_PREFIX}/libreel.so"
        IMPORTED_SONAME libreel.so
        INTERFACE_INCLUDE_DIRECTORIES "${Reel_PREFIX}")
endif()

# Compilers cannot read one another's modules, so the host's builds it.
if(CMAKE_Fortran_COMPILER_LOADED AND NOT TARGET Reel::fortran)
    add_library(reel_fortran STATIC EXCLUDE_FROM_ALL "${Reel_PREFIX}/reel.f90")
    set_target_properties(reel_fortran PROPERTIES
        Fortran_MODULE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/reel_modules"
        POSITION_INDEPENDENT_CODE ON)
    target_include_directories(reel_fortran PUBLIC "${CMAKE_CURRENT_BINARY_DIR}/reel_modules")
    target_link_libraries(reel_fortran PUBLIC Reel::reel)
    add_library(Reel::fortran ALIAS reel_fortran)
endif()
