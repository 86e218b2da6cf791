#include "tree/layout.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "numerics/portable.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr std::size_t max_nodes = 100'000'000;

double total(const std::vector<double>& values) {
    return std::accumulate(values.begin(), values.end(), 0.0);
}

/// Portfolios as the invested amount times a `base` mix, plus trades from the first `free` asset
/// into the others. Fixed shares thus need no constraint, and the base is strictly inside the rest.
struct Mixes {
    std::vector<double> base;
    std::vector<int> free;
    bool solvent = false;

    [[nodiscard]] int trades() const { return std::max(0, static_cast<int>(free.size()) - 1); }
};

/// The base is near cash, so that its returns are positive and suit a cautious saver.
Mixes mixes_within(const std::vector<double>& low, const std::vector<double>& high) {
    const auto assets = static_cast<int>(low.size());
    const double below = 1 - total(low);
    const double above = total(high) - 1;
    require(below >= -1e-9 && above >= -1e-9, "no shares within the limits add up to 1");
    Mixes mixes{below < above ? low : high, {}, false};
    std::vector<double> margin(assets);
    for (int i = 0; i < assets; ++i) {
        require(low[i] <= high[i], "min_share is above max_share for asset ", i);
        mixes.solvent |= low[i] < high[i] && (std::isfinite(low[i]) || std::isfinite(high[i]));
        if (std::min({below, above, high[i] - low[i]}) > 1e-9) {
            mixes.free.push_back(i);
            margin[i] =
                std::min({0.02, std::min(below, above) / (2 * assets), (high[i] - low[i]) / 3});
            mixes.base[i] = std::clamp(0.0, low[i] + margin[i], high[i] - margin[i]);
        }
    }
    for (const int i : mixes.free) {
        mixes.base[i] = std::clamp(mixes.base[i] + 1 - total(mixes.base), low[i] + margin[i],
                                   high[i] - margin[i]);
    }
    return mixes;
}

void check_stage(const TreeStage& stage, std::size_t nodes, std::size_t assets) {
    require(stage.branching >= 1 && nodes * stage.branching <= max_nodes, "branching is ",
            stage.branching, "; it must be positive, and give at most ", max_nodes, " nodes");
    const auto fits = [&](const std::vector<double>& values, std::size_t each) {
        return all_finite(values) && (values.size() == each || values.size() == nodes * each);
    };
    require(fits(stage.returns, stage.branching * assets),
            "returns must be finite, with one for each child and asset");
    require(fits(stage.probability, stage.branching) &&
                *std::min_element(stage.probability.begin(), stage.probability.end()) > 0,
            "probability must be positive, with one for each child");
    const std::vector<double> amounts{stage.benefit_price, stage.benefit_weight, stage.min_benefit,
                                      stage.cover_price,   stage.bequest_weight, stage.death_share,
                                      stage.survival};
    require(all_finite(amounts) && *std::min_element(amounts.begin(), amounts.end()) >= 0 &&
                stage.survival > 0,
            "a stage's prices, weights and survival must be finite and not negative");
    require(std::isfinite(stage.inflow) && stage.min_wealth < infinity,
            "a stage's inflow and min_wealth must be finite");
    require((stage.benefit_price > 0) == (stage.benefit_weight > 0) &&
                (stage.cover_price == 0 || stage.bequest_weight > 0),
            "a benefit or a chosen death sum needs both a price and a weight");
}

Form variable(int position, double slope = 1, double constant = 0) {
    Form form{{}, constant};
    form.slope.at(position) = slope;
    return form;
}

Form combined(double a, const Form& first, double b, const Form& second) {
    Form form{{}, a * first.constant + b * second.constant};
    for (int i = 0; i < max_width; ++i) {
        form.slope[i] = a * first.slope[i] + b * second.slope[i];
    }
    return form;
}

void add_spending(Level& level, const TreeStage& stage, int trades, bool is_root) {
    level.width = trades;
    level.benefit = stage.benefit_price > 0 ? level.width++ : -1;
    level.death_sum = stage.cover_price > 0 ? level.width++ : -1;
    const int savings = level.width++;
    level.invested = variable(savings, 1, stage.inflow);
    if (level.benefit >= 0) {
        level.invested.slope[level.benefit] = -stage.benefit_price;
        level.terms.push_back({variable(level.benefit), stage.benefit_weight});
        level.min_benefit = stage.min_benefit;
        if (stage.min_benefit > 0) {
            level.terms.push_back({variable(level.benefit, 1, -stage.min_benefit)});
        }
    }
    if (level.death_sum >= 0) {
        level.invested.slope[level.death_sum] = -stage.cover_price;
        level.terms.push_back({variable(level.death_sum), stage.bequest_weight});
    } else if (stage.bequest_weight > 0 && stage.death_share > 0 && !is_root) {
        level.terms.push_back({variable(savings, stage.death_share), stage.bequest_weight});
        level.min_wealth = std::max(level.min_wealth, 0.0);
    }
}

