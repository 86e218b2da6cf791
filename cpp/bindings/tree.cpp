#include "pensionx/tree.hpp"

#include "bindings.hpp"

namespace pensionx::bindings {

void bind_tree(py::module_ module) {
    module.doc() = "Private: use pensionx.tree.";
    py::class_<TreeStage> stage(module, "Stage");
    stage.def(py::init<>())
        .def_readwrite("branching", &TreeStage::branching)
        .def_readwrite("inflow", &TreeStage::inflow)
        .def_readwrite("survival", &TreeStage::survival)
        .def_readwrite("benefit_price", &TreeStage::benefit_price)
        .def_readwrite("benefit_weight", &TreeStage::benefit_weight)
        .def_readwrite("min_benefit", &TreeStage::min_benefit)
        .def_readwrite("cover_price", &TreeStage::cover_price)
        .def_readwrite("bequest_weight", &TreeStage::bequest_weight)
        .def_readwrite("death_share", &TreeStage::death_share)
        .def_readwrite("min_wealth", &TreeStage::min_wealth);
    def_array(stage, "returns", &TreeStage::returns);
    def_array(stage, "probability", &TreeStage::probability);

    py::class_<TreeProblem>(module, "Problem")
        .def(py::init([](double wealth, double risk_aversion, std::vector<TreeStage> stages,
                         const Array& min_share, const Array& max_share, double end_weight,
                         double end_annuity, double end_income) {
            return TreeProblem{wealth,
                               risk_aversion,
                               std::move(stages),
                               to_vector(min_share),
                               to_vector(max_share),
                               end_weight,
                               end_annuity,
                               end_income};
        }));

    module.def("solve", [](const TreeProblem& problem) {
        const py::object silent = py::none();
        const Control control = interruptible(1, VectorTarget::best, silent);
        TreeSolution solution = without_gil([&] { return solve_tree(problem, control); });
        py::list dates;
        for (TreeDate& date : solution.dates) {
            dates.append(py::make_tuple(
                to_array(std::move(date.wealth)), to_array(std::move(date.benefit)),
                to_array(std::move(date.death_sum)), to_array(std::move(date.holdings))));
        }
        return py::make_tuple(dates, solution.iterations);
    });
    module.def("lowest_feasible_wealth", [](const TreeProblem& problem) {
        const py::object silent = py::none();
        const Control control = interruptible(1, VectorTarget::best, silent);
        return without_gil([&] { return lowest_feasible_wealth(problem, control); });
    });
}

}  // namespace pensionx::bindings
