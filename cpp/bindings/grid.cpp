#include "bindings.hpp"
#include "goal/search.hpp"
#include "pensionx/grid_solver.hpp"

namespace pensionx::bindings {

namespace {

void set_cost(Problem& problem, const FundingLoss& loss) { problem.objective = loss; }

/// Each layer keeps its own steadiness.
void set_cost(Stack& stack, FundingLoss loss) {
    for (Problem& layer : stack.layers) {
        if (loss.cost && layer.cost() != nullptr) {
            loss.cost->steadiness = layer.cost()->steadiness;
        }
        layer.objective = loss;
    }
}

using detail::GoalEffort;
using detail::GoalMemory;
using detail::SearchedGoal;

detail::GoalSubject subject_of(const Problem& problem) { return {problem, nullptr}; }
detail::GoalSubject subject_of(const Stack& stack) { return {stack.first(), &stack}; }

/// A funding method's mean cost, and at each limit its tail mean and the deviation of that on a
/// path.
template <class Subject>
py::tuple method_tails(const Subject& subject, const FundingMethod& method,
                       const detail::PathSettings& settings, int threads, VectorTarget target) {
    validate(subject);
    const FundingCost* cost = subject_of(subject).problem.cost();
    if (cost == nullptr) {
        throw InvalidInput("a goal needs a FundingCost");
    }
    std::vector<double> centres;
    for (const TailLimit& limit : cost->tail_limits()) {
        centres.resize(limit.date + 1, limit.floor);
    }
    const detail::Forecast found = without_gil([&] {
        return detail::sample_forward(subject_of(subject), &method, centres, 0, settings,
                                      {threads, target, {}});
    });
    std::vector<double> means;
    std::vector<double> deviations;
    for (const TailLimit& limit : cost->tail_limits()) {
        means.push_back(found.ratios[limit.date].tail_mean(cost->tail));
        deviations.push_back(found.ratios[limit.date].tail_deviation(cost->tail));
    }
    return py::make_tuple(found.cost, to_array(std::move(means)), to_array(std::move(deviations)));
}

/// For a `Problem` or a `Stack`.
template <class Subject>
void bind_solver(py::module_& module) {
    module.def("solve_grid", [](const Subject& subject, const GridSettings& settings, int threads,
                                VectorTarget target, const py::object& progress) {
        const Control control = interruptible(threads, target, progress);
        return without_gil([&] { return solve_grid(subject, settings, control); });
    });
    module.def("solve_goal", [](const Subject& subject, const GridSettings& settings,
                                GoalEffort effort, const GoalMemory& start, int threads,
                                VectorTarget target, const py::object& progress) {
        const Control control = interruptible(threads, target, progress);
        return without_gil([&] {
            validate(subject);
            return detail::search_goal(subject_of(subject), settings, effort, start, control);
        });
    });
    module.def("method_tails", &method_tails<Subject>);
    module.def("with_cost", [](Subject subject, const FundingLoss& loss) {
        set_cost(subject, loss);
        return subject;
    });
    module.def("measure_residuals", [](const Subject& subject, const GridSettings& settings,
                                       const Policy& policy, double low, double high) {
        const py::object silent = py::none();
        const Control control = interruptible(1, VectorTarget::best, silent);
        const Residuals r = without_gil(
            [&] { return measure_residuals(subject, settings, policy, low, high, control); });
        return py::make_tuple(r.samples, r.flow_mean, r.flow_max, r.weight_mean, r.weight_max);
    });
}

}  // namespace

void bind_grid(py::module_& module) {
    py::class_<GridSettings>(module, "GridSettings")
        .def(py::init([](int points, int nodes, const Array& grid, std::vector<Nodes> outcomes,
                         double fineness, bool corrects_shape) {
            return GridSettings{points,   nodes,         to_vector(grid), std::move(outcomes),
                                fineness, corrects_shape};
        }));
    py::class_<GridSolution>(module, "GridSolution")
        .def_readonly("policy", &GridSolution::policy)
        .def_readonly("points", &GridSolution::points)
        .def_readonly("nodes_requested", &GridSolution::nodes_requested)
        .def_readonly("nodes", &GridSolution::nodes)
        .def_readonly("portfolio_nodes", &GridSolution::portfolio_nodes)
        .def_readonly("portfolios", &GridSolution::portfolios)
        .def_readonly("today", &GridSolution::today)
        .def_readonly("steps", &GridSolution::steps)
        .def_readonly("unsettled", &GridSolution::unsettled);
    py::enum_<GoalEffort>(module, "GoalEffort")
        .value("rough", GoalEffort::rough)
        .value("search", GoalEffort::uncalibrated)
        .value("calibrate", GoalEffort::calibrated);
    py::class_<GoalMemory>(module, "GoalMemory")
        .def(py::init<>())
        .def_readwrite("limits", &GoalMemory::limits)
        .def_readwrite("defects", &GoalMemory::defects)
        .def_readwrite("later_rules", &GoalMemory::later_rules)
        .def("copy_fine_detail", [](GoalMemory& memory, const GoalMemory& other) {
            memory.sharp_shift = other.sharp_shift;
            memory.sharp_factor = other.sharp_factor;
            memory.sampling = other.sampling;
        });
    py::class_<SearchedGoal>(module, "GoalSolution")
        .def_readonly("grid", &SearchedGoal::grid)
        .def_readonly("cost", &SearchedGoal::cost)
        .def_readonly("reached", &SearchedGoal::reached)
        .def_readonly("tail_means", &SearchedGoal::tail_means)
        .def_readonly("unlimited_cost", &SearchedGoal::unlimited_cost)
        .def_readonly("unlimited_tail_mean", &SearchedGoal::unlimited_tail_mean)
        .def_readonly("memory", &SearchedGoal::memory)
        .def_readonly("solves", &SearchedGoal::solves);

    bind_solver<Problem>(module);
    bind_solver<Stack>(module);
}

}  // namespace pensionx::bindings
