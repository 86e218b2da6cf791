#include "pensionx/simulation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"
#include "simulation/hardship.hpp"
#include "simulation/ledger.hpp"
#include "simulation/observe.hpp"
#include "simulation/summary.hpp"

namespace pensionx {

namespace {

using detail::block_size;
using detail::require;

void validate_range(std::int64_t first_path, std::int64_t paths) {
    constexpr std::int64_t most = 4'000'000'000;
    require(paths >= 1 && paths <= most, "paths must be 1 to ", most, ", not ", paths);
    require(first_path >= 0 && first_path < std::int64_t{1} << 62, "first_path is ", first_path,
            "; it must be at least 0 and below 2^62");
}

/// A tile should be large enough to reuse each date's table while it is in cache. But cancellation
/// waits for a tile, which limits its dates x assets x blocks, and a record must stay in cache too.
constexpr std::int64_t most_tile_work = 200'000;
constexpr std::int64_t most_blocks = 64;
constexpr std::int64_t most_recorded_blocks = 8;
/// For `observe_paths`, which records a row or two.
constexpr std::int64_t most_sampled_blocks = 32;

/// How a simulation's paths are cut into tiles. It does not depend on the threads.
struct Tiling {
    Tiling(const Problem& problem, std::int64_t all_paths, std::int64_t blocks) : paths(all_paths) {
        const std::int64_t work = static_cast<std::int64_t>(problem.dates()) * problem.assets();
        size = block_size * std::clamp<std::int64_t>(most_tile_work / work, 1, blocks);
    }

    [[nodiscard]] std::int64_t tiles() const { return (paths + size - 1) / size; }
    [[nodiscard]] int count(std::int64_t tile) const {
        return static_cast<int>(std::min(size, paths - tile * size));
    }

