#include "bindings.hpp"

namespace pensionx::bindings {

void bind_policy_file(py::module_ module) { module.doc() = "Private."; }

}  // namespace pensionx::bindings
