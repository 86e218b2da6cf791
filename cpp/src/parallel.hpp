#pragma once

#include <cstdint>
#include <functional>

#include "pensionx/control.hpp"

namespace pensionx::detail {

/// For a part of a computation that has no share of its progress.
inline Control without_progress(Control control) {
    control.progress = nullptr;
    return control;
}

/// The threads of one computation, and its progress reports.
class Team {
public:
    /// Takes the item, and the number of the thread that runs it.
    using Task = std::function<void(std::int64_t, int)>;

    /// No more than `useful` threads are used.
    Team(const Control& control, std::int64_t useful);

    [[nodiscard]] int size() const { return size_; }

    /// The next `run` stands for this part of the whole computation.
    void set_progress(double from, double to) {
        from_ = from;
        to_ = to;
    }

    /// Runs `work` on items 0 to count - 1, and after each, `finish` in the order of the items.
    /// The first exception stops the rest and is rethrown here.
    void run(std::int64_t count, const Task& work, const Task& finish = nullptr) const;

private:
    void report(std::int64_t done, std::int64_t count) const;

    std::function<bool(double)> progress_;
    int size_ = 1;
    double from_ = 0;
    double to_ = 1;
};

}  // namespace pensionx::detail