    std::int64_t paths;
    std::int64_t size;
};

/// A utility or a user's loss may rightly be infinite, so for them only NaN is an overflow.
bool overflowed(const Problem& problem, const Simulation& result) {
    const bool may_be_infinite = !std::holds_alternative<FundingLoss>(problem.objective);
    const auto is_lost = [&](double loss) {
        return may_be_infinite ? std::isnan(loss) : !std::isfinite(loss);
    };
    const auto cannot_square = [](double fund) { return !(std::abs(fund) < 1e150); };
    return std::any_of(result.loss.begin(), result.loss.end(), is_lost) ||
           std::any_of(result.final_fund.begin(), result.final_fund.end(), cannot_square);
}

/// Copies a snapshot into the series of a simulation that keeps every path.
void keep_paths(const detail::PathSimulator& simulator, const std::vector<int>& rows,
                const detail::Snapshot& snapshot, Simulation& result) {
    const std::size_t start = snapshot.date * result.loss.size() + snapshot.first;
    for (const int row : rows) {
        if (snapshot.date < simulator.dates_of(row)) {
            std::copy_n(snapshot.row(row), snapshot.count,
                        &detail::series_of(result, row).paths[start]);
        }
    }
}

/// Has the simulator record the rows that the watch needs.
detail::Observer hardship_observer(detail::HardshipWatch& watch, detail::PathSimulator& simulator,
                                   bool has_lives) {
    const bool has_row = simulator.reports_consumption();
    const detail::Row wealth = simulator.money_row();
    simulator.record(wealth);
    simulator.record(has_row ? detail::consumption_row : detail::flow_row);
    if (has_lives) {
        simulator.record(detail::exogenous_row);
    }
    return [&watch, has_row, wealth](const detail::Snapshot& snapshot) {
        watch.observe(snapshot.date, snapshot.first, snapshot.count,
                      {snapshot.row(wealth), snapshot.row(detail::flow_row),
                       has_row ? snapshot.row(detail::consumption_row) : nullptr,
                       snapshot.row(detail::exogenous_row)});
    };
}

void check_policy(const Problem& problem, const Stack* stack, const Policy& policy) {
    if (stack != nullptr) {
        require(policy.states() == stack->size(), "the policy has ", policy.states(),
                " layers and the stack has ", stack->size());
    }
    require(policy.assets() == problem.assets(), "the policy has ", policy.assets(),
            " assets and the problem has ", problem.assets());
    require(policy.dates() == 1 || policy.dates() >= problem.dates(), "the policy has ",
            policy.dates(), " dates and the problem has ", problem.dates());
    require(std::abs(policy.step() / problem.step - 1) < 1e-12, "the policy has a step of ",
            policy.step(), " and the problem one of ", problem.step);
}

void check_run(const Problem& problem, const Stack* stack, detail::Decider decider,
               const detail::PathSettings& settings) {
    // On a set, a policy may have a shorter step, and `PathSet` checks it.
    const auto* policy = std::get_if<const Policy*>(&decider);
    if (policy != nullptr && settings.scenarios.set == nullptr) {
        check_policy(problem, stack, **policy);
    }
    validate_range(settings.first_path, settings.paths);
    require(stack == nullptr || settings.returns == nullptr,
            "given returns do not say how a further state moved");
    require(!problem.endless,
            "to simulate an endless problem, repeat its period for the dates wanted");
    require(!settings.splits_loss || std::holds_alternative<FundingLoss>(problem.objective),
            "only a funding loss can be split");
    require(!settings.net_of_growth || !std::holds_alternative<PowerUtility>(problem.objective),
            "a saver's money cannot be net of growth");
    require(!settings.traces || (settings.paths == 1 && settings.keep == Keep::paths),
            "a trace needs one path, which is kept");
    require(settings.withdrawal_rate == 0 ||
                (settings.withdrawal_rate > 0 && settings.withdrawal_rate < 1 &&
                 std::holds_alternative<PowerUtility>(problem.objective)),
            "only a saver takes a withdrawal rate, which is from 0 to 1");
    require(settings.spent_shock.empty() || settings.spent_shock.size() == problem.periods.size(),
            "spent_shock needs an entry for each date");
}

}  // namespace

detail::PathResults detail::simulate_paths(const Problem& problem, const Stack* stack,
                                           Decider decider, const PathSettings& settings,
                                           const Control& control) {
    check_run(problem, stack, decider, settings);
    const std::int64_t paths = settings.paths;
    const bool is_observed = settings.keep != Keep::final || settings.ledger.paths > 0 ||
                             !settings.hardship.income.empty();
    const Tiling tiling(problem, paths, is_observed ? most_recorded_blocks : most_blocks);
    const Team team(control, tiling.tiles());
    PathSimulator simulator(problem, stack, decider, settings, control);
    PathResults result;
    result.loss.resize(paths);
    result.final_fund.resize(paths);
    result.flow_loss.resize(settings.splits_loss ? paths : 0);
    result.final_ratio.resize(settings.keeps_ratio ? paths : 0);

    std::vector<Observer> observers;
    std::optional<Summary> summary;
    if (settings.keep != Keep::final) {
        result.weights.resize(problem.assets());
        summary.emplace(simulator, team.size());
        observers.emplace_back([&](const auto& snapshot) { summary->observe(snapshot); });
    }
    if (simulator.trading() != nullptr) {
        for (auto* column : {&result.trades.traded, &result.trades.cost, &result.trades.invested}) {
            column->resize(std::clamp<std::int64_t>(settings.ledger.paths, 0, paths));
        }
    }
    std::optional<LedgerAccumulator> ledger;
    if (settings.ledger.paths > 0) {
        ledger.emplace(settings.ledger, simulator, paths, result.ledger);
        observers.emplace_back([&](const auto& snapshot) { ledger->observe(snapshot); });
    }
    const std::vector<int> rows = simulator.reported_rows();
    if (settings.keep == Keep::paths) {
        for (const int row : rows) {
            series_of(result, row).paths.resize(simulator.dates_of(row) * paths);
        }
        observers.emplace_back(
            [&](const auto& snapshot) { keep_paths(simulator, rows, snapshot, result); });
    }
    const Stack* lives = has_lives(stack) ? stack : nullptr;
    HardshipWatch watch(settings.hardship, problem.dates(), paths, result.hardship, lives);
    if (watch.is_on()) {
        observers.push_back(hardship_observer(watch, simulator, lives != nullptr));
    }
    const Observer observe_all = [&](const Snapshot& snapshot) {
        for (const Observer& observer : observers) {
            observer(snapshot);
        }
    };

    std::vector<Tile> tiles(team.size());
    std::vector<std::array<std::int64_t, 2>> events(team.size(), {0, 0});
    const auto run_tile = [&](std::int64_t number, int thread) {
        const std::int64_t first = number * tiling.size;
        const int count = tiling.count(number);
        simulator.run(tiles[thread], thread, settings.first_path + first, count, observe_all);
        const TileView& tile = tiles[thread].view;
        std::copy_n(tile.loss, count, &result.loss[first]);
        if (settings.splits_loss) {
            std::copy_n(tile.flow_loss, count, &result.flow_loss[first]);
        }
        for (int path = 0; path < count; ++path) {
            result.final_fund[first + path] = simulator.final_fund(tile, path);
        }
        for (int path = 0; settings.keeps_ratio && path < count; ++path) {
            result.final_ratio[first + path] = simulator.final_ratio(tile, path);
        }
        if (simulator.trading() != nullptr) {
            simulator.trading()->write_totals(tile, first, result.trades);
        }
        const auto paths_with = [&](std::uint64_t event) {
            return std::count_if(tile.events, tile.events + count,
                                 [&](std::uint64_t bits) { return (bits & event) != 0; });
        };
        events[thread][0] += paths_with(left_grid_event);
        events[thread][1] += paths_with(exhausted_event);
    };
    const auto commit = [&](std::int64_t /*number*/, int thread) { summary->commit(thread); };
    team.run(tiling.tiles(), run_tile, summary ? Team::Task(commit) : nullptr);

    if (overflowed(problem, result)) {
        throw NumericalFailure("the fund overflowed on some paths: the policy lets it explode");
    }
    for (const auto& [left_grid, exhausted] : events) {
        result.left_grid += left_grid;
        result.exhausted += exhausted;
    }
    if (summary) {
        summary->write(paths, result);
    }
    result.trace = simulator.trace();
    return result;
}

int detail::observing_threads(const SimulationSettings& settings, const Control& control) {
    return Team(control, (settings.paths + block_size - 1) / block_size).size();
}

double detail::observe_paths(const Problem& problem, const Stack* stack, Decider decider,
                             const SimulationSettings& settings, const Control& control,
                             const std::vector<Row>& rows, const Observer& observer) {
    const PathSettings plain{settings};
    check_run(problem, stack, decider, plain);
    const Tiling tiling(problem, settings.paths, most_sampled_blocks);
    const Team team(control, tiling.tiles());
    PathSimulator simulator(problem, stack, decider, plain, control);
    for (const Row row : rows) {
        simulator.record(row);
    }
    std::vector<Tile> tiles(team.size());
    std::vector<double> losses(tiling.tiles());
    team.run(tiling.tiles(), [&](std::int64_t number, int thread) {
        const int count = tiling.count(number);
        simulator.run(tiles[thread], thread, settings.first_path + number * tiling.size, count,
                      observer);
        losses[number] = Moments::of(simulator.kernels(), tiles[thread].view.loss, count, 0).sum;
    });
    return std::accumulate(losses.begin(), losses.end(), 0.0) / static_cast<double>(settings.paths);
}

Simulation simulate(const Problem& problem, const Policy& policy,
                    const SimulationSettings& settings, const Control& control) {
    validate(problem);
    return detail::simulate_paths(problem, nullptr, &policy, {settings}, control);
}

Simulation simulate(const Stack& stack, const Policy& policy, const SimulationSettings& settings,
                    const Control& control) {
    validate(stack);
    return detail::simulate_paths(stack.first(), &stack, &policy, {settings}, control);
}

Simulation simulate(const Problem& problem, const FundingMethod& method,
                    const SimulationSettings& settings, const Control& control) {
    validate(problem);
    return detail::simulate_paths(problem, nullptr, &method, {settings}, control);
}

Simulation simulate(const Stack& stack, const FundingMethod& method,
                    const SimulationSettings& settings, const Control& control) {
    validate(stack);
    return detail::simulate_paths(stack.first(), &stack, &method, {settings}, control);
}

std::vector<double> normal_shocks(std::uint64_t seed, int source, int dates,
                                  std::int64_t first_path, std::int64_t paths,
                                  VectorTarget target) {
    validate_range(first_path, paths);
    require(dates >= 1 && source >= 0, "dates must be positive and the source not negative");
    const detail::Kernels& kernels = detail::kernels(target);
    std::vector<double> shocks(dates * paths);
    std::array<std::array<float, block_size>, detail::dates_per_draw> block{};
    for (std::int64_t first = 0; first < paths; first += block_size) {
        for (int date = 0; date < dates; ++date) {
            const int offset = date % detail::dates_per_draw;
            if (offset == 0) {
                kernels.draw(seed, first_path + first, date / detail::dates_per_draw, source,
                             block[0].data());
            }
            std::copy_n(block[offset].begin(), std::min<std::int64_t>(block_size, paths - first),
                        &shocks[date * paths + first]);
        }
    }
    return shocks;
}

}  // namespace pensionx
