#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <sstream>
#include <string>
#include <vector>

#include "pensionx/errors.hpp"

namespace pensionx::detail {

template <class... Parts>
std::string message(const Parts&... parts) {
    std::ostringstream text;
    (text << ... << parts);
    return text.str();
}

template <class... Parts>
void require(bool holds, const Parts&... parts) {
    if (!holds) {
        throw InvalidInput(message(parts...));
    }
}

inline bool all_finite(const std::vector<double>& values) {
    // Only an exponent of all ones carries into the top bit. Unlike isfinite, this vectorises.
    std::uint64_t carries = 0;
    for (const double value : values) {
        std::uint64_t bits = 0;
        std::memcpy(&bits, &value, sizeof bits);
        carries |= (bits & 0x7ff0000000000000ULL) + 0x0010000000000000ULL;
    }
    return carries >> 63 == 0;
}

}  // namespace pensionx::detail
