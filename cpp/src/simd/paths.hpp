#pragma once

// Moving blocks of paths forward: the inner loop of the simulator.

#include "simd/lookup.hpp"
#include "simd/path_losses.hpp"
#include "simd/path_method.hpp"
#include "simd/path_returns.hpp"
#include "simd/path_smoothing.hpp"
#include "simd/path_states.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// The shocks of this many variates and blocks are held at once.
constexpr int shock_blocks = 48;

struct alignas(64) Scratch {
    std::uint32_t rows[block_size];
    double flow[block_size];
    double gain[block_size];
    /// Between levels of the last flow: the upper one's share, and the flow that both wish for.
    double share[block_size];
    double wish[block_size];
    double death_sum[block_size];
    /// With `own_income`: the state before any shock or withdrawal, and what is consumed besides
    /// the rule's amount.
    double opening[block_size];
    double drawn[block_size];
    Surprises surprises;
    Circumstances own;
};

/// One block of paths at one date. The step runs as several short loops, because one long chain
/// of dependent operations would leave the processor waiting.
///
/// `Plain` promises one asset, a discrete-time rule, a funding loss, and no random growth or
/// outflow, so that the commonest case carries no tests for the others. A further state of any
/// `Kind` gives each path its own rule and circumstances, in its own unit of money.
template <bool Plain, bool Record, Further Kind>
class BlockStep {
    static constexpr bool stacked = Kind != Further::none;
    static constexpr bool has_rate = Kind == Further::rate;

public:
    PENSIONX_INLINE BlockStep(const RunView& run, const DateView& date, const TileView& tile,
                              double* record, const double* factors)
        : run_(run),
          date_(date),
          tile_(tile),
          record_(record),
          factors_(Plain ? nullptr : factors),
          method_(Plain ? nullptr : date.method),
          smoothing_(Plain ? nullptr : date.smoothing),
          has_levels_(!stacked && smoothing_ != nullptr && smoothing_->levels.layers > 0),
          assets_(Plain ? 1 : run.assets),
          saver_(!Plain && date.loss.form == ValueForm::utility),
          continuous_(!Plain && date.rule.continuous),
          random_growth_(!Plain && (run.random_growth || has_rate)),
          random_outflow_(!Plain && run.random_outflow),
          own_income_(!Plain && run.own_income) {}

    /// `shocks` points to the first variate's, and the others follow `shock_stride` apart.
    PENSIONX_INLINE void run(int first, const float* shocks, Scratch& scratch) const {
        if (own_income_) {
            receive(first, shocks + (assets_ + 1) * shock_stride, scratch);
        }
        if (method_ == nullptr) {
            find_rows(first, scratch);
        }
        if constexpr (stacked) {
            enter_state(first, shocks, scratch);
        } else {
            realise(date_.law, assets_, random_growth_, shocks, scratch.surprises);
        }
        if (method_ == nullptr) {
            follow_rule(first, scratch);
        } else {
            follow_method(first, scratch);
        }
        if (method_ != nullptr && method_->terms->smoothing_rows > 0) {
            note_gains(first, scratch);
        }
        add_loss(first, scratch);
        if constexpr (stacked) {
            leave_state(first, shocks, scratch);
        }
        if (Record && saver_ && (stacked || own_income_)) {
            record_saver(first, scratch);
        }
        if (Record && date_.trace != nullptr) {
            trace(shocks + (assets_ + 1) * shock_stride, scratch);
        }
        move(first, shocks + (assets_ + 1) * shock_stride, scratch);
    }

private:
    [[nodiscard]] PENSIONX_INLINE Doubles level_at(int path) const {
        return random_growth_ ? load(tile_.level + path) : splat(1);
    }

    /// What turns a path's amounts into recorded money. A rate's effect on the unit always counts.
    [[nodiscard]] PENSIONX_INLINE Doubles recorded_level(int path, int j,
                                                         const Scratch& scratch) const {
        if (Plain || !run_.net_of_growth) {
            return level_at(path);
        }
        return has_rate ? 1.0 / load(scratch.own.per_unit + j) : splat(1);
    }

