# cmake -S examples -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.13)
project(SaddleryExamples C Fortran)
find_package(Saddlery 0.1 REQUIRED)

add_executable(time_loop c/time_loop.c)
target_link_libraries(time_loop Saddlery::static m)

add_executable(pipe fortran/pipe.f90)
target_link_libraries(pipe Saddlery::fortran)
