#include <cmath>
#include <optional>
#include <string>

#include "bindings.hpp"
#include "pensionx/brent.hpp"
#include "pensionx/gauss_hermite.hpp"

namespace pensionx::bindings {

namespace {

auto checked(const py::function& function) {
    return [&function](double x) {
        const double value = py::float_(function(x));
        if (std::isnan(value)) {
            throw InvalidInput("the function is NaN at " + std::string(py::repr(py::float_(x))));
        }
        return value;
    };
}

}  // namespace

void bind_numerics(py::module_& module) {
    module.def("gauss_hermite", [](int count) {
        QuadratureRule rule = without_gil([&] { return gauss_hermite(count); });
        return py::make_tuple(to_array(std::move(rule.nodes)), to_array(std::move(rule.weights)));
    });
    module.def("find_bracket",
               [](const py::function& function, double a, double b, double lowest,
                  double highest) -> std::optional<std::pair<double, double>> {
                   const auto span = find_bracket(checked(function), a, b, lowest, highest);
                   return span ? std::optional(std::pair(span->a, span->b)) : std::nullopt;
               });
    module.def("brent", [](const py::function& function, double a, double b, double tolerance,
                           int max_iterations) {
        const auto f = checked(function);
        const Root root = brent(f, {a, b, f(a), f(b)}, tolerance, max_iterations);
        return py::make_tuple(root.x, root.value, root.iterations, root.converged);
    });
}

}  // namespace pensionx::bindings
