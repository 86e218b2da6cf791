#include "bindings.hpp"

namespace pensionx::bindings {

void bind_hjb(py::module_ module) { module.doc() = "Private."; }

}  // namespace pensionx::bindings