    PENSIONX_INLINE void find_rows(int first, Scratch& scratch) const {
        if (has_levels_) {
            locate(date_.rule.index, tile_.state + first, block_size, smoothing_->levels.layers,
                   scratch.rows);
            enter_levels(*smoothing_, last_flows(first), scratch.rows, scratch.own, scratch.share);
            return;
        }
        locate(date_.rule.index, tile_.state + first, block_size,
               stacked ? date_.stack->layers : date_.rule.stride, scratch.rows);
        if constexpr (stacked) {
            select_rows<Kind>(*date_.stack, tile_.states.layer + first, scratch.rows, scratch.own);
        }
    }

    /// A saver's fund gains the unspent part of a passing shock, and loses any fixed withdrawal.
    PENSIONX_INLINE void receive(int first, const float* shocks, Scratch& scratch) const {
        const double deviation = date_.income_deviation;
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            Doubles state = load(tile_.state + path);
            store(scratch.opening + j, state);
            if (date_.withdrawal_rate != 0) {
                store(tile_.memory + path, date_.withdrawal_rate * state * level_at(path));
            }
            Doubles drawn{};
            if (deviation > 0) {
                const Doubles gain =
                    date_.risky_income *
                    (exp(deviation * load(shocks + j) - deviation * deviation / 2) - 1.0);
                state += gain * (1 - date_.spent_shock);
                drawn = gain * (date_.spent_shock / date_.rule.step);
            }
            if (run_.withdraws) {
                const Doubles wanted = load(tile_.memory + path) * date_.rule.step;
                const Doubles taken = max(min(wanted / level_at(path), state), Doubles{});
                state -= taken;
                drawn += taken / date_.rule.step;
            }
            store(scratch.drawn + j, drawn);
            store(tile_.state + path, state);
        }
    }

    /// The flow has been recorded as if the fund had opened with the state that the rule saw.
    PENSIONX_INLINE void record_saver(int first, const Scratch& scratch) const {
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            double* rows = record_ + (record_rows + assets_) * tile_.count + path;
            double* flow = record_ + flow_row * tile_.count + path;
            const Doubles level = level_at(path);
            const Doubles drawn = own_income_ ? load(scratch.drawn + j) : Doubles{};
            store(rows + liability_row * tile_.count,
                  (date_.loss.normal_flow + drawn) * level - load(flow));
            if (!stacked) {
                store(rows + further_row * tile_.count, level);
                store(rows + death_sum_row * tile_.count, load(scratch.death_sum + j) * level);
            }
            if (own_income_) {
                const Doubles opening = load(scratch.opening + j);
                const Doubles gained = load(tile_.state + path) - opening;
                store(record_ + fund_row * tile_.count + path, opening * level);
                store(flow, load(flow) + gained * level / date_.rule.step);
            }
        }
    }

    PENSIONX_INLINE void enter_state(int first, const float* shocks, Scratch& scratch) const {
        const StackView& stack = *date_.stack;
        enter_layers<Kind>(stack, tile_.states, first, scratch.own);
        if constexpr (has_rate) {
            realise_rate(run_, stack, date_.law, tile_.states.value + first, shocks,
                         scratch.surprises, scratch.own);
        } else {
            realise_regimes(stack, assets_, random_growth_, tile_.states, first, shocks, factors_,
                            tile_.count, scratch.own);
        }
    }

    PENSIONX_INLINE void leave_state(int first, const float* shocks, Scratch& scratch) const {
        for (int j = 0, path = first; Record && j < block_size; j += lanes, path += lanes) {
            double* rows = record_ + (record_rows + assets_) * tile_.count + path;
            const Doubles target =
                has_rate ? load(scratch.own.target + j) : splat(date_.loss.target);
            store(rows + further_row * tile_.count, load(tile_.states.value + path));
            store(rows + liability_row * tile_.count, target * recorded_level(path, j, scratch));
            store(rows + death_sum_row * tile_.count, load(scratch.death_sum + j) * level_at(path));
            // As a share of the target, every path's state is to mean the same.
            const Doubles state = load(tile_.state + path);
            store(record_ + path, target > 0.0 ? state * (date_.loss.target / target) : state);
        }
        if constexpr (has_rate) {
            move_rate(run_, *date_.stack, tile_.states, first, shocks, scratch.own);
        } else {
            move_regimes(*date_.stack, tile_.states, first, shocks + (assets_ + 2) * shock_stride);
        }
    }

    template <bool Levels>
    [[nodiscard]] PENSIONX_INLINE auto decision_at(Doubles state, int path, int j,
                                                   const Scratch& scratch) const {
        if constexpr (Levels) {
            return MixedDecision(date_.rule, smoothing_->levels, state, load(scratch.share + j),
                                 scratch.rows, scratch.own, j);
        } else if constexpr (has_rate) {
            return MixedDecision(date_.rule, *date_.stack, state, load(tile_.states.share + path),
                                 scratch.rows, scratch.own, j);
        } else if constexpr (stacked) {
            const Columns limits =
                load_columns(date_.stack->terms + limit_terms, scratch.own.terms + j);
            return Decision(date_.rule, limits, state, scratch.rows + j);
        } else {
            return Decision(date_.rule, state, scratch.rows + j);
        }
    }

    [[nodiscard]] PENSIONX_INLINE auto death_price(int path, int j, const Scratch& scratch) const {
        if constexpr (stacked) {
            const auto price = [&](int above) {
                const double* terms = date_.stack->terms + above * layer_terms + limit_terms;
                return load_columns(terms, scratch.own.terms + j).d;
            };
            const Doubles lower = price(0);
            return has_rate ? lower + load(tile_.states.share + path) * (price(1) - lower) : lower;
        } else {
            return date_.rule.death_price;
        }
    }

    [[nodiscard]] PENSIONX_INLINE Doubles excess_at(int asset, int path, int j,
                                                    const Scratch& scratch) const {
        if (stacked) {
            return load(scratch.own.excess[asset] + j);
        }
        const Doubles excess = excess_return(date_.law, asset, &scratch.surprises[asset][j]);
        if (factors_ == nullptr) {
            return excess;
        }
        return (excess + date_.law.cash_return) * load(factors_ + asset * tile_.count + path) -
               date_.law.cash_return;
    }

    /// The flow, and what the holdings gain over cash.
    template <bool Levels>
    PENSIONX_INLINE void invest(int first, Scratch& scratch) const {
        const RuleView& rule = date_.rule;
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            auto decision = decision_at<Levels>(state, path, j, scratch);
            store(scratch.flow + j, decision.flow);
            if (Levels) {
                store(scratch.wish + j, decision.wish);
            }
            const Doubles whole = continuous_ ? state : decision.invested;
            const Doubles per_whole = Record ? 1.0 / whole : whole;
            Doubles gain{};
            for (int i = 0; i < assets_; ++i) {
                const Doubles holding = decision.holding(i);
                const Doubles excess = excess_at(i, path, j, scratch);
                gain = i == 0 ? holding * excess : gain + holding * excess;
                if (Record) {
                    const auto empty = abs(whole) <= (saver_ ? empty_fund * max(state, splat(1))
                                                             : splat(empty_fund));
                    store(record_ + (record_rows + i) * tile_.count + path,
                          empty ? splat(rule.empty_weights[i]) : holding * per_whole);
                }
            }
            if (!Plain) {
                store(scratch.death_sum + j,
                      rule.has_death_sum ? decision.holding(assets_) : Doubles{});
            }
            store(scratch.gain + j,
                  continuous_ ? gain * clamp(decision.invested / state, 0, 2) : gain);
        }
    }

    [[nodiscard]] PENSIONX_INLINE double* last_flows(int path) const {
        return tile_.memory + smoothing_->row * tile_.count + path;
    }

    /// What is paid of a flow under smoothing. It charges the change, and remembers it.
    PENSIONX_INLINE Doubles smoothed(Doubles flow, int path, int j, const Scratch& scratch) const {
        const FlowChange change(*smoothing_, date_.rule, load(tile_.state + path),
                                load(last_flows(path)),
                                has_rate ? load(scratch.own.per_unit + j) : splat(1));
        const Doubles agreed =
            change.agreed(has_levels_ ? load(scratch.wish + j) : change.wish_behind(flow));
        store(last_flows(path), agreed);
        const Doubles loss = change.loss(agreed, level_at(path));
        store(tile_.loss + path, load(tile_.loss + path) + loss);
        if (tile_.flow_loss != nullptr) {
            store(tile_.flow_loss + path, load(tile_.flow_loss + path) + loss);
        }
        return change.paid(agreed);
    }

    /// Smoothing changes a rule's flow, and keeps its weights.
    PENSIONX_INLINE void follow_rule(int first, Scratch& scratch) const {
        if (has_levels_) {
            invest<!Plain && !stacked>(first, scratch);
        } else {
            invest<false>(first, scratch);
        }
        for (int j = 0, path = first; smoothing_ != nullptr && j < block_size;
             j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            const Doubles before = state + load(scratch.flow + j) * date_.rule.step;
            const Doubles flow = smoothed(load(scratch.flow + j), path, j, scratch);
            Doubles excess = load(scratch.gain + j) / before;
            if (any_top_bit(bits_as<Words>(abs(before) - empty_fund))) {
                Doubles of_empty{};
                for (int i = 0; i < assets_; ++i) {
                    of_empty += date_.rule.empty_weights[i] * excess_at(i, path, j, scratch);
                }
                excess = abs(before) < empty_fund ? of_empty : excess;
            }
            store(scratch.flow + j, flow);
            store(scratch.gain + j, (state + flow * date_.rule.step) * excess);
        }
    }

    [[nodiscard]] PENSIONX_INLINE MethodStep method_at(int path, int j,
                                                       const Scratch& scratch) const {
        MethodPaths paths{load(tile_.state + path), splat(method_->normal_cost), level_at(path),
                          splat(1)};
        if (has_rate) {
            paths.normal_cost += load(scratch.own.normal_flow + j) - date_.loss.normal_flow;
            paths.per_unit = load(scratch.own.per_unit + j);
        }
        return {*method_, paths, tile_.memory + method_->terms->first_row * tile_.count + path,
                tile_.count};
    }

    /// `invest`, for a funding method.
    PENSIONX_INLINE void follow_method(int first, Scratch& scratch) const {
        const double step = date_.rule.step;
        Annuities annuities{};
        for (int j = 0, path = first; method_->is_valuation && j < block_size;
             j += lanes, path += lanes) {
            if (has_rate || j == 0) {
                const Doubles rise = has_rate
                                         ? (load(tile_.states.value + path) - date_.stack->rate) *
                                               (date_.stack->carry / step)
                                         : Doubles{};
                annuities = annuities_at(*method_->terms, method_->valuation_rate + rise, step);
            }
            method_at(path, j, scratch).value(annuities);
        }
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const MethodStep method = method_at(path, j, scratch);
            const Doubles wish = method.flow(date_.rule);
            const Doubles flow = smoothing_ != nullptr ? smoothed(wish, path, j, scratch) : wish;
            const Doubles band = method.band();
            Doubles excess{};
            for (int i = 0; i < assets_; ++i) {
                const Doubles weight = method.weight(band, i, assets_);
                excess += weight * excess_at(i, path, j, scratch);
                if (Record) {
                    store(record_ + (record_rows + i) * tile_.count + path, weight);
                }
            }
            store(scratch.flow + j, flow);
            store(scratch.gain + j, (load(tile_.state + path) + flow * step) * excess);
            store(scratch.death_sum + j, Doubles{});
        }
    }

    PENSIONX_INLINE void note_gains(int first, const Scratch& scratch) const {
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles invested =
                load(tile_.state + path) + load(scratch.flow + j) * date_.rule.step;
            const Doubles cash =
                stacked ? load(scratch.own.cash_return + j) : splat(date_.law.cash_return);
            const Doubles interest = has_rate ? cash * (method_->interest / date_.law.cash_return)
                                              : splat(method_->interest);
            method_at(path, j, scratch)
                .note_gain(load(scratch.gain + j) + invested * (cash - interest), interest);
        }
    }

    PENSIONX_INLINE void add_loss(int first, const Scratch& scratch) const {
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            Doubles flow = load(scratch.flow + j);
            if (!Plain && date_.rule.has_death_sum) {
                flow +=
                    load(scratch.death_sum + j) * (death_price(path, j, scratch) / date_.rule.step);
            }
            const Doubles level = level_at(path);
            const Doubles income = own_income_ ? date_.loss.normal_flow + load(scratch.drawn + j)
                                               : splat(date_.loss.normal_flow);
            // A loss depends only on how far these are from the target and from the normal flow.
            const Doubles judged =
                has_rate ? state + (date_.loss.target - load(scratch.own.target + j)) : state;
            const Doubles paid =
                has_rate ? flow + (date_.loss.normal_flow - load(scratch.own.normal_flow + j))
                         : flow;
            const Doubles loss =
                saver_ ? utility_loss(date_.loss, date_.loss.weight, income - flow, level)
                : date_.loss.is_cost ? running_cost(date_.loss, flow, paid, level)
                                     : funding_loss(date_.loss, judged, paid, level);
            store(tile_.loss + path, load(tile_.loss + path) + loss);
            if (saver_ && date_.loss.weight > 0) {
                // A saver who cannot pay a bill is ruined, and consumes nothing.
                const auto lacks = bits_as<Words>(income - flow + 1e-9);
                if (any_top_bit(lacks)) {
                    store(tile_.events + path,
                          load(tile_.events + path) | (lacks >> 63) * exhausted_event);
                }
                flow = min(flow, income);
            }
            if (!Plain && tile_.flow_loss != nullptr) {
                store(tile_.flow_loss + path,
                      load(tile_.flow_loss + path) +
                          flow_loss(date_.loss, judged, paid) * level * level);
            }
            if (Record) {
                store(record_ + path, state);
                store(record_ + 2 * tile_.count + path, flow * recorded_level(path, j, scratch));
            }
            if (Record && random_growth_) {
                store(record_ + tile_.count + path, state * recorded_level(path, j, scratch));
            }
        }
    }

    /// The terms of the first path's move.
    void trace(const float* outflow_shocks, const Scratch& scratch) const {
        const double level = recorded_level(0, 0, scratch)[0];
        const double cash = stacked ? scratch.own.cash_return[0] : date_.law.cash_return;
        const double shock = random_outflow_ ? date_.law.outflow_deviation * outflow_shocks[0] : 0;
        double* row = date_.trace;
        row[0] = (tile_.state[0] + scratch.flow[0] * date_.rule.step) * level;
        row[1] = level * (has_rate ? scratch.own.outflow[0] + shock * scratch.own.per_unit[0]
                                   : date_.outflow + shock);
        row[2] = 1 / (date_.expected_growth * date_.rescale);
        row[3] = cash;
        for (int i = 0; i < assets_; ++i) {
            row[4 + i] = cash + excess_at(i, 0, 0, scratch)[0];
        }
        if (run_.net_of_growth && random_growth_) {
            double growth = stacked
                                ? scratch.own.growth[0]
                                : date_.law.median[assets_] * (1.0 + scratch.surprises[assets_][0]);
            growth *= has_rate ? tile_.states.per_unit[0] / scratch.own.per_unit[0] : 1;
            const double deflator = date_.expected_growth / growth;
            row[1] *= deflator;
            for (int i = 3; i < 4 + assets_; ++i) {
                row[i] *= deflator;
            }
        }
    }

    PENSIONX_INLINE void move(int first, const float* outflow_shocks,
                              const Scratch& scratch) const {
        const RuleView& rule = date_.rule;
        const double deflator = 1 / date_.expected_growth;
        const double shrink = deflator / date_.rescale;
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            const Doubles invested = state + load(scratch.flow + j) * rule.step;
            const Doubles cash =
                stacked ? load(scratch.own.cash_return + j) : splat(date_.law.cash_return);
            const Doubles outflow = has_rate ? load(scratch.own.outflow + j) : splat(date_.outflow);
            Doubles next = invested * cash + (load(scratch.gain + j) - outflow);
            if (random_outflow_) {
                const Doubles shock = date_.law.outflow_deviation * load(outflow_shocks + j);
                next -= has_rate ? shock * load(scratch.own.per_unit + j) : shock;
            }
            if (saver_ && date_.loss.bequest_weight > 0) {
                const LossView& loss = date_.loss;
                const Doubles bequest = loss.bequest_share > 0 ? loss.bequest_share * next
                                                               : load(scratch.death_sum + j);
                store(tile_.loss + path,
                      load(tile_.loss + path) +
                          utility_loss(loss, loss.bequest_weight, bequest, level_at(path)));
            }
            if (random_growth_) {
                const Doubles growth = stacked ? load(scratch.own.growth + j)
                                               : date_.law.median[assets_] *
                                                     (1.0 + load(&scratch.surprises[assets_][j]));
                store(tile_.level + path, load(tile_.level + path) * growth * deflator);
                next /= growth * date_.rescale;
            } else {
                next *= shrink;
            }
            const Words outside =
                bits_as<Words>(state - rule.grid_low) | bits_as<Words>(rule.grid_high - state);
            const Words exhausted = saver_ ? bits_as<Words>(next - date_.least_next)
                                           : bits_as<Words>(state - date_.least_state) |
                                                 bits_as<Words>(invested - date_.least_invested);
            if (any_top_bit(outside | exhausted)) {
                store(tile_.events + path, load(tile_.events + path) |
                                               (outside >> 63) * left_grid_event |
                                               (exhausted >> 63) * exhausted_event);
            }
            store(tile_.state + path, saver_ ? max(next, splat(date_.ruin)) : next);
        }
    }

    const RunView& run_;
    const DateView date_;
    const TileView tile_;
    double* const record_;
    const double* const factors_;
    const MethodView* const method_;
    const SmoothingView* const smoothing_;
    const bool has_levels_;
    const int assets_;
    const bool saver_;
    const bool continuous_;
    const bool random_growth_;
    const bool random_outflow_;
    const bool own_income_;
};

