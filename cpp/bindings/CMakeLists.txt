find_package(pybind11 3 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS
  control.cpp
  grid.cpp
  module.cpp
  numerics.cpp
  policy.cpp
  problem.cpp
  simulation.cpp)
# The bindings are glue: one translation unit and light optimisation halve the build time.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(_core PRIVATE -O1 -ffp-contract=off -Wall -Wextra)
target_link_libraries(_core PRIVATE pensionx::core)
install(TARGETS _core LIBRARY DESTINATION pensionx COMPONENT python)
