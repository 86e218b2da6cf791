#include "with_profit/with_profit.hpp"

#include "bindings.hpp"

namespace pensionx::bindings {

namespace {

py::list run_fund(const WithProfitFund& fund, const WithProfitSettings& settings, int threads,
                  VectorTarget target, const py::object& progress) {
    const Control control = interruptible(threads, target, progress);
    WithProfitPaths paths =
        without_gil([&] { return simulate_with_profit(fund, settings, control); });
    py::list arrays;
    for (auto* values : {&paths.relative_payout, &paths.wait, &paths.first_bonus,
                         &paths.bonus_count, &paths.initial_funding_ratio,
                         &paths.final_funding_ratio, &paths.funding_ratio, &paths.bonus}) {
        arrays.append(to_array(std::move(*values)));
    }
    return arrays;
}

}  // namespace

void bind_with_profit(py::module_ module) {
    py::class_<WithProfitFund>(module, "Fund").def(py::init<double, double, double, int>());
    py::class_<WithProfitSettings>(module, "Settings")
        .def(py::init<std::int64_t, std::int64_t, std::uint64_t, bool, bool, double>());
    module.def("simulate", &run_fund);
}

}  // namespace pensionx::bindings
