#pragma once

// The last flow of a block of paths: which rules it selects, and how far it lets the flow move.

#include "simd/path_states.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Turns `rows` into those of the two layers around each path's `last` flow, and writes the share
/// of the upper one.
inline void enter_levels(const SmoothingView& date, const double* last, std::uint32_t* rows,
                         Circumstances& own, double* share) {
    alignas(64) std::uint32_t cells[block_size];
    alignas(64) std::int32_t layer[block_size];
    locate(date.index, last, block_size, 1, cells);
    for (int j = 0; j < block_size; ++j) {
        layer[j] = static_cast<std::int32_t>(cells[j]);
        own.terms[j] = cells[j] * layer_terms;
    }
    select_rows<Further::rate>(date.levels, layer, rows, own);
    for (int j = 0; j < block_size; j += lanes) {
        const Columns level = load_columns(date.levels.terms + share_terms, own.terms + j);
        store(share + j, (load(last + j) - level.a) * level.b);
    }
}

/// One date's change of the flow, for one vector of paths. `per_unit` is as in a `StatesView`.
class FlowChange {
public:
    PENSIONX_INLINE FlowChange(const SmoothingView& date, const RuleView& rule, Doubles fund,
                               Doubles last, Doubles per_unit)
        : date_(date),
          scale_(date.scale * per_unit),
          last_(last),
          top_up_((rule.min_invested - fund) * (1 / rule.step)),
          rounding_(empty_fund / rule.step) {}

    /// A flow that only tops the fund up is no wish to pay more.
    [[nodiscard]] PENSIONX_INLINE Doubles wish_behind(Doubles flow) const {
        return flow <= top_up_ + rounding_ ? min(flow, last_ * scale_) : flow;
    }

    /// The next last flow.
    [[nodiscard]] PENSIONX_INLINE Doubles agreed(Doubles wish) const {
        return clamp(min(max(wish / scale_, last_ - date_.max_change), last_ + date_.max_change),
                     date_.low, date_.high);
    }

    [[nodiscard]] PENSIONX_INLINE Doubles paid(Doubles agreed) const {
        return max(agreed * scale_, top_up_);
    }

    [[nodiscard]] PENSIONX_INLINE Doubles loss(Doubles agreed, Doubles level) const {
        const Doubles change = (agreed - last_) * scale_ * level;
        return date_.weight * change * change;
    }

private:
    const SmoothingView& date_;
    Doubles scale_;
    Doubles last_;
    Doubles top_up_;
    double rounding_;
};

}  // namespace pensionx::detail::PENSIONX_TARGET
