#include <optional>

#include "boundary.hpp"
#include "files/disk.hpp"
#include "require.hpp"
#include "standalone/simulation.hpp"

using pensionx::c::give;
using pensionx::c::Message;
using pensionx::detail::MoneyProblem;
using pensionx::detail::MoneySimulation;
using pensionx::detail::require;

struct pensionx_problem {
    explicit pensionx_problem(MoneyProblem made)
        : problem(std::move(made)), names(pensionx::detail::asset_names(problem.terms[0])) {}

    MoneyProblem problem;
    std::vector<std::string> names;
    /// Each new rate starts from this, so that errors of interpolation do not add up.
    std::optional<MoneyProblem> exported;
};

struct pensionx_simulation {
    explicit pensionx_simulation(MoneySimulation made) : paths(std::move(made)) {}

    MoneySimulation paths;
};

namespace {

/// The work is done, so it is too late to cancel.
void report_end(pensionx_progress progress, void* context) {
    if (progress != nullptr) {
        progress(1, context);
    }
}

pensionx::Control control_of(int threads, pensionx_progress progress, void* context) {
    pensionx::Control control;
    control.threads = threads;
    if (progress != nullptr) {
        control.progress = [=](double done) { return progress(done, context) != 0; };
    }
    return control;
}

pensionx::detail::Distribution law_of(const MoneySimulation& paths, int quantity, double time) {
    switch (quantity) {
        case PENSIONX_FUND:
            return paths.fund(time);
        case PENSIONX_FUNDED_RATIO:
            return paths.funded_ratio(time);
        case PENSIONX_PAYMENT:
            return paths.payment(time);
        case PENSIONX_LIABILITY:
            return paths.liability(time);
        case PENSIONX_SHORT_RATE:
            return paths.short_rate(time);
        default:
            require(quantity >= PENSIONX_WEIGHT, "there is no quantity ", quantity, ".");
            return paths.weight(time, quantity - PENSIONX_WEIGHT);
    }
}

}  // namespace

pensionx_status pensionx_problem_load(const char* path, pensionx_problem** problem, char* message,
                                      size_t message_size) {
    using namespace pensionx::detail;
    return Message(message, message_size)
        .open(path != nullptr, problem, PENSIONX_INVALID_PROBLEM,
              [&] { return load_file(problem_kind, path, decode_problem); });
}

pensionx_status pensionx_problem_from_bytes(const void* bytes, size_t size,
                                            pensionx_problem** problem, char* message,
                                            size_t message_size) {
    return Message(message, message_size)
        .open(bytes != nullptr, problem, PENSIONX_INVALID_PROBLEM, [&] {
            return pensionx::detail::decode_problem({static_cast<const char*>(bytes), size});
        });
}

void pensionx_problem_free(pensionx_problem* problem) { delete problem; }

double pensionx_problem_fund(const pensionx_problem* problem) {
    return problem != nullptr ? problem->problem.fund : 0;
}

int pensionx_problem_assets(const pensionx_problem* problem) {
    return problem != nullptr ? problem->problem.terms[0].assets : 0;
}

const char* pensionx_problem_asset(const pensionx_problem* problem, int asset) {
    return problem != nullptr ? pensionx::c::name_at(problem->names, asset) : "";
}

pensionx_status pensionx_problem_set_fund(pensionx_problem* problem, double fund, char* message,
                                          size_t message_size) {
    return Message(message, message_size).run(problem != nullptr, PENSIONX_INVALID_ARGUMENT, [&] {
        problem->problem.set_fund(fund);
    });
}

pensionx_status pensionx_problem_set_market(pensionx_problem* problem, int compounding,
                                            double risk_free, int assets, const double* mean,
                                            const double* volatility, const double* correlation,
                                            char* message, size_t message_size) {
    const bool given = problem != nullptr && mean != nullptr && volatility != nullptr &&
                       (correlation != nullptr || assets == 1);
    return Message(message, message_size).run(given, PENSIONX_INVALID_ARGUMENT, [&] {
        require(compounding == PENSIONX_CONTINUOUS || compounding == PENSIONX_ANNUAL,
                "compounding is ", compounding, "; give PENSIONX_CONTINUOUS or PENSIONX_ANNUAL.");
        require(assets == pensionx_problem_assets(problem), "assets is ", assets,
                ", but the problem has ", pensionx_problem_assets(problem), ".");
        const auto size = static_cast<std::size_t>(assets);
        problem->problem.set_market(
            {compounding == PENSIONX_ANNUAL, risk_free, std::vector(mean, mean + size),
             std::vector(volatility, volatility + size),
             correlation != nullptr ? std::vector(correlation, correlation + size * size)
                                    : std::vector{1.0}});
    });
}

