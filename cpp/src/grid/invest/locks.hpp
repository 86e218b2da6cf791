#pragma once

#include "grid/invest/batch.hpp"

namespace pensionx::detail {

/// Where an investment without risk ends exactly on a hinge of the next value, a gamble can lose
/// more on one side than it gains on the other. The fund is then locked in, and the continuation
/// value of investing has a hinge too. This adds the points that show it, the hinge as a repeated
/// one. It returns the number of portfolios solved.
std::int64_t add_locks(Continuation& points, const Investment& investment,
                       const Preferences& preferences, const Team& team);

}  // namespace pensionx::detail
