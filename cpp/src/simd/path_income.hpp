#pragma once

// What happens to a saver's fund before the rule sees it.

#include "simd/path_block.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// The fund gains the unspent part of a transitory income shock, and pays any fixed withdrawal.
template <class Block>
PENSIONX_INLINE void receive_income(const Block& block) {
    const IncomeView income = *block.date.income;
    const double deviation = income.deviation;
    for (int j = 0; j < block_size; j += lanes) {
        Doubles state = block.state(j);
        store(block.work.opening_state + j, state);
        double* withdrawal = block.memory(income.withdrawal_row, j);
        if (income.withdrawal_rate != 0) {
            store(withdrawal, income.withdrawal_rate * state * block.unit_scale(j));
        }
        Doubles consumed{};
        if (deviation > 0) {
            const Doubles shock = load(block.shocks_of(income_variate) + j);
            const Doubles windfall =
                income.risky * (exp(deviation * shock - deviation * deviation / 2) - 1.0);
            state += windfall * (1 - income.spent_share);
            consumed = windfall * (income.spent_share / block.step());
        }
        if (income.withdraws) {
            const Doubles wanted = load(withdrawal) * block.step() / block.unit_scale(j);
            const Doubles taken = max(min(wanted, state), Doubles{});
            state -= taken;
            consumed += taken / block.step();
        }
        store(block.work.extra_consumption + j, consumed);
        store(block.tile.state + block.first + j, state);
    }
}

/// What a saver would consume with no flow into the fund, before any tax.
template <class Block>
PENSIONX_INLINE Doubles spendable(const Block& block, int j) {
    const Doubles sure = block.has_household() ? block.of_household(income_entry, j)
                                               : splat(block.date.loss.normal_flow);
    return block.has_income() ? sure + load(block.work.extra_consumption + j) : sure;
}

/// The flow that leaves nothing to consume.
template <class Block>
PENSIONX_INLINE Doubles greatest_flow(const Block& block, int j) {
    if (!block.has_household()) {
        return spendable(block, j);
    }
    const Doubles sure = block.of_household(greatest_flow_entry, j);
    return block.has_income() ? sure + load(block.work.extra_consumption + j) : sure;
}

/// A household's tax at a flow. A fixed withdrawal and a spent shock are taxed with it.
template <class Block>
PENSIONX_INLINE Doubles tax_paid(const Block& block, int j, Doubles flow) {
    const Doubles withdrawal =
        block.has_income() ? load(block.work.extra_consumption + j) - flow : -flow;
    Doubles tax{};
    for (int band = 0; band < block.date.loss.household->bands; ++band) {
        const int entry = band_entries + 2 * band;
        tax += block.of_household(entry + 1, j) *
               max(withdrawal - block.of_household(entry, j), Doubles{});
    }
    return tax;
}

}  // namespace pensionx::detail::PENSIONX_TARGET
