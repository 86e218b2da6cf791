#include "bindings.hpp"

namespace pensionx::bindings {

void bind_with_profit(py::module_ module) { module.doc() = "Private."; }

}  // namespace pensionx::bindings
