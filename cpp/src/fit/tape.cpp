#include "fit/tape.hpp"

#include "parallel.hpp"
#include "problem/traits.hpp"
#include "require.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

FittedRule blank_rule(const Problem& problem) {
    FittedRule rule;
    rule.step = problem.step;
    rule.assets = problem.assets();
    rule.give.assign(rule.assets, 1);
    for (int number = 0; number < problem.dates(); ++number) {
        const Period& period = problem.periods[number];
        FittedDate& date = rule.dates.emplace_back();
        date.knots = {0.8, 1};
        date.coefficients.resize(date.knots.size() * rule.outputs());
        date.limits = problem.portfolio_limits(number);
        date.min_flow = period.min_flow;
        date.max_flow = period.max_flow;
        date.min_invested = problem.floor(number);
        date.target = period.target;
        date.normal_flow = period.normal_flow;
    }
    return rule;
}

Tape::Tape(const Problem& problem, const Stack* stack, const PathSettings& settings,
           const Control& control)
    : paths_(settings.paths), assets_(problem.assets()) {
    require(std::holds_alternative<FundingLoss>(problem.objective) && !problem.endless,
            "a rule is fitted only for a funding loss or cost, with a last date");
    require(!has_ceiling(problem), "a rule is not fitted under max_invested");
    require(paths_ >= 2 && paths_ <= 100'000'000 && settings.first_path >= 0,
            "a fit needs 2 to 100,000,000 paths, not ", paths_);
    const FittedRule rule = blank_rule(problem);
    PathSimulator simulator(problem, stack, &rule, settings, control);
    const int dates = problem.dates();
    view_ = {nullptr, static_cast<std::uint64_t>(settings.first_path), dates, simulator.signals(),
             0};
    view_.rows = control_row(assets_);
    const std::int64_t blocks = (paths_ + block_size - 1) / block_size;
    data_.resize(blocks * block_size * (dates + 1) * view_.rows);
    view_.data = data_.data();
    simulator.record_tape(view_);

    const Team team(control, blocks);
    std::vector<Tile> tiles(team.size());
    team.run(blocks, [&](std::int64_t block, int thread) {
        const std::int64_t first = block * block_size;
        simulator.run(tiles[thread], thread, settings.first_path + first, block_size, nullptr);
        const TileView& tile = tiles[thread].view;
        for (int j = 0; j < block_size; ++j) {
            const auto at = [&](int date, int index) -> float& {
                return row((first + j) / strip_size, date, index)[j % strip_size];
            };
            at(dates, target_tape) = static_cast<float>(simulator.final_target(tile, j));
            at(dates, unit_scale_tape) = static_cast<float>(tile.unit_scale[j]);
            // Padding has no loss and no control.
            for (int date = 0; first + j >= paths_ && date <= dates; ++date) {
                at(date, unit_scale_tape) = 0;
                for (int i = 0; i < assets_; ++i) {
                    at(date, control_row(i)) = 0;
                }
            }
        }
    });

    terms_.resize(dates + 1);
    for (int date = 0; date < dates; ++date) {
        const DateView& view = simulator.date(date);
        terms_[date].loss = view.loss;
        terms_[date].has_smoothing = view.smoothing != nullptr;
        terms_[date].smoothing = view.smoothing != nullptr ? *view.smoothing : SmoothingView{};
    }
    terms_[dates].loss = simulator.terminal();
}

}  // namespace pensionx::detail
