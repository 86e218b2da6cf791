#include "fit/fit.hpp"

#include <algorithm>

#include "bindings.hpp"
#include "fit/path_loss.hpp"
#include "require.hpp"

namespace pensionx::bindings {

namespace {

using detail::FittedDate;
using detail::FittedRule;

template <class Subject>
py::tuple run_fit(const Subject& subject, const detail::PathSettings& paths, bool uses_signals,
                  bool keeps_limits, bool fixed_mix, int threads, VectorTarget target,
                  const py::object& progress) {
    const Control control = interruptible(threads, target, progress);
    detail::Fit found = without_gil([&] {
        return detail::fit(subject, paths, {uses_signals, keeps_limits, fixed_mix}, control);
    });
    std::vector<double> limits;
    for (std::size_t k = 0; k < found.limits.size(); ++k) {
        const TailLimit& limit = found.limits[k];
        limits.insert(limits.end(), {static_cast<double>(limit.date), limit.floor, limit.threshold,
                                     limit.price, found.tail_means[k]});
    }
    return py::make_tuple(std::move(found.rule), to_array(std::move(limits)), found.evaluations);
}

/// The loss that a fit minimises, for tests and benchmarks. Any tail limits keep their prices.
class LossOnTape {
public:
    LossOnTape(Problem problem, const detail::PathSettings& paths, double outside_weight,
               int threads, VectorTarget target)
        : problem_(std::move(problem)),
          trading_(paths.trading),
          tape_(problem_, nullptr, paths, {threads, target, nullptr}),
          loss_(problem_, trading_, tape_, {threads, target, nullptr}) {
        loss_.outside_weight = outside_weight;
        if (const FundingCost* cost = problem_.cost()) {
            for (const TailLimit& limit : cost->tail_limits()) {
                loss_.limits.push_back({limit, 0});
            }
        }
    }

    py::tuple evaluate(const FittedRule& rule) {
        validate(rule);
        const auto is_alike = [&](const FittedDate& date) {
            return date.band.size() == rule.dates[0].band.size() &&
                   (date.band.empty() || !trading_.cost.empty());
        };
        detail::require(rule.dates.size() == problem_.periods.size() &&
                            rule.assets == problem_.assets() &&
                            rule.signals <= tape_.view().signals &&
                            std::all_of(rule.dates.begin(), rule.dates.end(), is_alike),
                        "the rule was not made for this problem");
        std::vector<double> gradient;
        const double loss = loss_.evaluate(rule, gradient);
        return py::make_tuple(loss, to_array(std::move(gradient)));
    }

private:
    Problem problem_;
    detail::Trading trading_;
    detail::Tape tape_;
    detail::PathLoss loss_;
};

/// Asset i of the result is the rule's asset `order[i]`.
FittedRule with_assets_in_order(const FittedRule& rule, const std::vector<int>& order) {
    std::vector<int> sorted = order;
    std::sort(sorted.begin(), sorted.end());
    detail::require(static_cast<int>(order.size()) == rule.assets && sorted[0] == 0 &&
                        sorted.back() == rule.assets - 1 &&
                        std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end(),
                    "the order must name each asset once");
    const auto reorder = [&](std::vector<double>& values, std::size_t first) {
        const std::vector<double> old = values;
        for (std::size_t row = first; row < old.size(); row += first + order.size()) {
            for (std::size_t i = 0; i < order.size(); ++i) {
                values[row + i] = old[row + order[i]];
            }
        }
    };
    FittedRule moved = rule;
    reorder(moved.give, 0);
    for (FittedDate& date : moved.dates) {
        reorder(date.coefficients, 1);
        for (auto* by_asset : {&date.band, &date.limits.min_weight, &date.limits.max_weight}) {
            reorder(*by_asset, 0);
        }
        for (GroupLimit& group : date.limits.groups) {
            for (int& asset : group.assets) {
                asset =
                    static_cast<int>(std::find(order.begin(), order.end(), asset) - order.begin());
            }
        }
    }
    return moved;
}

}  // namespace

void bind_fit(py::module_ module) {
    module.doc() = "Private.";
    py::class_<FittedDate> date(module, "FittedDate");
    date.def_readonly("target", &FittedDate::target)
        .def_readonly("normal_flow", &FittedDate::normal_flow);
    def_array(date, "knots", &FittedDate::knots);
    def_array(date, "coefficients", &FittedDate::coefficients);
    def_array(date, "centre", &FittedDate::centre);
    def_array(date, "spread", &FittedDate::spread);
    def_array(date, "band", &FittedDate::band);
    py::class_<FittedRule> rule(module, "FittedRule");
    rule.def_readonly("signals", &FittedRule::signals)
        .def_readonly("follows_last_flow", &FittedRule::follows_last_flow)
        .def_property(
            "dates", [](const FittedRule& own) { return own.dates; },
            [](FittedRule& own, std::vector<FittedDate> dates) { own.dates = std::move(dates); })
        .def("with_assets_in_order", &with_assets_in_order);
    def_array(rule, "give", &FittedRule::give);
    py::class_<LossOnTape>(module, "LossOnTape")
        .def(py::init<Problem, const detail::PathSettings&, double, int, VectorTarget>())
        .def("evaluate", &LossOnTape::evaluate);
    module.def("fit", &run_fit<Problem>);
    module.def("fit", &run_fit<Stack>);
}

}  // namespace pensionx::bindings