template <bool Plain, bool Record, Further Kind>
void advance_with(const RunView& run, const DateView* dates, int group, int count,
                  const TileView& tile) {
    constexpr bool stacked = Kind != Further::none;
    const int variates = run.assets + (stacked ? 3 : 2);
    const int rows = record_rows + run.assets + (stacked || run.own_income ? stack_rows : 0);
    // Paths take each date together while its table is in cache, as far as their shocks fit too.
    const int stretch = block_size * (shock_blocks / variates);
    alignas(64) float shocks[shock_blocks * shock_stride];
    Scratch scratch;
    for (int start = 0; start < tile.count; start += stretch) {
        const int end = start + stretch < tile.count ? start + stretch : tile.count;
        const auto shocks_of = [&](int first) {
            return shocks + (first - start) / block_size * variates * shock_stride;
        };
        for (int first = start; first < end; first += block_size) {
            draw_variates(run, tile.first_path + first, group, shocks_of(first));
            if (stacked && run.state_has_shock) {
                draw(run.seed, tile.first_path + first, group, state_source,
                     shocks_of(first) + (variates - 1) * shock_stride);
            }
        }
        for (int offset = 0; offset < count; ++offset) {
            double* record = Record ? tile.record + offset * rows * tile.count : nullptr;
            const BlockStep<Plain, Record, Kind> step(
                run, dates[offset], tile, record,
                tile.factors != nullptr
                    ? tile.factors + offset * run.factor_sets * run.assets * tile.count
                    : nullptr);
            for (int first = start; first < end; first += block_size) {
                step.run(first, shocks_of(first) + offset * block_size, scratch);
            }
        }
    }
}

