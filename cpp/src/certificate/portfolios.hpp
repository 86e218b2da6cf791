#pragma once

#include "certificate/law.hpp"

namespace pensionx::certificate {

/// The shares of each asset and of cash that a date's limits allow. They add up to 1.
class Portfolios {
public:
    /// Throws `InvalidInput` if some share has no bound.
    Portfolios(const PortfolioLimits& limits, int assets);

    [[nodiscard]] int assets() const { return assets_; }
    [[nodiscard]] const ByAsset& low() const { return low_; }
    [[nodiscard]] const ByAsset& high() const { return high_; }
    [[nodiscard]] bool is_one_mix() const;
    [[nodiscard]] bool is_long_only() const;

    /// The one whose inner product with the costs is least.
    [[nodiscard]] ByAsset cheapest(const ByAsset& cost) const;
    /// An allowed one near any shares.
    [[nodiscard]] ByAsset near(ByAsset shares) const;
    /// The most by which a share is beyond its limits.
    [[nodiscard]] double breach(const ByAsset& shares) const;

private:
    int assets_;
    ByAsset low_{};
    ByAsset high_{};
};

}  // namespace pensionx::certificate
