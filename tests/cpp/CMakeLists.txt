add_executable(pensionx_tests
  check.cpp
  test_envelope.cpp
  test_grid_solver.cpp
  test_kernels.cpp
  test_quadratic_program.cpp
  test_simulation.cpp)
target_include_directories(pensionx_tests PRIVATE ../../cpp/src)
target_compile_options(pensionx_tests PRIVATE -O1 -ffp-contract=off -Wall -Wextra)
target_link_libraries(pensionx_tests PRIVATE pensionx::core Eigen3::Eigen)
set_target_properties(pensionx_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
add_test(NAME core COMMAND pensionx_tests)
