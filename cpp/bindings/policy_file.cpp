#include "pensionx/policy_file.hpp"

#include "bindings.hpp"
#include "policy/fitted_rule.hpp"
#include "standalone/problem.hpp"

namespace pensionx::bindings {

namespace {

/// The members of `Decisions` in order. Those not asked for are empty.
py::tuple decide_in_money(const MoneyPolicy& policy, double time, const Array& fund, bool payment,
                          bool weights, bool holdings, bool death_sum, bool flow, bool tax) {
    const py::ssize_t assets = policy.terms().assets;
    Array payments(payment ? fund.size() : 0);
    Array shares({weights ? fund.size() : 0, assets});
    Array amounts({holdings ? fund.size() : 0, assets});
    Array death_sums(death_sum ? fund.size() : 0);
    Array flows(flow ? fund.size() : 0);
    Array taxes(tax ? fund.size() : 0);
    const auto target = [](Array& array) {
        return array.size() > 0 ? array.mutable_data() : nullptr;
    };
    const Decisions out{target(payments),   target(shares), target(amounts),
                        target(death_sums), target(flows),  target(taxes)};
    without_gil([&] { policy.decide(time, fund.data(), fund.size(), out); });
    return py::make_tuple(payments, shares, amounts, death_sums, flows, taxes);
}

/// A file's text need not be UTF-8, so it crosses as bytes.
void def_bytes(py::class_<MoneyTerms>& terms, const char* name, std::string MoneyTerms::* member) {
    terms.def_property(
        name, [member](const MoneyTerms& owner) { return py::bytes(owner.*member); },
        [member](MoneyTerms& owner, const py::bytes& text) { owner.*member = text; });
}

/// `given` has the other members of a `MoneyProblem`, by their names.
template <class Subject>
py::bytes problem_bytes(const Subject& subject, const GridSettings& settings,
                        std::vector<MoneyTerms> terms, const py::object& given) {
    const auto array = [&](const char* name) { return to_vector(Array(given.attr(name))); };
    return detail::encode_problem(
        {subject, settings, std::move(terms),
         StateTerms{given.attr("regimes").cast<std::vector<std::string>>(), array("rates")},
         given.attr("fund").cast<double>(), array("units"), array("liability"),
         given.attr("utility_shift").cast<double>(), array("fee"),
         given.attr("fixed_market").cast<std::string>()});
}

}  // namespace

void bind_policy_file(py::module_ module) {
    using detail::FittedTerms;
    module.doc() = "Private.";
    py::class_<MoneyTerms> terms(module, "MoneyTerms");
    terms.def(py::init<>())
        .def_readwrite("saver", &MoneyTerms::saver)
        .def_readwrite("horizon", &MoneyTerms::horizon)
        .def_readwrite("assets", &MoneyTerms::assets)
        .def_readwrite("continuous", &MoneyTerms::continuous)
        .def_readwrite("chooses_death_sum", &MoneyTerms::chooses_death_sum)
        .def_readwrite("death_share", &MoneyTerms::death_share)
        .def_readwrite("is_cost", &MoneyTerms::is_cost)
        .def_readwrite("growth", &MoneyTerms::growth);
    def_array(terms, "unit", &MoneyTerms::unit);
    def_array(terms, "income", &MoneyTerms::income);
    def_array(terms, "min_flow", &MoneyTerms::min_flow);
    def_array(terms, "max_flow", &MoneyTerms::max_flow);
    def_array(terms, "min_consumption", &MoneyTerms::min_consumption);
    def_array(terms, "max_consumption", &MoneyTerms::max_consumption);
    def_array(terms, "min_fund", &MoneyTerms::min_fund);
    def_array(terms, "min_weight", &MoneyTerms::min_weight);
    def_array(terms, "max_weight", &MoneyTerms::max_weight);
    def_array(terms, "last_flow", &MoneyTerms::last_flow);
    def_array(terms, "max_change", &MoneyTerms::max_change);
    def_array(terms, "tax_rates", &MoneyTerms::tax_rates);
    def_array(terms, "tax_from", &MoneyTerms::tax_from);
    def_bytes(terms, "description", &MoneyTerms::description);
    def_bytes(terms, "version", &MoneyTerms::version);

    py::class_<FittedTerms> usual(module, "FittedTerms");
    usual.def(py::init<>())
        .def_readwrite("limits_follow_liability", &FittedTerms::limits_follow_liability)
        .def_property(
            "signals",
            [](const FittedTerms& own) {
                return std::vector<py::bytes>(own.signals.begin(), own.signals.end());
            },
            [](FittedTerms& own, std::vector<std::string> names) {
                own.signals = std::move(names);
            });
    def_array(usual, "liability", &FittedTerms::liability);
    def_array(usual, "weights_today", &FittedTerms::weights_today);

    const py::call_guard<py::gil_scoped_release> released;
    py::class_<MoneyPolicy>(module, "MoneyPolicy")
        .def(py::init([](const Policy& rules, const MoneyTerms& money, bool lazy) {
                 return lazy ? MoneyPolicy::lazy(rules, money) : MoneyPolicy(rules, money);
             }),
             py::arg("rules"), py::arg("terms"), py::pos_only(), py::kw_only(),
             py::arg("lazy") = false)
        .def_static("stack",
                    [](const Policy& rules, std::vector<MoneyTerms> layers,
                       std::vector<std::string> regimes, const Array& rates, int today) {
                        return MoneyPolicy::stack(rules, std::move(layers),
                                                  {std::move(regimes), to_vector(rates), today},
                                                  true);
                    })
        .def_static("fitted", &MoneyPolicy::fitted)
        .def_property_readonly("fitted_rule", &MoneyPolicy::fitted_rule,
                               py::return_value_policy::copy)
        .def_property_readonly("fitted_terms", &MoneyPolicy::fitted_terms,
                               py::return_value_policy::copy)
        .def("given_state",
             [](const MoneyPolicy& policy, std::optional<double> liability,
                std::optional<double> normal_cost, double price_level, const Array& holdings,
                std::vector<std::optional<double>> signals) {
                 return policy.given_state({liability, normal_cost, price_level,
                                            to_vector(holdings), std::move(signals)});
             })
        .def_property_readonly("regimes",
                               [](const MoneyPolicy& policy) {
                                   py::list names;
                                   for (const std::string& name : policy.state().regimes) {
                                       names.append(py::bytes(name));
                                   }
                                   return names;
                               })
        .def_property_readonly(
            "rates", [](const MoneyPolicy& policy) { return to_array(policy.state().rates); })
        .def_property_readonly("today",
                               [](const MoneyPolicy& policy) { return policy.state().today; })
        .def_property_readonly("layers", &MoneyPolicy::layers, py::return_value_policy::copy)
        .def("layer_terms", &MoneyPolicy::layer_terms, py::return_value_policy::copy)
        .def("given_regime", &MoneyPolicy::given_regime)
        .def("given_rate", &MoneyPolicy::given_rate, released)
        .def("given_last_contribution", &MoneyPolicy::given_last_contribution, released)
        .def("rules_at",
             [](const MoneyPolicy& policy, const Array& rates, const Array& units) {
                 return policy.rules_at(to_vector(rates), to_vector(units));
             })
        .def_property_readonly("rules", &MoneyPolicy::rules, py::return_value_policy::copy)
        .def_property_readonly("terms", &MoneyPolicy::terms, py::return_value_policy::copy)
        .def("date", &MoneyPolicy::date)
        .def("unit", &MoneyPolicy::unit)
        .def(
            "value",
            [](const MoneyPolicy& policy, double time, const Array& fund) {
                std::vector<double> values(fund.size());
                without_gil([&] { policy.value(time, fund.data(), values.size(), values.data()); });
                return to_array(std::move(values));
            })
        .def("decide", &decide_in_money, py::arg("time"), py::arg("fund"), py::kw_only(),
             py::arg("payment") = false, py::arg("weights") = false, py::arg("holdings") = false,
             py::arg("death_sum") = false, py::arg("flow") = false, py::arg("tax") = false);
    module.def("save", &save_policy, released);
    module.def("load", &load_policy, released);
    module.def("encode_problem", &problem_bytes<Problem>);
    module.def("encode_problem", &problem_bytes<Stack>);
}

}  // namespace pensionx::bindings
