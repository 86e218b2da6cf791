#pragma once

#include <cstddef>

#include "pensionx/stack.hpp"

namespace pensionx::detail {

/// Whether the law has a matrix for each date.
inline bool is_dated(const RegimeLaw& law, std::size_t regimes) {
    return law.transition.size() > regimes * regimes;
}

/// The chances of each regime after the step from a date.
inline const double* next_chances(const RegimeLaw& law, std::size_t date, std::size_t from,
                                  std::size_t regimes) {
    return &law.transition[((is_dated(law, regimes) ? date * regimes : 0) + from) * regimes];
}

}  // namespace pensionx::detail
