#pragma once

#include <variant>

#include "goal/forward_pass.hpp"

namespace pensionx::detail {

/// A copy of a goal's problem or stack, which the search alters to save work.
class SubjectCopy {
public:
    explicit SubjectCopy(const GoalSubject& subject);

    [[nodiscard]] GoalSubject view() const;

    /// Gives every layer these thresholds and prices.
    void set_limits(const std::vector<TailLimit>& limits);
    /// Drops the later dates, for following a policy only that far.
    void end_at(int date);
    void drop_smoothing();
    /// Of a rate with many levels, keeps evenly spaced ones around today's.
    void thin_levels();

private:
    template <class Change>
    void change_layers(const Change& change);

    std::variant<Problem, Stack> subject_;
};

}  // namespace pensionx::detail
