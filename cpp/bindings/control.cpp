#include <chrono>

#include "bindings.hpp"
#include "pensionx/errors.hpp"

namespace pensionx::bindings {

Control interruptible(int threads, VectorTarget target, const py::object& progress) {
    if (!progress.is_none() && PyCallable_Check(progress.ptr()) == 0) {
        throw InvalidInput("progress must be a function of the share done, or None");
    }
    using Clock = std::chrono::steady_clock;
    const auto poll = [&progress, last = Clock::now()](double done) mutable {
        const Clock::time_point now = Clock::now();
        if (now - last > std::chrono::milliseconds(50)) {
            last = now;
            const py::gil_scoped_acquire acquire;
            if (PyErr_CheckSignals() != 0) {
                throw py::error_already_set();
            }
            if (!progress.is_none()) {
                progress(done);
            }
        }
        return true;
    };
    return {threads, target, poll};
}

void bind_control(py::module_& module) {
    py::register_exception<InvalidInput>(module, "InputError", PyExc_ValueError);
    py::register_exception<NumericalFailure>(module, "SolveError", PyExc_RuntimeError);
    py::enum_<VectorTarget>(module, "VectorTarget")
        .value("best", VectorTarget::best)
        .value("baseline", VectorTarget::baseline)
        .value("avx2", VectorTarget::avx2)
        .value("avx512", VectorTarget::avx512);
    module.def("vector_targets", &vector_targets);
}

}  // namespace pensionx::bindings
