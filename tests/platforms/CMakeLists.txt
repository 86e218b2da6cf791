enable_language(C)
add_executable(pensionx_digest digest.c)
pensionx_options(pensionx_digest -Wall -Wextra)
target_link_libraries(pensionx_digest PRIVATE pensionx::c)
if(WIN32)
  # Windows looks for a library beside the program.
  set_target_properties(pensionx_digest PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/cpp/c")
endif()
