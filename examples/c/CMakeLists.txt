cmake_minimum_required(VERSION 3.21)
project(pensionx_examples LANGUAGES C)

find_package(pensionx 0.3 REQUIRED)
foreach(name decide solve)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE pensionx::c)
endforeach()
