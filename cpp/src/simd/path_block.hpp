#pragma once

// A block of paths at one date, and what the stages of its step pass to one another.

#include "pensionx/market.hpp"
#include "simd/elementary.hpp"
#include "simd/path_layers.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// The distance between the shocks of one variate and the next, within a block's draw.
constexpr int shock_stride = dates_per_draw * block_size;

/// The variates that follow the assets' in a draw.
enum Variate { growth_variate, outflow_variate, exogenous_variate, income_variate };

/// What happens to each path in a step, whatever the policy. An economy fills the rows in which its
/// paths differ, and the other stages read them only through `Block`.
struct alignas(64) PathEconomy {
    /// Lognormal returns and growth, as their relative deviations from the medians. These have the
    /// single precision of the shocks.
    float deviation[max_assets + 1][block_size];
    /// If `Block::returns_by_path`. The growth is that of the unit of money, before `rescale`.
    double cash_return[block_size];
    double excess_return[max_assets][block_size];
    double growth[block_size];
    /// The rate or the regime's number at the start of the step, and the layers that it selects.
    double exogenous[block_size];
    BlockLayers layers;
    /// If `Block::liability_by_path`. See `ExogenousView` for the deflator.
    double outflow[block_size];
    double normal_flow[block_size];
    double target[block_size];
    double deflator[block_size];
};

/// What every decider writes.
struct alignas(64) BlockDecision {
    double flow[block_size];
    /// The holdings are those for an invested amount of `basis`. If another amount is invested in
    /// the end, they are scaled to it. So a decider that chooses weights gives a basis of 1. It is
    /// written only if a later stage may need it.
    double holdings[max_assets][block_size];
    double basis[block_size];
    /// If the rule has one.
    double death_sum[block_size];
    /// If `Block::keeps_wish`: the flow before its limits.
    double wish[block_size];
};

struct alignas(64) Workspace {
    PathEconomy economy;
    BlockDecision decision;
    /// What the holdings earn over cash.
    double gain[block_size];
    /// With an `IncomeView`: the state before any income shock or withdrawal, and the yearly rate
    /// at which those add to consumption.
    double opening_state[block_size];
    double extra_consumption[block_size];
};

/// Each accessor gives the vector that starts at the block's path j.
///
/// `Plain` promises one asset, a discrete-time table, a funding loss, and no other feature, so that
/// the commonest case is compiled without tests for the others. The views are copies, so that the
/// compiler knows that no store changes them.
template <bool Plain, Economy Kind>
struct Block {
    static constexpr bool plain = Plain;
    static constexpr Economy economy = Kind;
    static constexpr bool returns_by_path = Kind != Economy::lognormal;
    static constexpr bool on_set = Kind == Economy::scenario_set;
    static constexpr bool liability_by_path = Kind == Economy::rate || on_set;

    const RunView run;
    const DateView date;
    const TileView tile;
    Workspace& work;
    /// This date's part of the tile's.
    double* const record;
    const double* const factors;
    /// The block's place in the tile, and its shocks at this date.
    int first;
    const float* shocks;

