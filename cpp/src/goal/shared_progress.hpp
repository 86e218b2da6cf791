#pragma once

#include <utility>

#include "pensionx/control.hpp"

namespace pensionx::detail {

/// One progress report for pieces of work whose number is not known beforehand.
class SharedProgress {
public:
    explicit SharedProgress(const Control& control) : control_(control) {}

    /// The control for the next piece, which is taken to be `share` of what is left.
    Control next(double share) {
        const double from = std::exchange(done_, share < 1 ? done_ + share * (1 - done_) : 1);
        Control piece = control_;
        if (piece.progress) {
            piece.progress = [&report = control_.progress, from, to = done_](double part) {
                return report(part < 1 ? from + part * (to - from) : to);
            };
        }
        return piece;
    }

    /// Reports that all is done. It is then too late to cancel.
    void finish() const {
        if (control_.progress) {
            control_.progress(1);
        }
    }

    [[nodiscard]] VectorTarget target() const { return control_.target; }

private:
    const Control& control_;
    double done_ = 0;
};

}  // namespace pensionx::detail