pensionx_status pensionx_problem_set_rate(pensionx_problem* problem, double rate, char* message,
                                          size_t message_size) {
    return Message(message, message_size).run(problem != nullptr, PENSIONX_INVALID_ARGUMENT, [&] {
        MoneyProblem moved = pensionx::detail::at_rate(
            problem->exported ? *problem->exported : problem->problem, rate);
        moved.set_fund(problem->problem.fund);
        if (!problem->exported) {
            problem->exported = std::move(problem->problem);
        }
        problem->problem = std::move(moved);
    });
}

pensionx_status pensionx_solve(const pensionx_problem* problem, int threads,
                               pensionx_progress progress, void* context, pensionx_policy** policy,
                               char* message, size_t message_size) {
    return Message(message, message_size)
        .open(problem != nullptr, policy, PENSIONX_INVALID_ARGUMENT, [&] {
            auto solved = problem->problem.solve(control_of(threads, progress, context));
            report_end(progress, context);
            return solved;
        });
}

pensionx_status pensionx_simulate(const pensionx_problem* problem, const pensionx_policy* policy,
                                  int64_t paths, uint64_t seed, int threads,
                                  pensionx_progress progress, void* context,
                                  pensionx_simulation** simulation, char* message,
                                  size_t message_size) {
    return Message(message, message_size)
        .open(problem != nullptr && policy != nullptr, simulation, PENSIONX_INVALID_ARGUMENT, [&] {
            MoneySimulation followed(problem->problem, policy->policy, paths, seed,
                                     control_of(threads, progress, context));
            report_end(progress, context);
            return followed;
        });
}

void pensionx_simulation_free(pensionx_simulation* simulation) { delete simulation; }

double pensionx_simulation_mean(const pensionx_simulation* simulation) {
    return simulation != nullptr ? simulation->paths.mean() : 0;
}

double pensionx_simulation_standard_error(const pensionx_simulation* simulation) {
    return simulation != nullptr ? simulation->paths.standard_error() : 0;
}

double pensionx_simulation_exhausted(const pensionx_simulation* simulation) {
    return simulation != nullptr ? simulation->paths.exhausted() : 0;
}

double pensionx_simulation_left_grid(const pensionx_simulation* simulation) {
    return simulation != nullptr ? simulation->paths.left_grid() : 0;
}

pensionx_status pensionx_simulation_summary(const pensionx_simulation* simulation, int quantity,
                                            double time, double* mean, double* deviation,
                                            const double* probabilities, size_t count,
                                            double* quantiles, char* message, size_t message_size) {
    const bool given =
        simulation != nullptr && ((probabilities != nullptr && quantiles != nullptr) || count == 0);
    return Message(message, message_size).run(given, PENSIONX_INVALID_ARGUMENT, [&] {
        const pensionx::detail::Distribution law = law_of(simulation->paths, quantity, time);
        give(mean, law.mean);
        give(deviation, law.deviation);
        for (size_t i = 0; i < count; ++i) {
            quantiles[i] = law.quantile(probabilities[i]);
        }
    });
}

pensionx_status pensionx_simulation_tail_funding(const pensionx_simulation* simulation, double time,
                                                 double tail, double* funding, char* message,
                                                 size_t message_size) {
    return Message(message, message_size)
        .run(simulation != nullptr && funding != nullptr, PENSIONX_INVALID_ARGUMENT,
             [&] { *funding = simulation->paths.funded_ratio(time).tail_mean(tail); });
}

pensionx_status pensionx_simulation_paths(const pensionx_simulation* simulation, size_t count,
                                          double* outcomes, double* final_funds, char* message,
                                          size_t message_size) {
    return Message(message, message_size)
        .run(simulation != nullptr, PENSIONX_INVALID_ARGUMENT, [&] {
            const MoneySimulation& paths = simulation->paths;
            require(count <= paths.outcomes().size(), "count is ", count, ", but only ",
                    paths.outcomes().size(), " paths were simulated.");
            if (outcomes != nullptr) {
                std::copy_n(paths.outcomes().begin(), count, outcomes);
            }
            if (final_funds != nullptr) {
                std::copy_n(paths.final_funds().begin(), count, final_funds);
            }
        });
}