template <bool Plain, Further Kind>
void advance_as(const RunView& run, const DateView* dates, int group, int count,
                const TileView& tile) {
    (tile.record != nullptr ? advance_with<Plain, true, Kind>
                            : advance_with<Plain, false, Kind>)(run, dates, group, count, tile);
}

inline void advance(const RunView& run, const DateView* dates, int group, int count,
                    const TileView& tile) {
    bool plain = run.assets == 1 && !run.random_growth && !run.random_outflow &&
                 tile.factors == nullptr && tile.flow_loss == nullptr &&
                 dates[0].method == nullptr && dates[0].smoothing == nullptr;
    for (int offset = 0; offset < count; ++offset) {
        plain = plain && !dates[offset].rule.continuous && !dates[offset].rule.has_death_sum &&
                dates[offset].loss.form == ValueForm::loss;
    }
    auto* chosen = plain ? advance_as<true, Further::none> : advance_as<false, Further::none>;
    if (const StackView* stack = dates[0].stack; stack != nullptr && stack->is_rate) {
        chosen = advance_as<false, Further::rate>;
    } else if (stack != nullptr) {
        chosen = plain ? advance_as<true, Further::regime> : advance_as<false, Further::regime>;
    }
    chosen(run, dates, group, count, tile);
}

inline void add_terminal_loss(const LossView& loss, const TileView& tile) {
    for (int path = 0; loss.weight > 0 && path < tile.count; path += lanes) {
        const Doubles state = load(tile.state + path);
        const Doubles level = load(tile.level + path);
        const bool saver = loss.form == ValueForm::utility;
        // A saver's negative target is an asset outside the fund.
        const Doubles whole = loss.target < 0 ? state - loss.target : state;
        store(tile.loss + path,
              load(tile.loss + path) + (saver ? utility_loss(loss, loss.weight, whole, level)
                                              : terminal_loss(loss, state, level)));
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
