#pragma once

#include "grid/invest/batch.hpp"

namespace pensionx::detail {

// Where the next value is not convex, a safe portfolio and a gamble can both be local minima. Each
// of these functions keeps the better one, and returns the number of portfolios that it solved.

/// Restarts some points from the riskiest portfolio.
std::int64_t try_gambles(Continuation& points, const Investment& investment,
                         const Preferences& preferences, const Team& team);

/// The value jumps between neighbours that have found different minima. This restarts the worse
/// from the other's weights, and goes on for as long as that helps.
std::int64_t share_local_minima(Continuation& points, const Investment& investment,
                                const Preferences& preferences, const Team& team);

}  // namespace pensionx::detail
