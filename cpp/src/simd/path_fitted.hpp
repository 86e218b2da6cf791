#pragma once

// The decider for a `FittedRule`, and the tape of the economy on which one is fitted.

#include "simd/fit_kernels.hpp"
#include "simd/path_block.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// What a rule may read of the economy at the date, besides the liability.
template <class Block>
PENSIONX_INLINE Doubles known_signal(const Block& block, int k, int j) {
    if constexpr (Block::on_set) {
        return block.signal(k, j);
    } else if constexpr (Block::economy == Economy::regimes) {
        return load(block.work.economy.exogenous + j) == splat(k + 1) ? splat(1) : Doubles{};
    } else {
        return load(block.work.economy.exogenous + j);
    }
}

template <class Block>
PENSIONX_INLINE void write_tape(const Block& block) {
    const DateView& date = block.date;
    const TapeView& tape = date.fitted->tape;
    for (int j = 0; j < block_size; j += lanes) {
        const std::uint64_t path = block.tile.first_path - tape.first_path + block.first + j;
        const std::uint64_t cell = path / strip_size * (tape.dates + 1) + date.fitted->date;
        float* rows = tape.data + cell * tape.rows * strip_size + path % strip_size;
        const auto write = [&](int row, Doubles values) {
            store_as_floats(rows + row * strip_size, values);
        };
        const Doubles growth =
            block.has_unit_scale() ? block.growth(j) : splat(date.expected_growth);
        write(target_tape, block.target(j));
        write(unit_scale_tape, block.unit_scale(j));
        write(normal_flow_tape, block.normal_flow(j));
        write(deflator_tape, block.deflator(j));
        write(least_invested_tape, block.least_invested(j));
        write(cash_tape, block.cash_return(j));
        write(outflow_tape,
              block.outflow(j) + (block.random_outflow() ? block.outflow_shock(j) : Doubles{}));
        write(shrink_tape, 1.0 / (growth * date.rescale));
        for (int i = 0; i < block.assets(); ++i) {
            write(fixed_tape_rows + i, block.excess_return(i, j));
        }
        for (int k = 0; k < tape.signals; ++k) {
            write(fixed_tape_rows + block.assets() + k, known_signal(block, k, j));
        }
    }
}

/// It is not inlined, so that other deciders do not carry its rows on their stack.
template <class Block>
[[gnu::noinline]] void decide_by_fitted_rule(const Block block) {
    FittedView rule = *block.date.fitted;
    if (rule.tape.data != nullptr) {
        write_tape(block);
    }
    // Where trades are free, nothing is gained by staying within a band.
    rule.band = block.has_trading() ? rule.band : nullptr;
    BlockDecision& decision = block.work.decision;
    alignas(64) double rows[most_strip_rows * strip_size];
    for (int start = 0; start < block_size; start += strip_size) {
        const auto at = [&](int row, int j) { return rows + row * strip_size + j - start; };
        for (int j = start; j < start + strip_size; j += lanes) {
            store(at(state_in, j), block.state(j));
            store(at(target_in, j), block.target(j));
            store(at(normal_flow_in, j), block.normal_flow(j));
            store(at(deflator_in, j), block.deflator(j));
            store(at(least_invested_in, j), block.least_invested(j));
            if (block.has_smoothing()) {
                store(at(last_flow_in, j),
                      load(block.memory(block.date.smoothing->last_flow_row, j)));
            }
            for (int i = 0; rule.band != nullptr && i < block.assets(); ++i) {
                store(at(rule.layout.held + i, j),
                      load(block.memory(block.date.trading->holdings_row + i, j)));
            }
            for (int k = 0; k < rule.signals; ++k) {
                store(at(rule.layout.signals + k, j), known_signal(block, k, j));
            }
        }
        decide_strip(rule, block.date.smoothing, rows);
        for (int j = start; j < start + strip_size; j += lanes) {
            store(decision.wish + j, load(at(wish_out, j)));
            store(decision.flow + j, load(at(flow_out, j)));
            store(decision.basis + j, splat(1));
            for (int i = 0; i < block.assets(); ++i) {
                store(decision.holdings[i] + j, load(at(rule.layout.weights + i, j)));
            }
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
