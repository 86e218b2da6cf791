#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "simd/views.hpp"

namespace pensionx::detail {

inline constexpr std::uint64_t bits_of_one = 0x3ff0000000000000ULL;

/// The kernels' `key` for one number. The two must round alike.
inline std::uint64_t scale_key(const LogScale& scale, double x) {
    const double distance = std::min(std::max(x, scale.low), scale.high) - scale.centre;
    const double magnitude = std::abs(distance) * scale.inverse_scale + 1;
    std::uint64_t bits = 0;
    std::memcpy(&bits, &magnitude, sizeof bits);
    const std::uint64_t size = (bits - bits_of_one) >> scale.shift;
    return distance < 0 ? scale.offset - size : scale.offset + size;
}

/// The distance from the centre at which keys start to differ from its own by `size`.
inline double scale_distance(const LogScale& scale, std::uint64_t size) {
    const std::uint64_t bits = (size << scale.shift) + bits_of_one;
    double magnitude = 0;
    std::memcpy(&magnitude, &bits, sizeof magnitude);
    return (magnitude - 1) / scale.inverse_scale;
}

/// A scale with 2^digits keys for each doubling of  width + |x - centre|,  and key 0 at `low`.
inline LogScale make_log_scale(double centre, double width, double low, double high, int digits) {
    LogScale scale{centre, 1 / width, low, high, 52 - digits, 0};
    scale.offset = 0 - scale_key(scale, low);
    return scale;
}

}  // namespace pensionx::detail
