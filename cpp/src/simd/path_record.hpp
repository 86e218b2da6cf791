#pragma once

// The stage that writes down what observers have asked for. It changes no path.

#include "simd/path_losses.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// What turns a path's amounts into recorded money. A rate's effect on the unit always counts.
template <class Block>
PENSIONX_INLINE Doubles money_scale(const Block& block, int j) {
    return block.run.net_of_growth ? 1.0 / block.deflator(j) : block.unit_scale(j);
}

template <class Block>
PENSIONX_INLINE void record_weights(const Block& block) {
    double* out = block.record + weights_row * block.tile.count + block.first;
    for (int j = 0; j < block_size; j += lanes) {
        const ChosenWeights weights(block, j);
        for (int i = 0; i < block.assets(); ++i) {
            store(out + i * block.tile.count + j, weights[i]);
        }
    }
}

/// The terms of the first path's budget equation: see `Simulation::trace`.
template <class Block>
PENSIONX_INLINE void record_trace(const Block& block) {
    const DateView& date = block.date;
    double price_change = 1;
    if (block.run.net_of_growth && block.has_unit_scale()) {
        double growth = block.growth(0)[0];
        if (Block::economy == Economy::rate) {
            growth *= block.tile.exogenous.deflator[0] / block.deflator(0)[0];
        }
        price_change = date.expected_growth / growth;
    }
    const double scale = money_scale(block, 0)[0];
    const double shock = block.random_outflow() ? block.outflow_shock(0)[0] : 0;
    const double cash = block.cash_return(0)[0];
    date.trace[traced_invested] = block.invested(0)[0] * scale;
    date.trace[traced_outflow] = scale * (block.outflow(0)[0] + shock) * price_change;
    date.trace[traced_shrink] = 1 / (date.expected_growth * date.rescale);
    date.trace[traced_returns] = cash * price_change;
    for (int i = 0; i < block.assets(); ++i) {
        date.trace[traced_returns + 1 + i] = (cash + block.excess_return(i, 0)[0]) * price_change;
    }
}

/// Writes a row, if it is wanted, from the function that gives its vector at j.
template <class Block, class Value>
PENSIONX_INLINE void record_row(const Block& block, Row row, const Value& value) {
    if (block.run.records[row]) {
        double* out = block.record + row * block.tile.count + block.first;
        for (int j = 0; j < block_size; j += lanes) {
            store(out + j, value(j));
        }
    }
}

template <class Block>
PENSIONX_INLINE void record(const Block& block) {
    record_row(block, state_row, [&](int j) {
        const Doubles state = block.state(j);
        const Doubles target = block.target(j);
        return !Block::liability_by_path
                   ? state
                   : (target > 0.0 ? state * (block.date.loss.target / target) : state);
    });
    // A saver's fund is that before an income shock or a withdrawal, and the flow includes both.
    const double* opening = block.work.opening_state;
    record_row(block, fund_row, [&](int j) {
        return (block.has_income() ? load(opening + j) : block.state(j)) * money_scale(block, j);
    });
    record_row(block, flow_row, [&](int j) {
        const Doubles scale = money_scale(block, j);
        const Doubles flow = affordable_flow(block, j) * scale;
        return block.has_income()
                   ? flow + (block.state(j) - load(opening + j)) * scale / block.step()
                   : flow;
    });
    record_row(block, exogenous_row, [&](int j) { return load(block.work.economy.exogenous + j); });
    record_row(block, unit_scale_row, [&](int j) { return block.unit_scale(j); });
    record_row(block, liability_row,
               [&](int j) { return block.target(j) * money_scale(block, j); });
    record_row(block, consumption_row, [&](int j) {
        const Doubles scale = block.unit_scale(j);
        const Doubles flow = affordable_flow(block, j);
        const Doubles before_tax = spendable(block, j) * scale - flow * scale;
        return block.has_household() ? before_tax - tax_paid(block, j, flow) * scale : before_tax;
    });
    record_row(block, death_sum_row,
               [&](int j) { return block.death_sum(j) * block.unit_scale(j); });
    if (block.run.records[weights_row]) {
        record_weights(block);
    }
    if (block.date.trace != nullptr) {
        record_trace(block);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
