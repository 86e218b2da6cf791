cmake_minimum_required(VERSION 3.21)
project(solve_plan LANGUAGES CXX)

find_package(pensionx 0.1 REQUIRED)
add_executable(solve_plan solve_plan.cpp)
target_link_libraries(solve_plan PRIVATE pensionx::core)
