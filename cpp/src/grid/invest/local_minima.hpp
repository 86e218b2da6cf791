#pragma once

#include "grid/invest/batch.hpp"

namespace pensionx::detail {

/// Where the next value is not convex, a safe portfolio and a gamble can both be local minima, and
/// neighbouring points may have found different ones. The value then jumps between them. This
/// restarts the worse point from the other's weights, and goes on for as long as that helps. It
/// returns the number of portfolios solved.
std::int64_t share_local_minima(Continuation& points, const Investment& investment,
                                const Preferences& preferences, const Team& team);

}  // namespace pensionx::detail
