#include "certificate/certificate.hpp"

#include <optional>

#include "bindings.hpp"
#include "pensionx/errors.hpp"

namespace pensionx::bindings {

namespace {

certificate::Bound make_bound(const Stack& stack, double tolerance, int threads,
                              VectorTarget target, const py::object& progress) {
    const Control control = interruptible(threads, target, progress);
    return without_gil([&] { return certificate::Bound(stack, tolerance, control); });
}

Array find_control_variate(const certificate::Bound& bound, std::uint64_t seed,
                           const Array& numbers, const Array& state, const Array& fund,
                           const Array& flow, const std::vector<Array>& weights,
                           const std::optional<Array>& regime, bool checks, int threads,
                           VectorTarget target, const py::object& progress) {
    const py::ssize_t paths = numbers.size();
    const auto data_of = [&](const Array& array, int more_dates) {
        if (array.size() != (bound.dates() + more_dates) * paths ||
            static_cast<int>(weights.size()) != bound.assets()) {
            throw InvalidInput("the paths do not have the problem's dates and assets");
        }
        return array.data();
    };
    certificate::PathRecord record{seed,
                                   {numbers.data(), numbers.data() + paths},
                                   data_of(state, 1),
                                   data_of(fund, 1),
                                   data_of(flow, 0),
                                   {}};
    for (const Array& weight : weights) {
        record.weights.push_back(data_of(weight, 0));
    }
    record.regime = regime ? data_of(*regime, 1) : nullptr;
    const Control control = interruptible(threads, target, progress);
    return to_array(without_gil([&] { return bound.control_variate(record, checks, control); }));
}

}  // namespace

void bind_certificate(const py::module_& module) {
    py::class_<certificate::Bound>(module, "Bound")
        .def(py::init(&make_bound))
        .def_property_readonly("lower", &certificate::Bound::lower)
        .def_property_readonly("by_threshold", &certificate::Bound::by_threshold)
        .def("control_variate", &find_control_variate);
}

}  // namespace pensionx::bindings
