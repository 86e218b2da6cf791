#pragma once

// Sums and counts whose results do not depend on the vector width.

#include "simd/elementary.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// `sum_lanes` partial sums, held in as many vectors as that takes.
class Sum {
public:
    static constexpr int parts = sum_lanes / lanes;

    PENSIONX_INLINE void add(int part, Doubles terms) { parts_[part] += terms; }

    [[nodiscard]] PENSIONX_INLINE double total() const {
        double s[sum_lanes];
        std::memcpy(s, parts_, sizeof s);
        return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
    }

private:
    Doubles parts_[parts] = {};
};

/// `count` is a multiple of `sum_lanes`.
PENSIONX_INLINE double dot(const double* a, const double* b, int count) {
    Sum sum;
    for (int k = 0; k < count; k += sum_lanes) {
        for (int part = 0; part < Sum::parts; ++part) {
            sum.add(part, load(a + k + part * lanes) * load(b + k + part * lanes));
        }
    }
    return sum.total();
}

inline void moments(const double* values, int count, double shift, double* out) {
    Sum sum;
    Sum squares;
    Doubles least = splat(values[0]);
    Doubles greatest = least;
    const int whole = count - count % sum_lanes;
    for (int k = 0; k < whole; k += sum_lanes) {
        for (int part = 0; part < Sum::parts; ++part) {
            const Doubles x = load(values + k + part * lanes);
            sum.add(part, x - shift);
            squares.add(part, (x - shift) * (x - shift));
            least = min(x, least);
            greatest = max(x, greatest);
        }
    }
    out[0] = sum.total();
    out[1] = squares.total();
    for (int k = whole; k < count; ++k) {
        out[0] += values[k] - shift;
        out[1] += (values[k] - shift) * (values[k] - shift);
        least = min(splat(values[k]), least);
        greatest = max(splat(values[k]), greatest);
    }
    out[2] = least[0];
    out[3] = greatest[0];
    for (int lane = 1; lane < lanes; ++lane) {
        out[2] = least[lane] < out[2] ? least[lane] : out[2];
        out[3] = greatest[lane] > out[3] ? greatest[lane] : out[3];
    }
}

PENSIONX_INLINE Words key(const LogScale& scale, Doubles x) {
    const Doubles distance = clamp(x, scale.low, scale.high) - scale.centre;
    const Words size =
        (bits_as<Words>(abs(distance) * scale.inverse_scale + 1.0) - bits_as<std::uint64_t>(1.0)) >>
        scale.shift;
    return distance < 0.0 ? scale.offset - size : scale.offset + size;
}

inline void tally(const LogScale& view, bool in_logs, const double* values, int count,
                  std::uint32_t* bins) {
    const LogScale scale = view;
    std::uint64_t places[block_size];
    for (int start = 0; start < count; start += block_size) {
        for (int j = 0; j < block_size; j += lanes) {
            const Doubles x = load(values + start + j);
            store(places + j, key(scale, in_logs ? floored_log(x) : x));
        }
        const int size = count - start < block_size ? count - start : block_size;
        for (int j = 0; j < size; ++j) {
            ++bins[places[j]];
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
