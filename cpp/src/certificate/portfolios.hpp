#pragma once

#include <optional>

#include "certificate/law.hpp"
#include "problem/allowed_weights.hpp"

namespace pensionx::certificate {

/// The shares of each asset and of cash that a date's limits allow. They add up to 1.
class Portfolios {
public:
    /// Throws `InvalidInput` if some share has no bound.
    Portfolios(const PortfolioLimits& limits, int assets);

    [[nodiscard]] int assets() const { return assets_; }
    [[nodiscard]] const ByAsset& low() const { return low_; }
    [[nodiscard]] const ByAsset& high() const { return high_; }
    /// The same set, in the weights alone.
    [[nodiscard]] const detail::Polytope& polytope() const { return polytope_; }
    [[nodiscard]] bool is_one_mix() const;
    [[nodiscard]] bool is_long_only() const;

    /// The one whose inner product with the costs is least. A cut is valid only if this is exact.
    [[nodiscard]] ByAsset cheapest(const ByAsset& cost) const;
    /// An allowed one near any shares.
    [[nodiscard]] ByAsset near(ByAsset shares) const;
    /// The most by which a share, or the sum of a group, is beyond its limits.
    [[nodiscard]] double breach(const ByAsset& shares) const;

private:
    /// Sets each share's range to the one that all the limits together leave it.
    void find_ranges(detail::LinearProgram program);
    [[nodiscard]] ByAsset with_cash(const double* weights) const;

    int assets_;
    ByAsset low_{};
    ByAsset high_{};
    detail::Polytope polytope_;
    /// Only with groups, under which filling the cheapest assets first is not always best.
    std::optional<detail::LinearProgram> program_;
};

}  // namespace pensionx::certificate
