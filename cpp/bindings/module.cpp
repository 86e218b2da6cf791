#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
    namespace bindings = pensionx::bindings;
    module.doc() = "The C++ core. Private: use pensionx.core.";
    bindings::bind_control(module);
    bindings::bind_numerics(module);
    bindings::bind_problem(module);
    bindings::bind_policy(module);
    bindings::bind_grid(module);
    bindings::bind_simulation(module);
}
