#include "pensionx/simulation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"
#include "simulation/course.hpp"
#include "simulation/hardship.hpp"
#include "simulation/ledger.hpp"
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

/// Large enough to reuse each date's table while it is in cache, and small enough to finish in
/// a moment, since cancellation waits for it.
int tile_size(const Problem& problem, const SimulationSettings& settings) {
    const std::int64_t work = static_cast<std::int64_t>(problem.dates()) * problem.assets();
    const bool is_observed = settings.keep != Keep::final || settings.ledger.paths > 0 ||
                             !settings.hardship.income.empty();
    const std::int64_t most = is_observed ? 8 : 64;
    return block_size * static_cast<int>(std::clamp<std::int64_t>(200'000 / work, 1, most));
}

/// Only the funding loss cannot be infinite in its own right.
bool overflowed(const Problem& problem, const Simulation& result) {
    const bool may_be_infinite = !std::holds_alternative<FundingLoss>(problem.objective);
    const auto is_lost = [&](double loss) {
        return may_be_infinite ? std::isnan(loss) : !std::isfinite(loss);
    };
    const auto cannot_square = [](double fund) { return !(std::abs(fund) < 1e150); };
    return std::any_of(result.loss.begin(), result.loss.end(), is_lost) ||
           std::any_of(result.final_fund.begin(), result.final_fund.end(), cannot_square);
}

class Recorder {
public:
    Recorder(const detail::Course& course, std::int64_t paths, Simulation& result)
        : course_(course), paths_(paths) {
        for (int row = 0; row < course.rows(); ++row) {
            Series* series = detail::series_of(result, row, course);
            if (series != nullptr) {
                series->paths.resize(course.dates_of(row) * paths);
            }
            rows_.push_back(series != nullptr ? series->paths.data() : nullptr);
        }
    }

    void observe(std::int64_t first, const detail::Snapshot& snapshot) const {
        for (int row = 0; row < snapshot.rows; ++row) {
            if (rows_[row] != nullptr && snapshot.date < course_.dates_of(row)) {
                std::copy_n(snapshot.row(row), snapshot.count,
                            rows_[row] + snapshot.date * paths_ + first);
            }
        }
    }

private:
    const detail::Course& course_;
    std::int64_t paths_;
    std::vector<double*> rows_;
};

detail::SaverRows saver_rows(const detail::Course& course, const detail::Snapshot& snapshot) {
    const int further = course.weights_end();
    return {snapshot.row(course.random_growth() ? detail::fund_row : detail::state_row),
            snapshot.row(detail::flow_row),
            course.rows() > further ? snapshot.row(further + detail::liability_row) : nullptr};
}

void check_fit(const Problem& problem, const Policy& policy) {
    require(policy.assets() == problem.assets(), "the policy has ", policy.assets(),
            " assets and the problem has ", problem.assets());
    require(policy.dates() == 1 || policy.dates() >= problem.dates(), "the policy has ",
            policy.dates(), " dates and the problem has ", problem.dates());
    require(std::abs(policy.step() / problem.step - 1) < 1e-12, "the policy has a step of ",
            policy.step(), " and the problem one of ", problem.step);
}

/// `stack` is null, or has `problem` as today's layer.
Simulation follow(const Problem& problem, const Stack* stack, detail::Decider decider,
                  const SimulationSettings& settings, const Control& control) {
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

    const std::int64_t paths = settings.paths;
    const int size = tile_size(problem, settings);
    const std::int64_t tile_count = (paths + size - 1) / size;
    const detail::Team team(control, tile_count);
    const detail::Course course(problem, stack, decider, settings, detail::kernels(control.target));
    Simulation result;
    result.loss.resize(paths);
    result.final_fund.resize(paths);
    result.flow_loss.resize(settings.splits_loss ? paths : 0);
    result.final_ratio.resize(settings.keeps_ratio ? paths : 0);
    std::optional<detail::Bookkeeper> bookkeeper;
    std::optional<detail::Summary> summary;
    std::optional<Recorder> recorder;
    if (settings.keep != Keep::final) {
        result.weights.resize(problem.assets());
        summary.emplace(course, team.size());
    }
    if (settings.ledger.paths > 0) {
        bookkeeper.emplace(settings.ledger, course, paths, result.ledger);
    }
    if (settings.keep == Keep::paths) {
        recorder.emplace(course, paths, result);
    }

    const detail::HardshipWatch watch(settings.hardship, problem.dates(), paths, result.hardship);

    std::vector<detail::Tile> tiles(team.size());
    std::vector<std::array<std::int64_t, 2>> events(team.size(), {0, 0});
    const auto run_tile = [&](std::int64_t number, int thread) {
        const std::int64_t first = number * size;
        const auto count = static_cast<int>(std::min<std::int64_t>(size, paths - first));
        const auto observe = [&](const detail::Snapshot& snapshot) {
            if (summary) {
                summary->observe(thread, snapshot);
            }
            if (bookkeeper) {
                bookkeeper->observe(first, snapshot);
            }
            if (watch.is_on() && snapshot.date < course.dates()) {
                watch.observe(snapshot.date, first, count, saver_rows(course, snapshot));
            }
            if (recorder) {
                recorder->observe(first, snapshot);
            }
        };
        course.run(tiles[thread], settings.first_path + first, count,
                   summary || bookkeeper || watch.is_on() ? detail::Observer(observe) : nullptr);
        const detail::TileView& tile = tiles[thread].view();
        std::copy_n(tile.loss, count, &result.loss[first]);
        std::copy_n(tile.level, count, &result.final_fund[first]);
        if (settings.splits_loss) {
            std::copy_n(tile.flow_loss, count, &result.flow_loss[first]);
        }
        for (int path = 0; settings.keeps_ratio && path < count; ++path) {
            result.final_ratio[first + path] = course.final_ratio(tile, path);
        }
        const auto paths_with = [&](std::uint64_t event) {
            return std::count_if(tile.events, tile.events + count,
                                 [&](std::uint64_t bits) { return (bits & event) != 0; });
        };
        events[thread][0] += paths_with(detail::left_grid_event);
        events[thread][1] += paths_with(detail::exhausted_event);
    };
    const auto commit = [&](std::int64_t /*number*/, int thread) { summary->commit(thread); };
    team.run(tile_count, run_tile, summary ? detail::Team::Task(commit) : nullptr);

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
    result.trace = course.trace();
    return result;
}

}  // namespace

Simulation simulate(const Problem& problem, const Policy& policy,
                    const SimulationSettings& settings, const Control& control) {
    validate(problem);
    check_fit(problem, policy);
    return follow(problem, nullptr, &policy, settings, control);
}

Simulation simulate(const Stack& stack, const Policy& policy, const SimulationSettings& settings,
                    const Control& control) {
    validate(stack);
    require(policy.states() == stack.size(), "the policy has ", policy.states(),
            " layers and the stack has ", stack.size());
    check_fit(stack.first(), policy);
    return follow(stack.first(), &stack, &policy, settings, control);
}

Simulation simulate(const Problem& problem, const FundingMethod& method,
                    const SimulationSettings& settings, const Control& control) {
    validate(problem);
    return follow(problem, nullptr, &method, settings, control);
}

Simulation simulate(const Stack& stack, const FundingMethod& method,
                    const SimulationSettings& settings, const Control& control) {
    validate(stack);
    return follow(stack.first(), &stack, &method, settings, control);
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
