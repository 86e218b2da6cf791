#include "simulation/course.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "policy/rule_table.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

LossView running_loss(const FundingLoss& loss, const Period& period, double weight) {
    return {weight,
            loss.contribution_weight,
            loss.solvency_weight,
            loss.cross,
            period.normal_flow,
            period.target,
            loss.shortfall_only ? 0 : -unlimited,
            0};
}

LossView running_loss(const PowerUtility& utility, const Period& /*period*/, double weight) {
    return {weight, 0, 0, 0, 0, 0, 0, utility.risk_aversion};
}

}  // namespace

const TileView& Tile::reset(std::uint64_t first_path, int count, double start, int record_size) {
    constexpr std::size_t columns = 3;
    const int padded = (count + block_size - 1) / block_size * block_size;
    const auto size = static_cast<std::size_t>(padded);
    memory_.resize((columns + record_size) * size);
    double* data = memory_.data();
    const auto column = [&](double initial) {
        std::fill_n(data, size, initial);
        return std::exchange(data, data + size);
    };
    events_.assign(size, 0);
    view_ = {first_path,
             padded,
             column(start),
             column(0),
             column(1),
             events_.data(),
             record_size > 0 ? data : nullptr};
    return view_;
}

Course::Law::Law(const StepLaw& law)
    : loading(law.loading.begin(), law.loading.end()),
      outflow_deviation(law.loading.back()),
      cash_return(law.cash_return) {
    for (int i = 0; i <= law.growth_index(); ++i) {
        const double variance = law.covariance[i * law.size() + i];
        require(variance < 4, "the log return of one step has a variance of ", variance,
                "; use a shorter step");
        median.push_back(std::exp(law.mean[i]));
    }
}

Course::Course(const Problem& problem, const Policy& policy, std::uint64_t seed,
               const Kernels& kernels)
    : kernels_(kernels), start_(problem.start), run_{seed, problem.assets(), false, false} {
    for (const Market& market : problem.markets) {
        laws_.emplace_back(StepLaw(market, problem.step));
        run_.random_growth = run_.random_growth || market.growth_volatility > 0;
        run_.random_outflow = run_.random_outflow || market.outflow_volatility > 0;
    }
    double weight = 1;
    for (int date = 0; date < problem.dates(); ++date) {
        const Period& period = problem.periods[date];
        const Law& law = laws_[laws_.size() == 1 ? 0 : date];
        const double growth = std::exp(problem.market(date).growth * problem.step);
        const LossView loss = std::visit(
            [&](const auto& one) { return running_loss(one, period, weight * problem.step); },
            problem.objective);
        RuleView rule = policy.table(date).view();
        rule.min_invested = std::max(rule.min_invested, problem.floor(date));
        dates_.push_back({rule, loss, law.median.data(), law.loading.data(), law.outflow_deviation,
                          law.cash_return, period.outflow * problem.step, growth});
        weight *= period.discount * growth * growth;
    }
    terminal_ = dates_.back().loss;
    terminal_.weight =
        weight * std::visit([](const auto& one) { return one.terminal_weight; }, problem.objective);
    terminal_.contribution_weight = 0;
    terminal_.solvency_weight = 1;
    terminal_.target = problem.terminal_target;
}

void Course::run(Tile& tile, std::uint64_t first_path, int count, const Observer& observer) const {
    const TileView& view =
        tile.reset(first_path, count, start_, observer ? dates_per_draw * rows() : 0);
    const auto stride = static_cast<std::ptrdiff_t>(view.count);
    for (int first = 0; first < dates(); first += dates_per_draw) {
        const int size = std::min(dates_per_draw, dates() - first);
        kernels_.advance(run_, &dates_[first], first / dates_per_draw, size, view);
        for (int offset = 0; observer && offset < size; ++offset) {
            observer({first + offset, count, rows(), view.record + stride * offset * rows(),
                      view.count});
        }
    }
    kernels_.add_terminal_loss(terminal_, view);
    std::transform(view.state, view.state + stride, view.level, view.level, std::multiplies<>());
    if (observer) {
        observer({dates(), count, 2, view.state, static_cast<int>(view.level - view.state)});
    }
}

}  // namespace pensionx::detail
