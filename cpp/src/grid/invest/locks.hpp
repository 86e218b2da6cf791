#pragma once

#include "grid/invest/batch.hpp"

namespace pensionx::detail {

/// A hinge is a fund at which the marginal value jumps, as the CVaR term of a goal makes it do.
/// Where a riskless investment ends exactly on a hinge of the next value, any risk can lose more on
/// one side than it gains on the other. That amount is a lock: it takes no risk, and the
/// continuation value has a hinge there too. This adds points around each lock, and the lock itself
/// twice. It returns the number of portfolios solved.
std::int64_t add_locks(Continuation& points, const Investment& investment,
                       const Preferences& preferences, const Team& team);

}  // namespace pensionx::detail
