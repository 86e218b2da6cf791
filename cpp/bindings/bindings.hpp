#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <utility>
#include <vector>

#include "pensionx/control.hpp"

namespace pensionx::bindings {

namespace py = pybind11;

/// Takes any array-like, converting to contiguous doubles where it must.
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline std::vector<double> to_vector(const Array& array) {
    return {array.data(), array.data() + array.size()};
}

/// Hands the vector's memory to NumPy without copying it.
inline Array to_array(std::vector<double> values) {
    auto owned = std::make_unique<std::vector<double>>(std::move(values));
    const py::capsule owner(owned.get(),
                            [](void* vector) { delete static_cast<std::vector<double>*>(vector); });
    const std::vector<double>* kept = owned.release();
    return Array(static_cast<py::ssize_t>(kept->size()), kept->data(), owner);
}

/// Exposes a vector member as a flat array, copied on each read and write.
template <class Class, class Owner>
void def_array(Class& type, const char* name, std::vector<double> Owner::* member) {
    type.def_property(
        name, [member](const Owner& owner) { return to_array(owner.*member); },
        [member](Owner& owner, const Array& array) { owner.*member = to_vector(array); });
}

/// A control for work that runs without the GIL. Twenty times a second it takes the GIL back, to
/// honour Ctrl-C and to call `progress` unless that is None. `progress` must outlive it.
Control interruptible(int threads, VectorTarget target, const py::object& progress);

template <class Work>
auto without_gil(const Work& work) {
    const py::gil_scoped_release release;
    return work();
}

void bind_control(py::module_& module);
void bind_numerics(py::module_& module);
void bind_problem(py::module_& module);
void bind_policy(py::module_& module);
void bind_grid(py::module_& module);
void bind_simulation(py::module_& module);
void bind_fit(py::module_ module);
void bind_certificate(const py::module_& module);
void bind_hjb(py::module_ module);
void bind_tree(py::module_ module);
void bind_guarantees(py::module_ module);
void bind_with_profit(py::module_ module);
void bind_policy_file(py::module_ module);

}  // namespace pensionx::bindings
