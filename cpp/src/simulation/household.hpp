#pragma once

#include <vector>

#include "pensionx/stack.hpp"
#include "simulation/tile.hpp"

namespace pensionx::detail {

/// Whether a stack's layers stand for who is alive, so that a saver's circumstances differ in them.
bool has_lives(const Stack* stack);

/// A saver's circumstances laid out for the kernels, where there is tax or they differ by layer.
class PathHousehold {
public:
    /// `layers` has the problem of each layer, or only one for all.
    [[nodiscard]] static bool is_needed(const std::vector<const Problem*>& layers);
    PathHousehold(const std::vector<const Problem*>& layers, PathMemory& memory);
    PathHousehold(const PathHousehold&) = delete;
    PathHousehold& operator=(const PathHousehold&) = delete;

    void set(int date, int layer, int entry, double value);
    [[nodiscard]] const HouseholdView& view(int date) const { return views_[date]; }

private:
    std::vector<std::vector<double>> columns_;
    std::vector<HouseholdView> views_;
};

}  // namespace pensionx::detail
