#include "bindings.hpp"

namespace pensionx::bindings {

void bind_tree(py::module_ module) { module.doc() = "Private."; }

}  // namespace pensionx::bindings