void add_portfolio(Level& level, const TreeProblem& problem, const Mixes& mixes) {
    for (const double share : mixes.base) {
        level.holdings.push_back(combined(share, level.invested, 0, {}));
    }
    for (int trade = 0; trade < mixes.trades(); ++trade) {
        level.holdings[mixes.free[trade + 1]].slope[trade] = 1;
        level.holdings[mixes.free[0]].slope[trade] = -1;
    }
    level.solvent = mixes.solvent;
    // Lower limits on all shares imply solvency, and upper limits that the others' imply.
    const double room = 1 - total(problem.min_share);
    if (mixes.solvent && (std::isinf(room) || mixes.trades() == 0)) {
        level.terms.push_back({level.invested});
    }
    for (const int i : mixes.trades() > 0 ? mixes.free : std::vector<int>{}) {
        const double low = problem.min_share[i];
        const double high = problem.max_share[i];
        if (std::isfinite(low)) {
            level.terms.push_back({combined(1, level.holdings[i], -low, level.invested)});
        }
        if (std::isfinite(high) && (std::isinf(room) || high < low + room)) {
            level.terms.push_back({combined(-1, level.holdings[i], high, level.invested)});
        }
    }
}

/// Fills in the level's links, and returns the level of its children.
Level link_children(Level& level, const TreeStage& stage) {
    const std::size_t assets = level.holdings.size();
    const int width = level.width;
    level.branching = stage.branching;
    Level next;
    next.nodes = level.nodes * stage.branching;
    next.probability.resize(next.nodes);
    level.links.resize(next.nodes * (width + 1));
    for (std::size_t child = 0; child < next.nodes; ++child) {
        next.probability[child] = level.probability[child / stage.branching] *
                                  stage.probability[child % stage.probability.size()];
        const double* returns = &stage.returns[child * assets % stage.returns.size()];
        double* link = &level.links[child * (width + 1)];
        for (std::size_t i = 0; i < assets; ++i) {
            const double growth = returns[i] / stage.survival;
            for (int k = 0; k < width; ++k) {
                link[k] += growth * level.holdings[i].slope[k];
            }
            link[width] += growth * level.holdings[i].constant;
        }
        require(link[width - 1] > 0,
                "The limits force so much borrowing or short selling that a branch of the tree "
                "loses everything. Loosen them, or shorten the stages.");
    }
    next.min_wealth = stage.min_wealth;
    return next;
}

/// With sure returns, each outlay is proportional to price (weight / price)^(1 / risk aversion).
/// Only a starting point rests on this, so the shares are kept away from 0 and 1.
void plan_spending(std::vector<Level>& levels, const TreeProblem& problem) {
    const double power = 1 / std::max(problem.risk_aversion, 1.0);
    const auto outlay = [&](double price, double weight) {
        return price > 0 ? price * portable::pow(weight / price, power) : 0;
    };
    double later = outlay(problem.end_annuity, problem.end_weight);
    for (std::size_t date = problem.stages.size(); date-- > 0;) {
        const TreeStage& stage = problem.stages[date];
        Level& level = levels[date];
        double growth = 0;
        for (std::size_t child = 0; child < levels[date + 1].nodes; ++child) {
            growth += levels[date + 1].probability[child] * level.link(child)[level.width - 1];
        }
        const double benefit = outlay(stage.benefit_price, stage.benefit_weight);
        const double cover = outlay(stage.cover_price, stage.bequest_weight);
        later =
            benefit + cover + std::max(later * portable::pow(growth, power - 1), 0.01 * benefit);
        later = std::max(later, 1.01 * cover);
        if (level.benefit >= 0) {
            level.spending[level.benefit] = benefit / later / stage.benefit_price;
        }
        if (level.death_sum >= 0) {
            level.spending[level.death_sum] = cover / later / stage.cover_price;
        }
    }
    for (Level& level : levels) {
        level.spending[level.width - 1] = 1;
    }
}

}  // namespace

std::vector<Level> lay_out(const TreeProblem& problem) {
    const std::size_t assets = problem.min_share.size();
    require(assets >= 1 && assets <= max_assets + 1 && problem.max_share.size() == assets,
            "min_share and max_share need one entry each for cash and up to ", max_assets,
            " assets");
    require(!problem.stages.empty(), "a tree needs at least one stage");
    require(
        all_finite({problem.wealth, problem.risk_aversion, problem.end_weight, problem.end_annuity,
                    problem.end_income}) &&
            problem.risk_aversion > 0 && problem.end_weight >= 0 && problem.end_annuity > 0,
        "the wealth, the risk aversion and the end effect must be finite, and have their signs");
    const Mixes mixes = mixes_within(problem.min_share, problem.max_share);

    std::vector<Level> levels(1);
    levels[0].probability = {1};
    levels[0].min_wealth = -infinity;
    const auto add_floor = [](Level& level) {
        if (std::isfinite(level.min_wealth)) {
            level.terms.push_back({variable(level.width - 1, 1, -level.min_wealth)});
        }
    };
    for (const TreeStage& stage : problem.stages) {
        Level& level = levels.back();
        check_stage(stage, level.nodes, assets);
        add_spending(level, stage, mixes.trades(), levels.size() == 1);
        add_portfolio(level, problem, mixes);
        add_floor(level);
        levels.push_back(link_children(level, stage));
    }
    Level& leaves = levels.back();
    if (leaves.min_wealth > -problem.end_income) {
        add_floor(leaves);
    }
    leaves.min_wealth = std::max(leaves.min_wealth, -problem.end_income);
    leaves.terms.push_back(
        {variable(0, 1, problem.end_income), problem.end_weight, problem.end_annuity});
    plan_spending(levels, problem);
    return levels;
}

}  // namespace pensionx::detail
