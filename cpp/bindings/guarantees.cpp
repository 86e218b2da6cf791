#include "guarantees/guarantees.hpp"

#include "bindings.hpp"

namespace pensionx::bindings {

namespace {

using Triple = std::array<double, 3>;

ShadowStep to_step(const Triple& step) { return {step[0], step[1], step[2]}; }

Shadow to_shadow(const std::vector<Triple>& steps, const Array& income_value) {
    Shadow shadow{{}, to_vector(income_value)};
    for (const Triple& step : steps) {
        shadow.steps.push_back(to_step(step));
    }
    return shadow;
}

/// Rows of three for each amount, without the GIL and open to Ctrl-C.
template <class Function>
Array map_rows(const Array& amounts, const Function& function) {
    const py::object silent = py::none();
    const Control control = interruptible(1, VectorTarget::best, silent);
    const std::vector<double> given = to_vector(amounts);
    return to_array(without_gil([&] {
        std::vector<double> rows;
        for (const double amount : given) {
            control.progress(0);
            const auto [shadow, quote] = function(amount);
            rows.insert(rows.end(), {shadow, quote.value, quote.slope});
        }
        return rows;
    }));
}

void bind_american_put(py::module_& module) {
    py::class_<AmericanPut, Guarantee>(module, "AmericanPut")
        .def(py::init([](const std::vector<Triple>& steps, const Array& income_value,
                         const Array& floors, int refinement, const py::object& progress) {
            const Control control = interruptible(1, VectorTarget::best, progress);
            const Shadow shadow = to_shadow(steps, income_value);
            const std::vector<double> levels = to_vector(floors);
            return without_gil([&] { return AmericanPut(shadow, levels, refinement, control); });
        }))
        .def("boundary", [](const AmericanPut& put) { return to_array(put.boundary()); })
        .def("curved_range",
             [](const AmericanPut& put, int date, const Triple& rest) {
                 return put.curved_range(date, to_step(rest));
             })
        .def("price",
             [](const AmericanPut& put, int date, const Triple& rest, const Array& shadows) {
                 return map_rows(shadows, [&](double y) {
                     return std::pair{y, put.price(date, to_step(rest), y)};
                 });
             })
        .def("afford",
             [](const AmericanPut& put, int date, const Triple& rest, const Array& totals) {
                 return map_rows(totals, [&](double total) {
                     const double y = put.affordable(date, to_step(rest), total);
                     return std::pair{y, put.price(date, to_step(rest), y)};
                 });
             });
}

void bind_rate_put(py::module_& module) {
    py::class_<RatePut, Guarantee>(module, "RatePut")
        .def(py::init([](const std::vector<Triple>& steps, const Array& income_value,
                         const std::vector<std::array<double, 5>>& floor_steps,
                         const std::vector<std::array<double, 2>>& ranges, int refinement,
                         int threads, const py::object& progress) {
            const Control control = interruptible(threads, VectorTarget::best, progress);
            const Shadow shadow = to_shadow(steps, income_value);
            std::vector<FloorStep> moves;
            moves.reserve(floor_steps.size());
            for (const auto& row : floor_steps) {
                moves.push_back({row[0], row[1], {row[2], row[3], row[4]}});
            }
            return without_gil([&] { return RatePut(shadow, moves, ranges, refinement, control); });
        }))
        .def("afford", [](const RatePut& put, int date, double floor, const Array& totals) {
            return map_rows(totals, [&](double total) {
                const double y = put.affordable(date, total, floor);
                return std::pair{y, put.quote(date, y, floor)};
            });
        });
}

py::tuple run(const Guarantee& guarantee, const GuaranteedSaver& saver,
              const detail::PathSettings& settings, int threads, VectorTarget target,
              const py::object& progress) {
    const Control control = interruptible(threads, target, progress);
    GuaranteedPaths result =
        without_gil([&] { return simulate(guarantee, saver, settings, control); });
    py::list series;
    for (Series* one : {&result.fund, &result.flow, &result.exposure, &result.ratchet,
                        &result.floor, &result.shadow}) {
        py::list parts;
        for (auto* part : {&one->mean, &one->deviation, &one->quantiles, &one->paths}) {
            parts.append(to_array(std::move(*part)));
        }
        series.append(parts);
    }
    return py::make_tuple(to_array(std::move(result.loss)), to_array(std::move(result.final_fund)),
                          result.left_grid, series, to_array(std::move(result.hardship.run_out)),
                          to_array(std::move(result.hardship.below_need)));
}

}  // namespace

void bind_guarantees(py::module_ module) {
    module.doc() = "Private: use pensionx.guarantees.";
    const py::class_<Guarantee> base(module, "Guarantee");
    bind_american_put(module);
    bind_rate_put(module);
    py::class_<GuaranteedSaver>(module, "Saver")
        .def(py::init([](double shadow, double floor, double risk_aversion, double excess_return,
                         const Array& loading, double step, const Array& annuity,
                         const Array& consuming, const Array& income, const Array& utility_weight) {
            return GuaranteedSaver{shadow,
                                   floor,
                                   risk_aversion,
                                   excess_return,
                                   to_vector(loading),
                                   step,
                                   to_vector(annuity),
                                   to_vector(consuming),
                                   to_vector(income),
                                   to_vector(utility_weight)};
        }));
    module.def("simulate", &run);
}

}  // namespace pensionx::bindings