    PENSIONX_GETTER int assets() const { return Plain ? 1 : run.assets; }
    PENSIONX_GETTER double step() const { return date.rule.step; }
    PENSIONX_GETTER bool is_saver() const { return !Plain && date.loss.form == ValueForm::utility; }
    PENSIONX_GETTER bool is_continuous() const { return !Plain && date.rule.continuous; }
    PENSIONX_GETTER bool has_death_sum() const { return !Plain && date.rule.has_death_sum; }
    PENSIONX_GETTER bool has_method() const { return !Plain && date.method != nullptr; }
    PENSIONX_GETTER bool has_fitted_rule() const { return !Plain && date.fitted != nullptr; }
    PENSIONX_GETTER bool has_smoothing() const { return !Plain && date.smoothing != nullptr; }
    PENSIONX_GETTER bool has_ceiling() const { return !Plain && date.has_ceiling; }
    /// Whether a stage after the decider may change its flow.
    PENSIONX_GETTER bool constrains_flow() const { return has_smoothing() || has_ceiling(); }
    PENSIONX_GETTER bool has_income() const { return !Plain && date.income != nullptr; }
    PENSIONX_GETTER bool has_household() const {
        return !Plain && !on_set && date.loss.household != nullptr;
    }
    PENSIONX_GETTER bool has_trading() const { return !Plain && date.trading != nullptr; }
    PENSIONX_GETTER bool has_factors() const { return !Plain && factors != nullptr; }
    PENSIONX_GETTER bool has_unit_scale() const { return !Plain && run.has_unit_scale; }
    PENSIONX_GETTER bool random_growth() const { return !Plain && run.random_growth; }
    PENSIONX_GETTER bool random_outflow() const { return !Plain && run.random_outflow; }
    PENSIONX_GETTER bool splits_loss() const { return !Plain && tile.flow_loss != nullptr; }
    /// Whether the policy has a layer for each node of the last flow.
    PENSIONX_GETTER bool has_flow_nodes() const {
        return !returns_by_path && has_smoothing() && date.smoothing->nodes.layers > 0;
    }
    /// Whether the decider writes weights, with a basis of 1.
    PENSIONX_GETTER bool chooses_weights() const {
        return on_set || has_method() || has_fitted_rule();
    }
    /// Whether it writes the flow that it would like, as well as the one within the limits.
    PENSIONX_GETTER bool keeps_wish() const {
        return on_set || has_flow_nodes() || has_fitted_rule();
    }

    PENSIONX_GETTER const float* shocks_of(Variate variate) const {
        return shocks + (assets() + variate) * shock_stride;
    }
    PENSIONX_GETTER double* memory(int row, int j) const {
        return tile.memory + row * tile.count + first + j;
    }
    PENSIONX_GETTER Doubles state(int j) const { return load(tile.state + first + j); }
    PENSIONX_GETTER Doubles unit_scale(int j) const {
        return has_unit_scale() ? load(tile.unit_scale + first + j) : splat(1);
    }
    /// Adds to one of the tile's running totals.
    PENSIONX_INLINE void add(double* totals, int j, Doubles amount) const {
        store(totals + first + j, load(totals + first + j) + amount);
    }
    /// Notes an event on the paths whose `sign` has its top bit set.
    PENSIONX_INLINE void note(std::uint64_t event, int j, Words sign) const {
        store(tile.events + first + j, load(tile.events + first + j) | (sign >> 63) * event);
    }

    PENSIONX_GETTER Doubles flow(int j) const { return load(work.decision.flow + j); }
    PENSIONX_GETTER Doubles invested(int j) const { return state(j) + flow(j) * step(); }
    PENSIONX_GETTER Doubles death_sum(int j) const {
        return has_death_sum() ? load(work.decision.death_sum + j) : Doubles{};
    }

    PENSIONX_GETTER Doubles cash_return(int j) const {
        return returns_by_path ? load(work.economy.cash_return + j) : splat(date.law.cash_return);
    }
    PENSIONX_GETTER Doubles excess_return(int asset, int j) const {
        if (returns_by_path) {
            return load(work.economy.excess_return[asset] + j);
        }
        const Doubles excess = lognormal_excess(asset, j);
        const double cash = date.law.cash_return;
        return has_factors() ? (excess + cash) * factor(asset, j) - cash : excess;
    }
    PENSIONX_GETTER Doubles growth(int j) const {
        return returns_by_path ? load(work.economy.growth + j) : lognormal_growth(j);
    }
    PENSIONX_GETTER Doubles outflow(int j) const {
        return liability_by_path ? load(work.economy.outflow + j) : splat(date.outflow);
    }
    /// If `random_outflow`.
    PENSIONX_GETTER Doubles outflow_shock(int j) const {
        return date.law.outflow_deviation * load(shocks_of(outflow_variate) + j) * deflator(j);
    }
    PENSIONX_GETTER Doubles normal_flow(int j) const {
        return liability_by_path ? load(work.economy.normal_flow + j)
                                 : splat(date.loss.normal_flow);
    }
    PENSIONX_GETTER Doubles target(int j) const {
        return liability_by_path ? load(work.economy.target + j) : splat(date.loss.target);
    }
    PENSIONX_GETTER Doubles deflator(int j) const {
        return Kind == Economy::rate ? load(work.economy.deflator + j) : splat(1);
    }
    PENSIONX_GETTER Doubles least_invested(int j) const {
        Doubles least = splat(date.rule.min_invested);
        if (on_set && date.rule.min_invested > 0 && date.loss.target > 0) {
            least *= target(j) / date.loss.target;
        }
        return least;
    }
    /// The flow that brings the fund up to the least that may be invested.
    PENSIONX_GETTER Doubles top_up(int j) const {
        return (least_invested(j) - state(j)) * (1 / step());
    }

