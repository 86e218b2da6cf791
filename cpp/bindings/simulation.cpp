#include "pensionx/simulation.hpp"

#include <optional>
#include <type_traits>

#include "bindings.hpp"
#include "pensionx/errors.hpp"
#include "policy/dated_rule.hpp"
#include "simd/dispatch.hpp"
#include "simulation/method.hpp"
#include "simulation/paths.hpp"

namespace pensionx::bindings {

namespace {

using detail::PathSettings;
using detail::ScenarioSet;

/// A series' arrays by name, or None if it was not kept.
py::object named_series(Series& series) {
    if (series.mean.empty()) {
        return py::none();
    }
    py::dict named;
    named["mean"] = to_array(std::move(series.mean));
    named["sd"] = to_array(std::move(series.deviation));
    named["quantiles"] = to_array(std::move(series.quantiles));
    named["paths"] = to_array(std::move(series.paths));
    return std::move(named);
}

py::dict named_results(detail::PathResults& result, bool has_exogenous_state) {
    const auto take = [](std::vector<double>& values) { return to_array(std::move(values)); };
    // Only a saver has a death sum, and a saver's `liability` is the consumption.
    const bool is_saver = !result.death_sum.mean.empty();
    py::dict named;
    named["loss"] = take(result.loss);
    named["final_fund"] = take(result.final_fund);
    named["flow_loss"] = take(result.flow_loss);
    named["trace"] = take(result.trace);
    named["run_out"] = take(result.hardship.run_out);
    named["below_need"] = take(result.hardship.below_need);
    named["left_grid"] = result.left_grid;
    named["exhausted"] = result.exhausted;
    py::dict series;
    series["state"] = named_series(result.state);
    series["fund"] = named_series(result.fund);
    series["flow"] = named_series(result.flow);
    series["death_sum"] = named_series(result.death_sum);
    series[is_saver ? "consumption" : "liability"] = named_series(result.liability);
    series[has_exogenous_state ? "exogenous" : "unit_scale"] = named_series(result.further);
    named["series"] = series;
    py::list weights;
    for (Series& weight : result.weights) {
        weights.append(named_series(weight));
    }
    named["weights"] = weights;
    py::dict ledger;
    ledger["flow_worth"] = take(result.ledger.flow_worth);
    ledger["squared_changes"] = take(result.ledger.squared_changes);
    ledger["dates_in_deficit"] = take(result.ledger.dates_in_deficit);
    ledger["lowest_ratio"] = take(result.ledger.lowest_ratio);
    ledger["last_ratio"] = take(result.ledger.last_ratio);
    ledger["last_fund"] = take(result.ledger.last_fund);
    ledger["early_rise"] = take(result.ledger.early_rise);
    ledger["closing_fund"] = take(result.ledger.closing_fund);
    ledger["traded_worth"] = take(result.trades.traded);
    ledger["trading_cost_worth"] = take(result.trades.cost);
    ledger["invested_worth"] = take(result.trades.invested);
    named["ledger"] = ledger;
    return named;
}

void check_returns(const Array& returns, std::int64_t paths, const Problem& problem) {
    if (returns.ndim() != 3 || returns.shape(0) != paths || returns.shape(1) != problem.dates() ||
        returns.shape(2) != problem.assets()) {
        throw InvalidInput("the returns to replay must have the shape paths x dates x assets");
    }
}

/// A stack refuses any returns.
void check_returns(const Array& /*returns*/, std::int64_t /*paths*/, const Stack& /*stack*/) {}

template <class Subject, class Decider>
py::dict run_simulation(const Subject& subject, const Decider& decider, PathSettings settings,
                        const std::optional<Array>& returns, int threads, VectorTarget target,
                        const py::object& progress) {
    if (returns) {
        check_returns(*returns, settings.paths, subject);
        settings.returns = returns->data();
    }
    const Control control = interruptible(threads, target, progress);
    detail::PathResults result = without_gil([&] {
        validate(subject);
        if constexpr (std::is_same_v<Subject, Stack>) {
            return detail::simulate_paths(subject.first(), &subject, &decider, settings, control);
        } else {
            return detail::simulate_paths(subject, nullptr, &decider, settings, control);
        }
    });
    return named_results(result, std::is_same_v<Subject, Stack>);
}

/// Each of `flows` has its own top-up. The limit is all in one date's money.
Array limit_changes(const Array& flows, const Array& top_ups, double last, double max_change,
                    double low, double high, double step, double unit) {
    if (flows.size() != top_ups.size()) {
        throw InvalidInput("each flow needs a top-up");
    }
    const double tiny = detail::empty_fund * unit;
    std::vector<double> paid = to_vector(flows);
    for (std::size_t k = 0; k < paid.size(); ++k) {
        paid[k] = detail::limited_flow(
            {last, 1, max_change, low, high, top_ups.data()[k], tiny / step}, paid[k], tiny);
    }
    return to_array(std::move(paid));
}

/// `rows` has the members of a `MethodDate`, in order, for each date.
FundingMethod method_of_dates(const Array& rows) {
    if (rows.ndim() != 2 || rows.shape(1) != 11) {
        throw InvalidInput("a funding method has 11 numbers for each date");
    }
    FundingMethod method;
    for (py::ssize_t date = 0; date < rows.shape(0); ++date) {
        const double* x = rows.data(date, 0);
        method.dates.push_back(
            {x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9], static_cast<int>(x[10])});
    }
    return method;
}

/// It points into the arrays, so they must not have been converted.
ScenarioSet set_of_arrays(const Array& returns, const Array& cash, const Array& benefit,
                          const Array& liability, const Array& normal_cost, const Array& signals) {
    if (returns.ndim() != 3 || signals.ndim() != 3) {
        throw InvalidInput("returns and signals must have the shape dates x columns x paths");
    }
    const py::ssize_t dates = returns.shape(0);
    const py::ssize_t paths = returns.shape(2);
    const auto has_rows = [&](const Array& array, py::ssize_t rows) {
        return array.ndim() == 2 && array.shape(0) == rows && array.shape(1) == paths;
    };
    if (!(has_rows(cash, dates) && has_rows(benefit, dates) && has_rows(liability, dates + 1) &&
          has_rows(normal_cost, dates) && signals.shape(0) == dates && signals.shape(2) == paths)) {
        throw InvalidInput("the arrays of a scenario set differ in their dates or paths");
    }
    return {paths,
            static_cast<int>(dates),
            static_cast<int>(returns.shape(1)),
            static_cast<int>(signals.shape(1)),
            returns.data(),
            cash.data(),
            benefit.data(),
            liability.data(),
            normal_cost.data(),
            signals.data()};
}

void bind_scenario_set(py::module_& module) {
    const auto as_it_is = [](const char* name) { return py::arg(name).noconvert(); };
    py::class_<ScenarioSet>(module, "ScenarioSet")
        .def(py::init(&set_of_arrays), as_it_is("returns"), as_it_is("cash"), as_it_is("benefit"),
             as_it_is("liability"), as_it_is("normal_cost"), as_it_is("signals"),
             py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>(),
             py::keep_alive<1, 5>(), py::keep_alive<1, 6>(), py::keep_alive<1, 7>());
}

void bind_funding_method(py::module_& module) {
    py::class_<FundingMethod> method(module, "FundingMethod");
    method.def(py::init(&method_of_dates))
        .def_readwrite("dates_per_valuation", &FundingMethod::dates_per_valuation)
        .def_readwrite("deficit_years", &FundingMethod::deficit_years)
        .def_readwrite("surplus_years", &FundingMethod::surplus_years)
        .def_readwrite("payments_grow", &FundingMethod::payments_grow)
        .def_readwrite("growth", &FundingMethod::growth)
        .def_readwrite("corridor", &FundingMethod::corridor)
        .def_readwrite("scheduled_dates", &FundingMethod::scheduled_dates)
        .def_readwrite("stays_fixed", &FundingMethod::stays_fixed)
        .def_readwrite("locks_in", &FundingMethod::locks_in)
        .def("wishes_at", [](const FundingMethod& own, double step, int date, const Array& funds) {
            const detail::Kernels& kernels = detail::kernels(VectorTarget::best);
            return to_array(detail::wishes_at(own, step, date, to_vector(funds), kernels));
        });
    def_array(method, "layers", &FundingMethod::layers);
    def_array(method, "unrecognised", &FundingMethod::unrecognised);
    def_array(method, "triggers", &FundingMethod::triggers);
    def_array(method, "mixes", &FundingMethod::mixes);
}

}  // namespace

