#include "pensionx/policy.hpp"

#include "bindings.hpp"
#include "problem/traits.hpp"

namespace pensionx::bindings {

namespace {

detail::Traits traits(const Policy& policy) {
    return detail::stored_traits(policy.risk_aversion());
}

py::tuple decide(const Policy& policy, int date, const Array& fund, bool with_holdings,
                 VectorTarget target) {
    Array flow(fund.size());
    Array holdings({with_holdings ? fund.size() : 0, static_cast<py::ssize_t>(policy.assets())});
    double* flow_out = flow.mutable_data();
    double* holdings_out = with_holdings ? holdings.mutable_data() : nullptr;
    without_gil(
        [&] { policy.decide(date, fund.data(), fund.size(), flow_out, holdings_out, target); });
    return py::make_tuple(flow, holdings);
}

template <auto Evaluate>
Array evaluate(const Policy& policy, int date, const Array& fund) {
    Array values(fund.size());
    double* out = values.mutable_data();
    without_gil([&] { (policy.*Evaluate)(date, fund.data(), fund.size(), out); });
    return values;
}

}  // namespace

void bind_policy(py::module_& module) {
    py::class_<Rule> rule(module, "Rule");
    rule.def(py::init<>())
        .def_readwrite("utility_weight", &Rule::utility_weight)
        .def_readwrite("min_flow", &Rule::min_flow)
        .def_readwrite("max_flow", &Rule::max_flow)
        .def_readwrite("min_invested", &Rule::min_invested)
        .def_readwrite("grid_low", &Rule::grid_low)
        .def_readwrite("grid_high", &Rule::grid_high)
        .def_readwrite("continuous", &Rule::continuous)
        .def_readwrite("income", &Rule::income)
        .def_readwrite("death_price", &Rule::death_price);
    def_array(rule, "death_sum", &Rule::death_sum);
    def_array(rule, "fund", &Rule::fund);
    def_array(rule, "flow", &Rule::flow);
    def_array(rule, "holdings", &Rule::holdings);
    def_array(rule, "value", &Rule::value);
    def_array(rule, "marginal", &Rule::marginal);

    py::class_<Policy>(module, "Policy")
        .def(py::init<std::vector<Rule>, double, double>())
        .def_static("stack", &Policy::stack)
        .def("given", &Policy::given)
        .def_property_readonly("states", &Policy::states)
        .def_property_readonly("has_last_flows", &Policy::has_last_flows)
        .def_property_readonly("dates", &Policy::dates)
        .def_property_readonly("assets", &Policy::assets)
        .def_property_readonly("step", &Policy::step)
        .def_property_readonly("risk_aversion", &Policy::risk_aversion)
        .def_property_readonly("is_utility",
                               [](const Policy& policy) { return traits(policy).is_utility(); })
        .def_property_readonly("degree", [](const Policy& policy) { return traits(policy).degree; })
        .def("rule", &Policy::rule, py::return_value_policy::copy)
        .def("empty_weights",
             [](const Policy& policy, int date) { return to_array(policy.empty_weights(date)); })
        .def("decide", &decide)
        .def("death_sum", &evaluate<&Policy::death_sum>)
        .def("value", &evaluate<&Policy::value>);
}

}  // namespace pensionx::bindings
