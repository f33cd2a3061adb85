# cmake -S examples -B build -DCMAKE_PREFIX_PATH=<the folder that holds libreel.so>
cmake_minimum_required(VERSION 3.16)
project(ReelExamples C)

include(CheckLanguage)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
    enable_language(Fortran)
endif()

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Reel 0.1 REQUIRED)
find_package(MPI COMPONENTS C)

add_executable(phase_field phase_field.c)
target_link_libraries(phase_field Reel::reel m)

add_executable(mesh mesh.c)
target_link_libraries(mesh Reel::reel m)

add_executable(batch batch.c)
target_link_libraries(batch Reel::reel m)

include(CheckCCompilerFlag)
check_c_compiler_flag(-march=native HAS_MARCH_NATIVE)
if(HAS_MARCH_NATIVE)
    target_compile_options(phase_field PRIVATE -march=native)
endif()

if(CMAKE_Fortran_COMPILER)
    add_executable(heat heat.f90)
    target_link_libraries(heat Reel::fortran)
endif()

if(MPI_C_FOUND)
    add_executable(divided divided.c)
    target_link_libraries(divided Reel::reel MPI::MPI_C m)
endif()