    /// These two need a household.
    PENSIONX_GETTER Doubles of_household(int entry, int j) const {
        const HouseholdView& household = *date.loss.household;
        const double* column = household.columns + entry * household.layers;
        if (Kind == Economy::regimes && household.layers > 1) {
            return by_regime(column, household.layers, work.economy.layers.layer + j,
                             load(work.economy.exogenous + j));
        }
        return splat(column[0]);
    }
    PENSIONX_GETTER double* alive(int j) const { return memory(date.loss.household->alive_row, j); }

    /// These three need a set. A tile's padding, which may run past its end, wraps around.
    PENSIONX_GETTER Doubles of_set(const double* row, int j) const {
        const std::uint64_t path = tile.first_path + first + j;
        const auto paths = static_cast<std::uint64_t>(date.set->paths);
        if (path + lanes <= paths) {
            return load(row + path);
        }
        double wrapped[lanes];
#pragma GCC unroll 1
        for (int lane = 0; lane < lanes; ++lane) {
            wrapped[lane] = row[(path + lane) % paths];
        }
        return load(wrapped);
    }
    PENSIONX_GETTER Doubles liability(int j) const {
        return of_set(date.set->liability, j) * date.set->per_unit;
    }
    PENSIONX_GETTER Doubles signal(int k, int j) const {
        return of_set(date.set->signal + k * date.set->paths, j);
    }

    /// The parts from which an economy makes its returns and growth.
    PENSIONX_GETTER Doubles lognormal_excess(int asset, int j) const {
        const double median = date.law.median[asset];
        return (median - date.law.cash_return) + median * load(work.economy.deviation[asset] + j);
    }
    PENSIONX_GETTER Doubles lognormal_growth(int j) const {
        const double median = date.law.median[assets()];
        return random_growth() ? median * (1.0 + load(work.economy.deviation[assets()] + j))
                               : splat(median);
    }
    PENSIONX_GETTER Doubles factor(int row, int j) const {
        return load(factors + row * tile.count + first + j);
    }
};

/// For a decider that has only a wish: holds it to the date's limits, and adds any top-up.
template <class Block>
PENSIONX_INLINE void write_wish(const Block& block, int j, Doubles wish) {
    const RuleView& limits = block.date.rule;
    const Doubles deflator = block.deflator(j);
    const Doubles flow = min(max(wish, limits.min_flow * deflator), limits.max_flow * deflator);
    store(block.work.decision.flow + j, max(flow, block.top_up(j)));
    if (block.keeps_wish()) {
        store(block.work.decision.wish + j, wish);
    }
}

/// The weights behind a decision, for the paths from j. An empty fund has those of a small one.
template <class Block>
class ChosenWeights {
public:
    PENSIONX_INLINE ChosenWeights(const Block& block, int j)
        : block_(block),
          j_(j),
          whole_(block.is_continuous() ? block.state(j) : load(block.work.decision.basis + j)),
          inverse_(1.0 / whole_),
          rounding_(block.is_saver() ? empty_fund * max(block.state(j), splat(1))
                                     : splat(empty_fund)) {}

    PENSIONX_GETTER Doubles operator[](int asset) const {
        const Doubles weight = load(block_.work.decision.holdings[asset] + j_) * inverse_;
        if (block_.chooses_weights()) {
            return weight;
        }
        return abs(whole_) <= rounding_ ? splat(block_.date.rule.empty_weights[asset]) : weight;
    }

private:
    const Block& block_;
    int j_;
    Doubles whole_;
    Doubles inverse_;
    Doubles rounding_;
};

}  // namespace pensionx::detail::PENSIONX_TARGET
