# Fused multiply-adds would make results depend on the processor.
set(exact_options -ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd -Wall -Wextra)
# Small matrices gain nothing from more, and Eigen's templates take twice as long at -O3.
set(light_options "$<$<CONFIG:Release>:-O2>")

add_library(pensionx_core STATIC)
add_library(pensionx::core ALIAS pensionx_core)
target_include_directories(pensionx_core PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/src/../include>")
target_compile_features(pensionx_core PUBLIC cxx_std_17)

find_package(Threads REQUIRED)
set(thread_libraries Threads::Threads)
if(PENSIONX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND AND MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # CMake finds the DLLs of OpenMP, but the compiler's own flag links it statically.
    set_target_properties(OpenMP::OpenMP_CXX PROPERTIES INTERFACE_LINK_LIBRARIES ""
                          INTERFACE_LINK_OPTIONS -fopenmp)
  endif()
  if(OpenMP_CXX_FOUND)
    list(APPEND thread_libraries OpenMP::OpenMP_CXX)
  endif()
endif()
target_link_libraries(pensionx_core PRIVATE ${thread_libraries})

# The same code without the archive. Ninja starts with the longest chain of steps, and the archive's
# extra step would leave the bindings, which are the slowest unit, until last.
add_library(pensionx_objects INTERFACE)
target_include_directories(pensionx_objects INTERFACE . ../include)
target_link_libraries(pensionx_objects INTERFACE ${thread_libraries})

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(x86_kernels PENSIONX_X86_KERNELS)
endif()

function(add_part name)
  add_library(pensionx_${name} OBJECT ${ARGN})
  target_include_directories(pensionx_${name} PRIVATE . ../include)
  pensionx_options(pensionx_${name} ${exact_options})
  target_sources(pensionx_core PRIVATE $<TARGET_OBJECTS:pensionx_${name}>)
  target_sources(pensionx_objects INTERFACE $<TARGET_OBJECTS:pensionx_${name}>)
endfunction()

# Most of a small file's time goes into its headers, so the sources that match a pattern, and that
# no earlier unit took, are compiled as one.
file(GLOB_RECURSE remaining CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" *.cpp)
list(FILTER remaining EXCLUDE REGEX "^simd/.*kernels")
macro(add_unit name pattern)
  set(sources ${remaining})
  list(FILTER sources INCLUDE REGEX "${pattern}")
  list(FILTER remaining EXCLUDE REGEX "${pattern}")
  add_part(${name} ${sources})
  set_target_properties(pensionx_${name} PROPERTIES UNITY_BUILD ${PENSIONX_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  target_compile_definitions(pensionx_${name} PRIVATE ${x86_kernels} PENSIONX_VERSION="${PROJECT_VERSION}")
  target_compile_options(pensionx_${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  target_link_libraries(pensionx_${name} PRIVATE ${thread_libraries})
endmacro()

# No public header uses Eigen, so its settings cannot clash with an embedder's.
add_unit(algebra "^(numerics/|problem/(nodes|allowed)|hjb/|grid/(invest/|stage|next_value|backward|residuals|fixed|grid_solver))")
target_link_libraries(pensionx_algebra PRIVATE pensionx_eigen)
target_compile_options(pensionx_algebra PRIVATE ${light_options})
# GCC cannot tell that no matrix is empty.
target_compile_options(pensionx_algebra PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
add_unit(certificate "^certificate/")
target_link_libraries(pensionx_certificate PRIVATE pensionx_eigen)
add_unit(fit "^fit/")
add_unit(rules "^(policy|files|standalone|simd)/")
add_unit(rest ".")

set(overlap_options -mtune=haswell -fschedule-insns -fsched-pressure -funroll-loops
                    --param=max-unroll-times=2)
function(add_kernels name)
  add_part(${name} simd/kernels.cpp simd/path_kernels.cpp simd/projected_kernels.cpp
           simd/fit_kernels.cpp)
  target_compile_definitions(pensionx_${name} PRIVATE PENSIONX_TARGET=${name})
  # The kernels' loops are chains of dependent steps, which GCC overlaps only when asked.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND ARGN)
    target_compile_options(pensionx_${name} PRIVATE "$<$<CONFIG:Release>:${overlap_options}>")
  endif()
  pensionx_options(pensionx_${name} ${ARGN})
endfunction()
set(plain_options ${light_options})
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  list(APPEND plain_options -fno-schedule-insns -fno-unroll-loops)
endif()
set_source_files_properties(simd/projected_kernels.cpp simd/fit_kernels.cpp
                            PROPERTIES COMPILE_OPTIONS "${plain_options}")

if(x86_kernels)
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl)
  add_kernels(avx2 -mavx2)
endif()
add_kernels(baseline)
if(x86_kernels)
  target_compile_options(pensionx_baseline PRIVATE ${light_options})
endif()
