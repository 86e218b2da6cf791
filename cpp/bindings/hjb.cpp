#include "hjb/hjb.hpp"

#include "bindings.hpp"
#include "pensionx/errors.hpp"
#include "pensionx/lbfgsb.hpp"

namespace pensionx::bindings {

namespace {

using Values = std::vector<double>;

py::tuple minimise_function(const py::function& function, const Array& start, const Array& low,
                            const Array& high, double gradient_tolerance, double value_tolerance,
                            int max_iterations, int memory) {
    const auto call = [&](const Values& point, Values& gradient) {
        const auto [value, slopes] = function(to_array(point)).cast<std::pair<double, Array>>();
        if (static_cast<std::size_t>(slopes.size()) != point.size()) {
            throw InvalidInput("the gradient must have one entry for each variable");
        }
        gradient = to_vector(slopes);
        return value;
    };
    const Minimum found = minimise(call, to_vector(start), to_vector(low), to_vector(high),
                                   {gradient_tolerance, value_tolerance, max_iterations, memory});
    return py::make_tuple(to_array(found.point), found.value, to_array(found.gradient),
                          found.iterations, found.evaluations, static_cast<int>(found.status));
}

hjb::Model make_model(double risk_free, const Values& mean, const Array& covariance,
                      const Values& min_weight, const Values& max_weight, double min_cash,
                      double max_cash, double discount, double outflow, double outflow_volatility,
                      double growth, double growth_volatility, const Values& growth_covariance) {
    hjb::Model model;
    model.market.risk_free = risk_free;
    model.market.mean = mean;
    model.market.covariance = to_vector(covariance);
    model.market.growth = growth;
    model.market.growth_volatility = growth_volatility;
    model.market.growth_covariance = growth_covariance;
    model.market.outflow_volatility = outflow_volatility;
    model.limits = {min_weight, max_weight, min_cash, max_cash};
    model.outflow = outflow;
    model.discount = discount;
    return model;
}

py::tuple invest(const hjb::Model& model, const Array& fund, const Array& slope,
                 const Array& curvature) {
    const Values funds = to_vector(fund);
    const Values slopes = to_vector(slope);
    const Values curvatures = to_vector(curvature);
    const auto best = without_gil([&] { return hjb::invest(model, funds, slopes, curvatures); });
    return py::make_tuple(to_array(best.holdings), to_array(best.drift), to_array(best.variance));
}

hjb::SplineFit fit_spline(const hjb::Model& model, const Array& knots,
                          const py::function& best_flow, double low_price, double high_price,
                          const Array& slope, const Array& curvature, int anchor, double negligible,
                          bool refine) {
    const auto rule = [&](const Values& slopes, Values& flow, Values& loss) {
        const py::gil_scoped_acquire acquire;
        const auto best = best_flow(to_array(slopes)).cast<std::pair<Array, Array>>();
        flow = to_vector(best.first);
        loss = to_vector(best.second);
    };
    const hjb::SplineProblem problem{
        to_vector(knots),     rule,   low_price,  high_price, to_vector(slope),
        to_vector(curvature), anchor, negligible, refine};
    return without_gil([&] { return hjb::fit_spline(model, problem); });
}

}  // namespace

void bind_hjb(py::module_ module) {
    using Release = py::call_guard<py::gil_scoped_release>;
    module.doc() = "Private.";
    py::class_<hjb::Model>(module, "Model")
        .def(py::init(&make_model))
        .def_readonly("discount", &hjb::Model::discount);
    py::class_<hjb::Effort>(module, "Effort")
        .def_readonly("residual", &hjb::Effort::residual)
        .def_readonly("iterations", &hjb::Effort::iterations);
    py::class_<hjb::QuadraticFit, hjb::Effort>(module, "QuadraticFit")
        .def_readonly("square", &hjb::QuadraticFit::square)
        .def_readonly("centre", &hjb::QuadraticFit::centre)
        .def_readonly("level", &hjb::QuadraticFit::level)
        .def_readonly("base_weights", &hjb::QuadraticFit::base_weights)
        .def_readonly("tilt", &hjb::QuadraticFit::tilt);
    py::class_<hjb::PowerFit, hjb::Effort>(module, "PowerFit")
        .def_readonly("rate", &hjb::PowerFit::rate)
        .def_readonly("curvature", &hjb::PowerFit::curvature)
        .def_readonly("sure_return", &hjb::PowerFit::sure_return)
        .def_readonly("weights", &hjb::PowerFit::weights);
    py::class_<hjb::SplineFit> spline(module, "SplineFit");
    spline.def_readonly("iterations", &hjb::SplineFit::iterations)
        .def_readonly("converged", &hjb::SplineFit::converged);
    def_array(spline, "value", &hjb::SplineFit::value);
    def_array(spline, "slope", &hjb::SplineFit::slope);
    def_array(spline, "curvature", &hjb::SplineFit::curvature);

    module.def("minimise", &minimise_function);
    module.def("invest", &invest);
    module.def("fit_spline", &fit_spline);
    module.def("fit_power", &hjb::fit_power, Release());
    module.def(
        "fit_quadratic",
        [](const hjb::Model& model, double contribution_weight, double solvency_weight,
           double cross, double normal_flow, int points, double top) {
            FundingLoss loss;
            loss.contribution_weight = contribution_weight;
            loss.solvency_weight = solvency_weight;
            loss.cross = cross;
            return hjb::fit_quadratic(model, loss, normal_flow, points, top);
        },
        Release());
}

}  // namespace pensionx::bindings
