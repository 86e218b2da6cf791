add_library(pensionx_c_objects OBJECT policy.cpp problem.cpp windows.cpp)
target_include_directories(pensionx_c_objects PRIVATE ../src ../include)
target_compile_definitions(pensionx_c_objects PRIVATE PENSIONX_EXPORTS)
pensionx_options(pensionx_c_objects -ffp-contract=off -Wall -Wextra)

function(add_c_library name)
  add_library(${name} SHARED $<TARGET_OBJECTS:pensionx_c_objects>)
  set_target_properties(${name} PROPERTIES OUTPUT_NAME pensionx LINKER_LANGUAGE CXX)
  target_link_libraries(${name} PRIVATE pensionx::core)
  if(WIN32)
    set_target_properties(${name} PROPERTIES PREFIX "")
  elseif(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # Export only the C functions.
    target_link_options(${name} PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
    # OpenMP's idle threads outlive a call, and would crash if their code were unloaded.
    target_link_options(${name} PRIVATE "LINKER:-z,nodelete")
  endif()
endfunction()

if(PENSIONX_LIBRARY)
  add_c_library(pensionx_c)
  add_library(pensionx::c ALIAS pensionx_c)
  set_target_properties(pensionx_c PROPERTIES SOVERSION 1)
  target_include_directories(pensionx_c PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>")
endif()
if(PENSIONX_PYTHON)
  # A wheel holds no links, so its copy has no version in its name.
  add_c_library(pensionx_c_wheel)
  set_target_properties(pensionx_c_wheel PROPERTIES LIBRARY_OUTPUT_DIRECTORY wheel
                        RUNTIME_OUTPUT_DIRECTORY wheel ARCHIVE_OUTPUT_DIRECTORY wheel)
  install(TARGETS pensionx_c_wheel DESTINATION pensionx/_native/lib COMPONENT python)
  install(FILES ../include/pensionx/pensionx.h DESTINATION pensionx/_native/include/pensionx COMPONENT python)
endif()
