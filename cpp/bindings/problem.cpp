#include "pensionx/problem.hpp"

#include "bindings.hpp"
#include "column.hpp"
#include "numerics/portable.hpp"
#include "pensionx/errors.hpp"
#include "pensionx/stack.hpp"
#include "problem/validate_limits.hpp"

namespace pensionx::bindings {

namespace {

/// One set for all dates, or one for each. A group with no bounds stands for none.
std::vector<PortfolioLimits> read_limits(const py::object& given, int dates, int assets,
                                         const py::function& convert) {
    Records<PortfolioLimits> records(given, dates, convert);
    records.read("min_weight", &PortfolioLimits::min_weight, {assets})
        .read("max_weight", &PortfolioLimits::max_weight, {assets})
        .read("min_cash", &PortfolioLimits::min_cash)
        .read("max_cash", &PortfolioLimits::max_cash);
    const auto count = given.attr("_group_count").cast<int>();
    if (count == 0) {
        return records.one_or_each();
    }
    const Column members(given, "groups", dates, {count, assets}, convert);
    const Column low(given, "min_group", dates, {count}, convert);
    const Column high(given, "max_group", dates, {count}, convert);
    std::vector<PortfolioLimits> limits =
        members.varies() || low.varies() || high.varies() ? records.each() : records.one_or_each();
    for (int date = 0; date < static_cast<int>(limits.size()); ++date) {
        const std::vector<double> flags = members.numbers(date);
        for (int row = 0; row < count; ++row) {
            GroupLimit group{{}, low.numbers(date)[row], high.numbers(date)[row]};
            for (int asset = 0; asset < assets; ++asset) {
                const double flag = flags[row * assets + asset];
                if (flag == 1) {
                    group.assets.push_back(asset);
                } else if (flag != 0) {
                    throw InvalidInput("groups must hold only zeros and ones");
                }
            }
            if (group.min_weight > -unlimited || group.max_weight < unlimited) {
                limits[date].groups.push_back(std::move(group));
            }
        }
    }
    return limits;
}

/// `given` has the limits of a `core.Problem`, and `weights` is mixes x assets.
Array nearest_weights(const py::object& given, const Array& weights, const py::function& convert) {
    const auto assets = static_cast<int>(weights.shape(1));
    const PortfolioLimits limits = read_limits(given, 1, assets, convert).front();
    if (assets < 1 || assets > max_assets) {
        throw InvalidInput("a mix has too few or too many assets");
    }
    detail::validate_limits(limits, assets);
    std::vector<double> nearest = to_vector(weights);
    detail::move_within_limits(limits, assets, nearest);
    return to_array(std::move(nearest));
}

/// From a `core.Problem`, whose attributes have the names of the members that they fill.
Problem make_problem(const py::object& given, int dates, int assets, const Objective& objective,
                     const Array& scenarios, const py::function& convert) {
    Problem problem;
    problem.step = py::float_(given.attr("step"));
    problem.start = py::float_(given.attr("start"));
    problem.endless = py::bool_(given.attr("endless"));
    problem.objective = objective;
    problem.scenarios = to_vector(scenarios);
    problem.periods = Records<Period>(given, dates, convert)
                          .read("discount", &Period::discount)
                          .read("outflow", &Period::outflow)
                          .read("normal_flow", &Period::normal_flow)
                          .read("min_flow", &Period::min_flow)
                          .read("max_flow", &Period::max_flow)
                          .read("min_invested", &Period::min_invested)
                          .read("max_invested", &Period::max_invested)
                          .read("rescale", &Period::rescale)
                          .each();
    const Column target(given, "target", dates + 1, {}, convert);
    problem.terminal_target = target.number(dates);
    for (int date = 0; date < dates; ++date) {
        Period& period = problem.periods[date];
        period.target = target.number(date);
        period.discount = portable::exp(-period.discount * problem.step);
    }
    problem.markets = Records<Market>(given, dates, convert)
                          .read("mean", &Market::mean, {assets})
                          .read("covariance", &Market::covariance, {assets, assets})
                          .read("risk_free", &Market::risk_free)
                          .read("growth", &Market::growth)
                          .read("growth_volatility", &Market::growth_volatility)
                          .read("growth_covariance", &Market::growth_covariance, {assets})
                          .read("outflow_volatility", &Market::outflow_volatility)
                          .read("jump_rate", &Market::jump_rate)
                          .read("jump_mean", &Market::jump_mean, {assets})
                          .read("jump_volatility", &Market::jump_volatility, {assets})
                          .one_or_each();
    problem.limits = read_limits(given, dates, assets, convert);
    if (const py::object terms = given.attr("_smoothing"); !terms.is_none()) {
        problem.smoothing = {py::float_(terms.attr("last_flow")),
                             Records<SmoothingPeriod>(terms, dates, convert)
                                 .read("scale", &SmoothingPeriod::scale)
                                 .read("max_change", &SmoothingPeriod::max_change)
                                 .read("change_weight", &SmoothingPeriod::change_weight)
                                 .each()};
    }
    validate(problem);
    return problem;
}

/// `life` is a `core.Life`, or None.
PowerUtility power_utility(double risk_aversion, double terminal_weight, const py::object& life,
                           int dates, const py::function& convert) {
    if (life.is_none()) {
        return {risk_aversion, terminal_weight};
    }
    const auto bands = life.attr("_bands").cast<py::ssize_t>();
    return {risk_aversion, terminal_weight,
            Records<LifePeriod>(life, dates, convert)
                .read("income", &LifePeriod::income)
                .read("consumes", &LifePeriod::consumes)
                .read("min_consumption", &LifePeriod::min_consumption)
                .read("survival", &LifePeriod::survival)
                .read("bequest_weight", &LifePeriod::bequest_weight)
                .read("bequest_share", &LifePeriod::bequest_share)
                .read("death_price", &LifePeriod::death_price)
                .read("min_next_wealth", &LifePeriod::min_next_wealth)
                .read("max_consumption", &LifePeriod::max_consumption)
                .read("risky_income", &LifePeriod::risky_income)
                .read("income_deviation", &LifePeriod::income_deviation)
                .read("expenses", &LifePeriod::expenses)
                .read("spending_ratio", &LifePeriod::spending_ratio)
                .read("tax_from", &LifePeriod::tax_from, {bands})
                .read("tax_rates", &LifePeriod::tax_rates, {bands})
                .each()};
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

void bind_nodes(py::module_& module) {
    py::class_<Nodes> nodes(module, "Nodes");
    nodes.def(py::init<>());
    def_array(nodes, "probability", &Nodes::probability);
    def_array(nodes, "returns", &Nodes::returns);
    def_array(nodes, "growth", &Nodes::growth);
    def_array(nodes, "outflow_shock", &Nodes::outflow_shock);
}

void bind_stack(py::module_& module) {
    py::class_<Stack>(module, "Stack")
        .def(py::init([](std::vector<Problem> layers, int today, const Array& transition) {
            return Stack{std::move(layers), today, RegimeLaw{to_vector(transition)}};
        }))
        .def(
            py::init([](std::vector<Problem> layers, int today, const Array& levels,
                        const Array& units, double level_after, double persistence,
                        double deviation, const Array& asset_covariance, double growth_covariance) {
                return Stack{std::move(layers), today,
                             RateLaw{to_vector(levels), to_vector(units), level_after, persistence,
                                     deviation, to_vector(asset_covariance), growth_covariance}};
            }));
}

/// One sharp limit takes the members that a problem file of the first format has.
FundingCost funding_cost(const Array& steadiness, double tail, std::vector<TailLimit> limits,
                         double offset) {
    const TailLimit last = limits.at(limits.size() - 1);
    if (limits.size() == 1 && last.width == 0) {
        limits.clear();
    }
    return {to_vector(steadiness), last.date, tail, last.floor, last.threshold, last.price,
            std::move(limits),     offset};
}

}  // namespace

void bind_problem(py::module_& module) {
    bind_nodes(module);
    module.def("nearest_weights", &nearest_weights);
    module.attr("max_groups") = max_groups;
    py::class_<TailLimit>(module, "TailLimit")
        .def(py::init<int, double, double, double, double>())
        .def_readonly("date", &TailLimit::date)
        .def_readonly("floor", &TailLimit::floor)
        .def_readonly("threshold", &TailLimit::threshold)
        .def_readonly("price", &TailLimit::price)
        .def_readonly("width", &TailLimit::width);
    py::class_<FundingCost>(module, "FundingCost")
        .def(py::init(&funding_cost))
        .def_readonly("tail_date", &FundingCost::tail_date)
        .def_readonly("limits", &FundingCost::limits)
        .def_readonly("offset", &FundingCost::offset);
    py::class_<FundingLoss>(module, "FundingLoss")
        .def_readwrite("cost", &FundingLoss::cost)
        .def(py::init<double, double, double, double, bool>());
    py::class_<PowerUtility>(module, "PowerUtility")
        .def(py::init(&power_utility))
        .def_readwrite("estate_share", &PowerUtility::estate_share);
    py::class_<ExternalLoss>(module, "ExternalLoss").def(py::init(&external_loss));

    py::class_<Problem>(module, "Problem")
        .def(py::init(&make_problem))
        .def("nodes",
             [](const Problem& problem, int date, int count) {
                 if (date < 0 || date >= problem.dates()) {
                     throw InvalidInput("the problem has no such date");
                 }
                 return without_gil(
                     [&] { return make_nodes(problem.market(date), problem.step, count); });
             })
        .def_property_readonly("dates", &Problem::dates)
        .def_property_readonly("assets", &Problem::assets);
    bind_stack(module);
}

}  // namespace pensionx::bindings
