# Fused multiply-adds would make results depend on the processor.
set(exact_options -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra)

add_library(pensionx_core STATIC
  grid/backward_step.cpp
  grid/continuation.cpp
  grid/endogenous.cpp
  grid/envelope.cpp
  grid/funding_loss.cpp
  grid/grid_solver.cpp
  grid/limit_kinks.cpp
  grid/opportunities.cpp
  grid/portfolio.cpp
  grid/portfolio_block.cpp
  grid/power_utility.cpp
  grid/residuals.cpp
  grid/resolution.cpp
  grid/stage.cpp
  numerics/gauss_hermite.cpp
  numerics/nodes.cpp
  numerics/normal_rule.cpp
  numerics/quadratic_program.cpp
  parallel.cpp
  policy/curve.cpp
  policy/knot_index.cpp
  policy/policy.cpp
  policy/rule_store.cpp
  policy/rule_table.cpp
  problem.cpp
  simd/dispatch.cpp
  simulation/course.cpp
  simulation/histogram.cpp
  simulation/simulation.cpp
  simulation/summary.cpp
  step_law.cpp)
add_library(pensionx::core ALIAS pensionx_core)
target_include_directories(pensionx_core PUBLIC ../include PRIVATE .)
target_compile_features(pensionx_core PUBLIC cxx_std_17)
target_compile_options(pensionx_core PRIVATE ${exact_options})
# No public header uses Eigen, so its alignment settings cannot clash with an embedder's.
target_link_libraries(pensionx_core PRIVATE Eigen3::Eigen)
target_compile_definitions(pensionx_core PRIVATE EIGEN_DONT_PARALLELIZE)

find_package(Threads REQUIRED)
target_link_libraries(pensionx_core PRIVATE Threads::Threads)
if(PENSIONX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(pensionx_core PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

function(add_kernels name)
  add_library(pensionx_${name} OBJECT simd/kernels.cpp)
  target_include_directories(pensionx_${name} PRIVATE . ../include)
  target_compile_definitions(pensionx_${name} PRIVATE PENSIONX_TARGET=${name})
  target_compile_options(pensionx_${name} PRIVATE ${exact_options} ${ARGN})
  target_sources(pensionx_core PRIVATE $<TARGET_OBJECTS:pensionx_${name}>)
endfunction()

add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 -mavx2)
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl)
  target_compile_definitions(pensionx_core PRIVATE PENSIONX_X86_KERNELS)
endif()
