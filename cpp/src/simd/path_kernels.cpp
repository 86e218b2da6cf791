// Moving blocks of paths forward: the inner loop of the simulator.

#include "simd/path_kernels.hpp"

#include "simd/path_economy.hpp"
#include "simd/path_fitted.hpp"
#include "simd/path_move.hpp"
#include "simd/path_record.hpp"
#include "simd/path_smoothing.hpp"
#include "simd/random.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// One date of a block of paths. Each stage is one or more short loops over the block, because one
/// long chain of dependent operations would leave the processor waiting.
template <class Block>
PENSIONX_INLINE void take_step(const Block& block) {
    fill_economy(block);
    if (block.has_income()) {
        receive_income(block);
    }
    if (block.has_method()) {
        decide_by_method(block);
    } else if (block.has_fitted_rule()) {
        decide_by_fitted_rule(block);
    } else if constexpr (Block::on_set) {
        decide_by_funded_ratio(block);
    } else {
        decide_by_table(block);
    }
    if (block.has_smoothing()) {
        constrain(block);
    } else if (block.has_ceiling()) {
        refund(block);
    }
    if (block.is_saver()) {
        add_savers_loss(block);
    } else {
        add_sponsors_loss(block);
    }
    if (block.record != nullptr) {
        record(block);
    }
    if (block.has_trading()) {
        trade(block);
    }
    move(block);
}

/// Writes a block's shocks for a group of dates: the assets', and then those of each `Variate` that
/// is random.
[[gnu::noinline]] inline void draw_variates(const RunView& run, std::uint64_t first_path, int group,
                                            float* shocks) {
    const auto draw_if = [&](bool is_random, int variate, int source) {
        if (is_random) {
            draw(run.seed, first_path, group, source, shocks + variate * shock_stride);
        }
    };
    for (int i = 0; i < run.assets; ++i) {
        draw_if(true, i, i);
    }
    draw_if(run.random_growth, run.assets + growth_variate, growth_source);
    draw_if(run.random_outflow, run.assets + outflow_variate, outflow_source);
    draw_if(run.random_exogenous, run.assets + exogenous_variate, exogenous_source);
    draw_if(run.random_income, run.assets + income_variate, income_source);
}

/// The shocks of this many variates times blocks are held at once. They fill the first-level cache.
constexpr int shock_blocks = 48;

template <bool Plain, Economy Kind>
[[gnu::flatten]] void advance_as(const RunView& run, const DateView* dates, int group, int count,
                                 const TileView& tile) {
    const Variate last = Kind == Economy::lognormal ? outflow_variate : exogenous_variate;
    const int variates = run.assets + 1 + (run.random_income ? income_variate : last);
    // Paths take each date together while its table is in cache, as far as their shocks fit too.
    const int stretch = block_size * (shock_blocks / variates);
    alignas(64) float shocks[shock_blocks * shock_stride];
    Workspace work;
    for (int start = 0; start < tile.count; start += stretch) {
        const int end = start + stretch < tile.count ? start + stretch : tile.count;
        const auto shocks_of = [&](int first) {
            return shocks + (first - start) / block_size * variates * shock_stride;
        };
        for (int first = start; Kind != Economy::scenario_set && first < end; first += block_size) {
            draw_variates(run, tile.first_path + first, group, shocks_of(first));
        }
        for (int offset = 0; offset < count; ++offset) {
            const auto of_date = [&](double* rows, int per_date) {
                return rows != nullptr ? rows + offset * per_date * tile.count : nullptr;
            };
            double* record = of_date(tile.record, weights_row + run.assets);
            const double* factors = of_date(tile.factors, run.factor_sets * run.assets);
            Block<Plain, Kind> block{run,    dates[offset], tile,  work,
                                     record, factors,       start, nullptr};
            for (; block.first < end; block.first += block_size) {
                block.shocks = shocks_of(block.first) + offset * block_size;
                take_step(block);
            }
        }
    }
}

void advance(const RunView& run, const DateView* dates, int group, int count,
             const TileView& tile) {
    bool plain = run.assets == 1 && !run.has_unit_scale && !run.random_outflow &&
                 tile.factors == nullptr && tile.flow_loss == nullptr &&
                 dates[0].method == nullptr && dates[0].fitted == nullptr &&
                 dates[0].smoothing == nullptr && dates[0].trading == nullptr;
    for (int offset = 0; offset < count; ++offset) {
        plain = plain && !dates[offset].rule.continuous && !dates[offset].rule.has_death_sum &&
                !dates[offset].has_ceiling && dates[offset].loss.form == ValueForm::loss;
    }
    auto* chosen = advance_as<false, Economy::rate>;
    if (run.economy == Economy::lognormal) {
        chosen =
            plain ? advance_as<true, Economy::lognormal> : advance_as<false, Economy::lognormal>;
    } else if (run.economy == Economy::regimes) {
        chosen = plain ? advance_as<true, Economy::regimes> : advance_as<false, Economy::regimes>;
    } else if (run.economy == Economy::scenario_set) {
        chosen = advance_as<false, Economy::scenario_set>;
    }
    chosen(run, dates, group, count, tile);
}

void add_terminal_loss(const LossView& loss, const TileView& tile) {
    for (int path = 0; loss.weight > 0 && path < tile.count; path += lanes) {
        Doubles state = load(tile.state + path);
        if (tile.terminal_target != nullptr) {
            state += loss.target - load(tile.terminal_target + path);
        }
        const Doubles unit_scale = load(tile.unit_scale + path);
        Doubles added;
        if (loss.form == ValueForm::utility) {
            // A saver's negative target is an asset outside the fund.
            const Doubles wealth = loss.target < 0 ? state - loss.target : state;
            added = utility_loss(loss, loss.weight, loss.estate_share * wealth, unit_scale);
            if (loss.household != nullptr) {
                const double* alive = tile.memory + loss.household->alive_row * tile.count;
                added = weighted(load(alive + path), added);
            }
        } else if (loss.is_cost) {
            added = loss.weight * max(loss.target - state, Doubles{}) * unit_scale;
        } else {
            added = funding_loss(loss, state, state, unit_scale);
        }
        store(tile.loss + path, load(tile.loss + path) + added);
    }
}

void method_wishes(const MethodView& date, double step, const TileView& tile) {
    const Annuities annuities = annuities_at(*date.terms, splat(date.valuation_rate), step);
    for (int j = 0; j < tile.count; j += lanes) {
        const MethodStep method{date,
                                *date.terms,
                                load(tile.state + j),
                                splat(date.liability),
                                splat(date.normal_cost),
                                splat(1),
                                splat(1),
                                tile.memory + j,
                                tile.count};
        method.value(annuities);
        store(tile.state + j, method.wish());
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