void bind_simulation(py::module_& module) {
    py::enum_<Keep>(module, "Keep")
        .value("final", Keep::final)
        .value("summary", Keep::summary)
        .value("paths", Keep::paths);
    bind_scenario_set(module);
    py::class_<PathSettings>(module, "SimulationSettings")
        .def(py::init([](std::int64_t paths, std::int64_t first_path, std::uint64_t seed,
                         Keep keep) { return PathSettings{{paths, first_path, seed, keep}}; }))
        .def_readwrite("withdrawal_date", &PathSettings::withdrawal_date)
        .def_readwrite("withdrawal_rate", &PathSettings::withdrawal_rate)
        .def("follow_rule_of_thumb",
             [](PathSettings& settings, const Array& spent_shock) {
                 settings.spent_shock = to_vector(spent_shock);
             })
        .def("watch_hardship",
             [](PathSettings& settings, const Array& income, const Array& run_out_weight,
                const Array& below_need_weight, double empty, double need) {
                 settings.hardship = {to_vector(income), to_vector(run_out_weight),
                                      to_vector(below_need_weight), empty, need};
             })
        .def(
            "follow_set",
            [](PathSettings& settings, const ScenarioSet& set, double unit,
               const Array& funding_target, const Array& own_liability,
               const Array& own_normal_cost) {
                settings.scenarios = {&set, unit, to_vector(funding_target),
                                      to_vector(own_liability), to_vector(own_normal_cost)};
            },
            py::keep_alive<1, 2>())
        .def("follow_trades",
             [](PathSettings& settings, const Array& cost, const Array& weights_today) {
                 settings.trading = {to_vector(cost), to_vector(weights_today)};
             })
        .def_readwrite("splits_loss", &PathSettings::splits_loss)
        .def_readwrite("traces", &PathSettings::traces)
        .def_readwrite("net_of_growth", &PathSettings::net_of_growth)
        .def("keep_ledger", [](PathSettings& settings, std::int64_t paths, const Array& worth,
                               const Array& deflator, int dates_per_year, const Array& funded,
                               double full, int early_years) {
            settings.ledger = {paths,          to_vector(worth),  to_vector(deflator),
                               dates_per_year, to_vector(funded), full,
                               early_years};
        });
    bind_funding_method(module);
    module.def("limit_changes", &limit_changes);
    module.def("simulate", &run_simulation<Problem, Policy>);
    module.def("simulate", &run_simulation<Stack, Policy>);
    module.def("simulate", &run_simulation<Problem, FundingMethod>);
    module.def("simulate", &run_simulation<Stack, FundingMethod>);
    module.def("simulate", &run_simulation<Problem, detail::FittedRule>);
    module.def("simulate", &run_simulation<Stack, detail::FittedRule>);
    module.def(
        "normal_shocks", [](std::uint64_t seed, int source, int dates, std::int64_t first_path,
                            std::int64_t paths, VectorTarget target) {
            return to_array(without_gil(
                [&] { return normal_shocks(seed, source, dates, first_path, paths, target); }));
        });
}

}  // namespace pensionx::bindings
