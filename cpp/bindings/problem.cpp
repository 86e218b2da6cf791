#include "pensionx/problem.hpp"

#include "bindings.hpp"
#include "pensionx/errors.hpp"

namespace pensionx::bindings {

namespace {

/// One row for each date, with the members of `Period` as columns.
void set_periods(Problem& problem, const Array& table) {
    constexpr py::ssize_t columns = 8;
    if (table.ndim() != 2 || table.shape(1) != columns) {
        throw InvalidInput("the periods must be a table of eight columns");
    }
    problem.periods.clear();
    for (py::ssize_t date = 0; date < table.shape(0); ++date) {
        const double* row = table.data(date, 0);
        problem.periods.push_back({row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]});
    }
}

/// One row for each date, or none, with the members of `LifePeriod` as columns.
PowerUtility power_utility(double risk_aversion, double terminal_weight, const Array& life) {
    if (life.ndim() != 2 || life.shape(1) != 8) {
        throw InvalidInput("the life periods must be a table of eight columns");
    }
    PowerUtility utility{risk_aversion, terminal_weight};
    for (py::ssize_t date = 0; date < life.shape(0); ++date) {
        const double* row = life.data(date, 0);
        utility.life.push_back(
            {row[0], row[1] != 0, row[2], row[3], row[4], row[5], row[6], row[7]});
    }
    return utility;
}

void copy_result(const py::object& result, int count, double* out) {
    const auto values = py::cast<Array>(result);
    if (values.size() != count) {
        throw InvalidInput("a loss function must return one number for each that it is given");
    }
    std::copy_n(values.data(), count, out);
}

ExternalLoss external_loss(const py::function& rate, const py::function& gradient,
                           const py::function& best_flow, double terminal_weight) {
    const auto rates = [rate, gradient](int count, const double* flow, const double* fund,
                                        double* rates_out, double* by_flow, double* by_fund) {
        const py::gil_scoped_acquire acquire;
        const Array flows(count, flow);
        const Array funds(count, fund);
        copy_result(rate(flows, funds), count, rates_out);
        if (by_flow != nullptr) {
            const py::tuple derivatives = gradient(flows, funds);
            copy_result(derivatives[0], count, by_flow);
            copy_result(derivatives[1], count, by_fund);
        }
    };
    const auto best_flows = [best_flow](int count, const double* invested, const double* marginal,
                                        double* flow) {
        const py::gil_scoped_acquire acquire;
        copy_result(best_flow(Array(count, invested), Array(count, marginal)), count, flow);
    };
    return {rates, best_flows, terminal_weight};
}

void bind_market(py::module_& module) {
    py::class_<Market> market(module, "Market");
    market.def(py::init<>())
        .def_readwrite("risk_free", &Market::risk_free)
        .def_readwrite("growth", &Market::growth)
        .def_readwrite("growth_volatility", &Market::growth_volatility)
        .def_readwrite("outflow_volatility", &Market::outflow_volatility)
        .def_readwrite("jump_rate", &Market::jump_rate);
    def_array(market, "jump_mean", &Market::jump_mean);
    def_array(market, "jump_volatility", &Market::jump_volatility);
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
    py::class_<PowerUtility>(module, "PowerUtility").def(py::init(&power_utility));
    py::class_<ExternalLoss>(module, "ExternalLoss").def(py::init(&external_loss));

    py::class_<PortfolioLimits> limits(module, "PortfolioLimits");
    limits.def(py::init<>())
        .def_readwrite("min_cash", &PortfolioLimits::min_cash)
        .def_readwrite("max_cash", &PortfolioLimits::max_cash);
    def_array(limits, "min_weight", &PortfolioLimits::min_weight);
    def_array(limits, "max_weight", &PortfolioLimits::max_weight);

    py::class_<Problem>(module, "Problem")
        .def(py::init([](double step, double start, const Objective& objective,
                         const Array& periods, double terminal_target, std::vector<Market> markets,
                         std::vector<PortfolioLimits> portfolio_limits, const Array& scenarios,
                         bool endless) {
            Problem problem{step,
                            start,
                            objective,
                            {},
                            terminal_target,
                            std::move(markets),
                            std::move(portfolio_limits),
                            to_vector(scenarios),
                            endless};
            set_periods(problem, periods);
            validate(problem);
            return problem;
        }))
        .def_property_readonly("dates", &Problem::dates)
        .def_property_readonly("assets", &Problem::assets);
}

}  // namespace pensionx::bindings
