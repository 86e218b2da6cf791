#include "bindings.hpp"

namespace pensionx::bindings {

void bind_guarantees(py::module_ module) { module.doc() = "Private."; }

}  // namespace pensionx::bindings
