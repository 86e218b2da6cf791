#include "certificate/control_variate.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>

#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx::certificate {

namespace {

using detail::block_size;

/// The shocks that the simulator drew for a block of paths, at the dates of one draw.
class BlockShocks {
public:
    /// `sources` has a stream, or -1, for each shock and then for the scenario or number of jumps.
    void fill(const detail::Kernels& kernels, const std::vector<int>& sources, std::uint64_t seed,
              const std::int64_t* numbers, int count, int group) {
        rows_.resize(sources.size());
        Row drawn{};
        for (std::size_t row = 0; row < sources.size(); ++row) {
            std::int64_t first = -block_size;
            for (int path = 0; path < count && sources[row] >= 0; ++path) {
                if (numbers[path] < first || numbers[path] >= first + block_size) {
                    first = numbers[path];
                    kernels.draw(seed, first, group, sources[row], drawn.data());
                }
                for (int date = 0; date < detail::dates_per_draw; ++date) {
                    rows_[row][date * block_size + path] =
                        drawn[date * block_size + numbers[path] - first];
                }
            }
        }
    }

    [[nodiscard]] Draw draw(const Law& law, int date, int path) const {
        const int index = date % detail::dates_per_draw * block_size + path;
        Draw found;
        for (int shock = 0; shock < law.shocks(); ++shock) {
            found.shocks[shock] = rows_[shock][index];
        }
        const auto parts = static_cast<int>(law.parts.size());
        if (law.scenarios == nullptr && parts == 1) {
            return found;
        }
        const double rank = chance_above(rows_[law.shocks()][index]);
        if (law.scenarios != nullptr) {
            const int count = law.scenarios->count;
            found.scenario = std::min(static_cast<int>(rank * count), count - 1);
        }
        for (double beyond = 1 - law.parts[0].chance; found.part + 1 < parts && rank < beyond;) {
            beyond -= law.parts[++found.part].chance;
        }
        return found;
    }

private:
    using Row = std::array<float, std::size_t{detail::dates_per_draw} * block_size>;

    std::vector<Row> rows_;
};

std::vector<int> sources_of(const Stack& stack) {
    const int assets = stack.first().assets();
    std::vector<int> sources(assets + 4, -1);
    if (!stack.first().scenarios.empty()) {
        sources.back() = detail::scenario_source;
        return sources;
    }
    std::iota(sources.begin(), sources.begin() + assets, 0);
    for (const Problem& layer : stack.layers) {
        for (const Market& market : layer.markets) {
            sources[assets] =
                market.growth_volatility > 0 ? detail::growth_source : sources[assets];
            sources[assets + 1] =
                market.outflow_volatility > 0 ? detail::outflow_source : sources[assets + 1];
            if (market.jump_rate > 0) {
                sources[assets + 2] = detail::jump_size_source;
                sources[assets + 3] = detail::jump_count_source;
            }
        }
    }
    return sources;
}

/// What one path decided at one date, in the problem's units.
struct Choice {
    int regime;
    double fund;
    double flow;
    double invested;
    ByAsset shares;
};

/// Adds up each path's martingale differences, one date at a time.
class MartingaleSum {
public:
    MartingaleSum(const Recursion& recursion, const PathRecord& record, bool checks)
        : recursion_(recursion),
          record_(record),
          problem_(recursion.stack().first()),
          checks_(checks),
          paths_(static_cast<std::int64_t>(record.numbers.size())),
          sources_(sources_of(recursion.stack())),
          shocks_((paths_ + block_size - 1) / block_size),
          control_variate_(paths_, 0.0),
          weight_(paths_, 1.0),
          unit_scale_(paths_, 1.0) {}

    void begin(int date) {
        date_ = date;
        const std::vector<Cuts> later = recursion_.arrivals(date + 1);
        steps_.clear();
        arrivals_.clear();
        for (int regime = 0; regime < recursion_.regimes(); ++regime) {
            steps_.push_back(recursion_.stage(date, regime, later));
            if (recursion_.regimes() > 1) {
                arrivals_.emplace_back(later[regime]);
            }
        }
    }

    void follow_block(const detail::Kernels& kernels, Expectation& expectation,
                      std::int64_t first) {
        const auto count = static_cast<int>(std::min<std::int64_t>(block_size, paths_ - first));
        BlockShocks& shocks = shocks_[first / block_size];
        if (date_ % detail::dates_per_draw == 0) {
            shocks.fill(kernels, sources_, record_.seed, &record_.numbers[first], count,
                        date_ / detail::dates_per_draw);
        }
        Choice last{-1, 0, 0, 0, {}};
        double expected = 0;
        for (std::int64_t path = first; path < first + count; ++path) {
            const Choice choice = choice_of(path);
            const StageData& step = steps_[choice.regime];
            if (checks_) {
                check_limits(choice);
            }
            if (choice.regime != last.regime || choice.invested != last.invested ||
                choice.shares != last.shares) {
                expected = expectation.price(step.law, step.next, choice.invested, choice.shares)
                               .line(choice.shares, problem_.assets())
                               .at(choice.invested, step.threshold);
                last = choice;
            }
            const Draw draw = shocks.draw(step.law, date_, static_cast<int>(path - first));
            const Expectation::Outcome outcome = expectation.outcome(draw);
            const CutTable& table =
                arrivals_.empty() ? step.next : arrivals_[regime_at(date_ + 1, path)];
            const Line line = table.select(outcome.cell_fund);
            control_variate_[path] +=
                weight_[path] * (outcome.weight * line.at(outcome.fund, step.threshold) - expected);
            weight_[path] *= outcome.weight * recursion_.objective(0).survival(date_);
            if (checks_ &&
                (draw.part == 0 || &step.law.parts[draw.part] != &step.law.parts.back())) {
                check_law(choice, outcome.fund, entry(record_.state, date_ + 1, path));
            }
            move_unit_scale(choice.regime, draw, path);
        }
    }

