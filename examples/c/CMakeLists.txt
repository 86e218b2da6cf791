cmake_minimum_required(VERSION 3.21)
project(decide LANGUAGES C)

find_package(pensionx 0.1 REQUIRED)
add_executable(decide decide.c)
target_link_libraries(decide PRIVATE pensionx::c)
