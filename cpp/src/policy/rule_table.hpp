#pragma once

#include <vector>

#include "policy/knot_index.hpp"
#include "policy/rule_store.hpp"

namespace pensionx::detail {

/// The decisions of one or more layers of a policy at one date, laid out for the kernels. Every
/// layer has room for the same number of rows, so that paths in different layers can share a
/// vector.
class RuleTable {
public:
    RuleTable(const RuleStore& store, int date, int first_layer, int layers, double step);
    RuleTable(const RuleTable&) = delete;
    RuleTable& operator=(const RuleTable&) = delete;

    /// A layer's limits and other terms, with the index and the rows of the first layer.
    [[nodiscard]] const RuleView& view(int layer = 0) const { return views_[layer]; }
    [[nodiscard]] const KnotIndex& index() const { return index_; }
    [[nodiscard]] const std::vector<double>& empty_weights() const { return empty_weights_; }

private:
    KnotIndex index_;
    Buffer<double> rows_;
    /// Layers x assets: the weights of an empty fund, which are those of the smallest one above it.
    std::vector<double> empty_weights_;
    std::vector<RuleView> views_;
};

}  // namespace pensionx::detail
