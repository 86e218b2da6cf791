#include "pensionx/problem.hpp"

#include "bindings.hpp"
#include "pensionx/errors.hpp"

namespace pensionx::bindings {

namespace {

/// One row for each date, with the members of `Period` as columns.
void set_periods(Problem& problem, const Array& table) {
    constexpr py::ssize_t columns = 7;
    if (table.ndim() != 2 || table.shape(1) != columns) {
        throw InvalidInput("the periods must be a table of seven columns");
    }
    problem.periods.clear();
    for (py::ssize_t date = 0; date < table.shape(0); ++date) {
        const double* row = table.data(date, 0);
        problem.periods.push_back({row[0], row[1], row[2], row[3], row[4], row[5], row[6]});
    }
}

void bind_market(py::module_& module) {
    py::class_<Market> market(module, "Market");
    market.def(py::init<>())
        .def_readwrite("risk_free", &Market::risk_free)
        .def_readwrite("growth", &Market::growth)
        .def_readwrite("growth_volatility", &Market::growth_volatility)
        .def_readwrite("outflow_volatility", &Market::outflow_volatility);
    def_array(market, "mean", &Market::mean);
    def_array(market, "covariance", &Market::covariance);
    def_array(market, "growth_covariance", &Market::growth_covariance);

    py::class_<Nodes> nodes(module, "Nodes");
    nodes.def(py::init<>());
    def_array(nodes, "probability", &Nodes::probability);
    def_array(nodes, "returns", &Nodes::returns);
    def_array(nodes, "growth", &Nodes::growth);
    def_array(nodes, "outflow_shock", &Nodes::outflow_shock);
    module.def("make_nodes", &make_nodes, py::call_guard<py::gil_scoped_release>());
}

}  // namespace

void bind_problem(py::module_& module) {
    bind_market(module);
    py::class_<FundingLoss>(module, "FundingLoss")
        .def(py::init<double, double, double, double, bool>());
    py::class_<PowerUtility>(module, "PowerUtility").def(py::init<double, double>());

    py::class_<PortfolioLimits> limits(module, "PortfolioLimits");
    limits.def(py::init<>())
        .def_readwrite("min_cash", &PortfolioLimits::min_cash)
        .def_readwrite("max_cash", &PortfolioLimits::max_cash);
    def_array(limits, "min_weight", &PortfolioLimits::min_weight);
    def_array(limits, "max_weight", &PortfolioLimits::max_weight);

    py::class_<Problem>(module, "Problem")
        .def(py::init([](double step, double start, const Objective& objective,
                         const Array& periods, double terminal_target, std::vector<Market> markets,
                         std::vector<PortfolioLimits> portfolio_limits) {
            Problem problem{step,
                            start,
                            objective,
                            {},
                            terminal_target,
                            std::move(markets),
                            std::move(portfolio_limits)};
            set_periods(problem, periods);
            validate(problem);
            return problem;
        }))
        .def_property_readonly("dates", &Problem::dates)
        .def_property_readonly("assets", &Problem::assets);
}

}  // namespace pensionx::bindings
