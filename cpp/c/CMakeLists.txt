add_library(pensionx_c SHARED pensionx.cpp)
add_library(pensionx::c ALIAS pensionx_c)
set_target_properties(pensionx_c PROPERTIES OUTPUT_NAME pensionx SOVERSION 1)
target_include_directories(pensionx_c PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>")
target_compile_options(pensionx_c PRIVATE -Wall -Wextra)
target_link_libraries(pensionx_c PRIVATE pensionx::core)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # Export only the C functions, and do not depend on the OpenMP runtime that they never call.
  target_link_options(pensionx_c PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map"
                      "LINKER:--as-needed")
endif()
