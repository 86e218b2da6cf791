#pragma once

// The simulator's kernels, which are a unit of their own. `Kernels` describes them.

#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

void advance(const RunView& run, const DateView* dates, int group, int count, const TileView& tile);
void add_terminal_loss(const LossView& loss, const TileView& tile);
void method_wishes(const MethodView& date, double step, const TileView& tile);

}  // namespace pensionx::detail::PENSIONX_TARGET
