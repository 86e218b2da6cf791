find_package(pybind11 3 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
# The bindings are glue: one translation unit and light optimisation halve the build time.
set_target_properties(_core PROPERTIES UNITY_BUILD ${PENSIONX_UNITY} UNITY_BUILD_BATCH_SIZE 0)
pensionx_options(_core -O1 -ffp-contract=off -Wall -Wextra)
target_link_libraries(_core PRIVATE pensionx_objects)
install(TARGETS _core LIBRARY DESTINATION pensionx COMPONENT python)
