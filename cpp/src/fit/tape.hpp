#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "buffer.hpp"
#include "simd/fit_views.hpp"
#include "simulation/paths.hpp"

namespace pensionx::detail {

/// What the simulator's paths meet, whatever the policy. It is recorded once, in single precision,
/// and every pass of a fit reads it.
class Tape {
public:
    /// `stack` is null, or has `problem` as today's layer.
    Tape(const Problem& problem, const Stack* stack, const PathSettings& settings,
         const Control& control);
    Tape(const Tape&) = delete;
    Tape& operator=(const Tape&) = delete;

    [[nodiscard]] const TapeView& view() const { return view_; }
    [[nodiscard]] std::int64_t paths() const { return paths_; }
    [[nodiscard]] std::int64_t strips() const { return (paths_ + strip_size - 1) / strip_size; }
    /// The paths of a strip that are not padding.
    [[nodiscard]] int count(std::int64_t strip) const {
        return static_cast<int>(std::min<std::int64_t>(strip_size, paths_ - strip * strip_size));
    }
    [[nodiscard]] float* row(std::int64_t strip, int date, int index) const {
        return view_.data + ((strip * (view_.dates + 1) + date) * view_.rows + index) * strip_size;
    }
    [[nodiscard]] int signal_row(int k) const { return fixed_tape_rows + assets_ + k; }
    [[nodiscard]] int control_row(int asset) const { return signal_row(view_.signals) + asset; }
    /// The loss and the smoothing of each date, and the loss at the end.
    [[nodiscard]] const std::vector<PassDate>& terms() const { return terms_; }

private:
    std::int64_t paths_;
    int assets_;
    Buffer<float> data_;
    TapeView view_{};
    std::vector<PassDate> terms_;
};

/// A rule with the problem's limits, two knots, and coefficients of zero.
FittedRule blank_rule(const Problem& problem);

}  // namespace pensionx::detail
