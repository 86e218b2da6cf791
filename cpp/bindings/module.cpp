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
    bindings::bind_fit(module.def_submodule("fit"));
    bindings::bind_certificate(module.def_submodule("certificate"));
    bindings::bind_hjb(module.def_submodule("hjb"));
    bindings::bind_tree(module.def_submodule("tree"));
    bindings::bind_guarantees(module.def_submodule("guarantees"));
    bindings::bind_with_profit(module.def_submodule("with_profit"));
    bindings::bind_policy_file(module.def_submodule("policy_file"));
}
