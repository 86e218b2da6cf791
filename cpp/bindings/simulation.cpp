#include "pensionx/simulation.hpp"

#include <optional>

#include "bindings.hpp"
#include "pensionx/errors.hpp"

namespace pensionx::bindings {

namespace {

py::tuple to_arrays(Series& series) {
    return py::make_tuple(to_array(std::move(series.mean)), to_array(std::move(series.deviation)),
                          to_array(std::move(series.quantiles)), to_array(std::move(series.paths)));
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
py::tuple run_simulation(const Subject& subject, const Decider& decider,
                         SimulationSettings settings, const std::optional<Array>& returns,
                         int threads, VectorTarget target, const py::object& progress) {
    if (returns) {
        check_returns(*returns, settings.paths, subject);
        settings.returns = returns->data();
    }
    const Control control = interruptible(threads, target, progress);
    Simulation result = without_gil([&] { return simulate(subject, decider, settings, control); });
    py::list series;
    for (Series* one : {&result.state, &result.fund, &result.flow, &result.further,
                        &result.liability, &result.death_sum}) {
        series.append(to_arrays(*one));
    }
    for (Series& weight : result.weights) {
        series.append(to_arrays(weight));
    }
    py::list ledger;
    for (const auto column : {&Ledger::flow_worth, &Ledger::squared_changes,
                              &Ledger::dates_in_deficit, &Ledger::lowest_ratio, &Ledger::last_ratio,
                              &Ledger::last_fund, &Ledger::early_rise, &Ledger::closing_fund}) {
        ledger.append(to_array(std::move(result.ledger.*column)));
    }
    return py::make_tuple(to_array(std::move(result.loss)), to_array(std::move(result.final_fund)),
                          result.left_grid, result.exhausted, series, ledger,
                          to_array(std::move(result.flow_loss)), to_array(std::move(result.trace)),
                          to_array(std::move(result.hardship.run_out)),
                          to_array(std::move(result.hardship.below_need)));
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
        .def_readwrite("locks_in", &FundingMethod::locks_in);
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
    py::class_<SimulationSettings>(module, "SimulationSettings")
        .def(py::init<std::int64_t, std::int64_t, std::uint64_t, Keep>())
        .def_readwrite("withdrawal_date", &SimulationSettings::withdrawal_date)
        .def_readwrite("withdrawal_rate", &SimulationSettings::withdrawal_rate)
        .def("follow_rule_of_thumb",
             [](SimulationSettings& settings, const Array& spent_shock) {
                 settings.spent_shock = to_vector(spent_shock);
             })
        .def("watch_hardship",
             [](SimulationSettings& settings, const Array& income, const Array& run_out_weight,
                const Array& below_need_weight, double empty, double need) {
                 settings.hardship = {to_vector(income), to_vector(run_out_weight),
                                      to_vector(below_need_weight), empty, need};
             })
        .def_readwrite("splits_loss", &SimulationSettings::splits_loss)
        .def_readwrite("traces", &SimulationSettings::traces)
        .def_readwrite("net_of_growth", &SimulationSettings::net_of_growth)
        .def("keep_ledger", [](SimulationSettings& settings, std::int64_t paths, const Array& worth,
                               const Array& deflator, int dates_per_year, const Array& funded,
                               double full, int early_years) {
            settings.ledger = {paths,          to_vector(worth),  to_vector(deflator),
                               dates_per_year, to_vector(funded), full,
                               early_years};
        });
    bind_funding_method(module);
    module.def("simulate", &run_simulation<Problem, Policy>);
    module.def("simulate", &run_simulation<Stack, Policy>);
    module.def("simulate", &run_simulation<Problem, FundingMethod>);
    module.def("simulate", &run_simulation<Stack, FundingMethod>);
    module.def(
        "normal_shocks", [](std::uint64_t seed, int source, int dates, std::int64_t first_path,
                            std::int64_t paths, VectorTarget target) {
            return to_array(without_gil(
                [&] { return normal_shocks(seed, source, dates, first_path, paths, target); }));
        });
}

}  // namespace pensionx::bindings
