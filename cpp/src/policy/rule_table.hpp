#pragma once

#include <vector>

#include "pensionx/policy.hpp"
#include "policy/knot_index.hpp"

namespace pensionx::detail {

/// A rule's decisions, laid out for the kernels.
class RuleTable {
public:
    RuleTable(const Rule& rule, double step);
    RuleTable(const RuleTable&) = delete;
    RuleTable& operator=(const RuleTable&) = delete;

    [[nodiscard]] const RuleView& view() const { return view_; }
    [[nodiscard]] const std::vector<double>& empty_weights() const { return empty_weights_; }

private:
    KnotIndex index_;
    Buffer<double> rows_;
    std::vector<double> empty_weights_;
    RuleView view_{};
};

}  // namespace pensionx::detail