    [[nodiscard]] const std::vector<double>& control_variate() const { return control_variate_; }

private:
    [[nodiscard]] double entry(const double* table, int date, std::int64_t path) const {
        return table[date * paths_ + path];
    }

    [[nodiscard]] int regime_at(int date, std::int64_t path) const {
        const double regime = record_.regime != nullptr ? entry(record_.regime, date, path) : 0;
        detail::require(regime >= 0 && regime < recursion_.regimes(), "a path has no regime");
        return static_cast<int>(regime);
    }

    [[nodiscard]] Choice choice_of(std::int64_t path) const {
        const int assets = problem_.assets();
        Choice choice{regime_at(date_, path),
                      entry(record_.state, date_, path),
                      entry(record_.flow, date_, path) / unit_scale_[path],
                      0,
                      {}};
        choice.invested = choice.fund + choice.flow * problem_.step;
        choice.shares[assets] = 1;
        for (int i = 0; i < assets; ++i) {
            choice.shares[i] = entry(record_.weights[i], date_, path);
            choice.shares[assets] -= choice.shares[i];
        }
        return choice;
    }

    /// Flows are recorded in money, which has grown with the path's own liability.
    void move_unit_scale(int regime, const Draw& draw, std::int64_t path) {
        const double state = entry(record_.state, date_ + 1, path);
        if (state != 0) {
            unit_scale_[path] = entry(record_.fund, date_ + 1, path) / state;
            return;
        }
        const Part& part = steps_[regime].law.parts[0];
        const int cash = problem_.assets();
        unit_scale_[path] *= std::exp(-std::inner_product(draw.shocks.begin(), draw.shocks.end(),
                                                          part.spread[cash].begin(), 0.0) -
                                      part.covariance[cash][cash] / 2);
    }

    void check_limits(const Choice& choice) const {
        const double rounding = 1e-7 * (1 + std::abs(choice.fund));
        const double breach =
            recursion_.objective(choice.regime).breach(date_, choice.fund, choice.flow);
        const double year = date_ * problem_.step;
        detail::require(breach * problem_.step <= rounding, "at year ", year,
                        " the policy's payment is outside the plan's limits");
        detail::require(
            steps_[choice.regime].allowed.breach(choice.shares) * std::abs(choice.invested) <=
                rounding,
            "at year ", year, " the policy's weights are outside the plan's limits");
    }

    /// The next fund must follow from the recorded decision and shocks. Otherwise the simulation
    /// and the lower bound would describe different problems.
    void check_law(const Choice& choice, double expected, double found) const {
        detail::require(
            std::abs(found - expected) <= 1e-4 * (1 + std::abs(choice.invested) + std::abs(found)),
            "at year ", date_ * problem_.step,
            " the policy does not hold the weights that it states");
    }

    const Recursion& recursion_;
    const PathRecord& record_;
    const Problem& problem_;
    bool checks_;
    std::int64_t paths_;
    std::vector<int> sources_;
    std::vector<BlockShocks> shocks_;
    int date_ = 0;
    std::vector<StageData> steps_;
    /// Only with regimes: the line of a step is that of the regime which follows it.
    std::vector<CutTable> arrivals_;
    std::vector<double> control_variate_;
    std::vector<double> weight_;
    std::vector<double> unit_scale_;
};

}  // namespace

std::vector<double> control_variate_of(const Recursion& recursion, const PathRecord& record,
                                       bool checks, const Control& control) {
    const detail::Kernels& kernels = detail::kernels(control.target);
    const auto blocks =
        static_cast<std::int64_t>((record.numbers.size() + block_size - 1) / block_size);
    detail::Team team(control, blocks);
    std::vector<Expectation> expectations(team.size(), Expectation(kernels, recursion.partition()));
    MartingaleSum sum(recursion, record, checks);
    const double dates = recursion.dates();
    for (int date = 0; date < recursion.dates(); ++date) {
        sum.begin(date);
        team.set_progress(date / dates, (date + 1) / dates);
        team.run(blocks, [&](std::int64_t block, int thread) {
            sum.follow_block(kernels, expectations[thread], block * block_size);
        });
    }
    return sum.control_variate();
}

}  // namespace pensionx::certificate
