include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_folder "${CMAKE_INSTALL_LIBDIR}/cmake/pensionx")

foreach(name core c)
  set_target_properties(pensionx_${name} PROPERTIES EXPORT_NAME ${name})
  install(TARGETS pensionx_${name} EXPORT pensionx-${name}
          ARCHIVE COMPONENT library
          LIBRARY COMPONENT library
          RUNTIME COMPONENT library
          INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
  install(EXPORT pensionx-${name} NAMESPACE pensionx:: DESTINATION "${package_folder}" COMPONENT library)
endforeach()
install(DIRECTORY cpp/include/pensionx TYPE INCLUDE COMPONENT library)

get_target_property(core_libraries pensionx_core LINK_LIBRARIES)
set(uses_openmp FALSE)
if(OpenMP::OpenMP_CXX IN_LIST core_libraries)
  set(uses_openmp TRUE)
endif()
configure_file(cmake/pensionx-config.cmake.in pensionx-config.cmake @ONLY)
write_basic_package_version_file(pensionx-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES "${PROJECT_BINARY_DIR}/pensionx-config.cmake"
              "${PROJECT_BINARY_DIR}/pensionx-config-version.cmake"
        DESTINATION "${package_folder}" COMPONENT library)
