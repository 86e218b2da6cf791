# Part of the main build with -DPENSIONX_BENCH=ON, or a project of its own on an installed library.
cmake_minimum_required(VERSION 3.21)
project(pensionx_bench LANGUAGES CXX)

if(NOT TARGET pensionx::core)
  find_package(pensionx REQUIRED)
endif()
add_executable(pensionx_bench bench.cpp)
target_compile_options(pensionx_bench PRIVATE -O2)
target_link_libraries(pensionx_bench PRIVATE pensionx::core)
