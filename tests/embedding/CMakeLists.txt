# Only what reads and evaluates a policy, so that a build for a sanitizer or the fuzzer is quick.
set(source "${PROJECT_SOURCE_DIR}/cpp/src")
file(GLOB reader_sources CONFIGURE_DEPENDS "${source}/policy/*.cpp" "${source}/files/*.cpp")
# A fitted rule's limits are checked as a problem's are.
foreach(file problem/problem problem/allowed_weights problem/step_law numerics/linear_program
             numerics/quadratic_program numerics/factorisations)
  list(APPEND reader_sources "${source}/${file}.cpp")
endforeach()
add_library(pensionx_reader STATIC EXCLUDE_FROM_ALL ${reader_sources} "${source}/simd/dispatch.cpp"
            $<TARGET_OBJECTS:pensionx_baseline>)
target_include_directories(pensionx_reader PUBLIC "${source}" "${source}/../include")
target_compile_definitions(pensionx_reader PRIVATE PENSIONX_VERSION="${PROJECT_VERSION}")
target_link_libraries(pensionx_reader PRIVATE pensionx_eigen)
pensionx_options(pensionx_reader -ffp-contract=off)
set_target_properties(pensionx_reader PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

file(GLOB sources CONFIGURE_DEPENDS test_*.cpp)
if(PENSIONX_SANITIZE)
  # It replaces operator new, which a sanitizer needs for itself.
  list(FILTER sources EXCLUDE REGEX "test_allocation")
endif()
set(library pensionx::core)
set(interface $<TARGET_OBJECTS:pensionx_c_objects>)
if(PENSIONX_SANITIZE STREQUAL "thread")
  set(library pensionx_reader)
  set(interface ../../cpp/c/policy.cpp)
  list(FILTER sources EXCLUDE REGEX "test_problem")
endif()
add_executable(pensionx_embedding_tests ${sources} ${interface} fuzz_reader.cpp ../cpp/check.cpp)
target_include_directories(pensionx_embedding_tests PRIVATE "${source}" ../cpp)
pensionx_options(pensionx_embedding_tests -O1 -ffp-contract=off -Wall -Wextra)
target_compile_definitions(pensionx_embedding_tests PRIVATE
                           PENSIONX_SAVED_POLICIES="${CMAKE_CURRENT_SOURCE_DIR}/../policies")
find_package(Threads REQUIRED)
target_link_libraries(pensionx_embedding_tests PRIVATE Threads::Threads ${library})
add_test(NAME embedding COMMAND pensionx_embedding_tests)

if(PENSIONX_SANITIZE MATCHES "fuzzer")
  add_executable(pensionx_fuzz fuzz_reader.cpp)
  target_link_libraries(pensionx_fuzz PRIVATE pensionx_reader)
  target_link_options(pensionx_fuzz PRIVATE -fsanitize=fuzzer)
endif()
