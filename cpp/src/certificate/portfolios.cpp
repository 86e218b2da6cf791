#include "certificate/portfolios.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "require.hpp"

namespace pensionx::certificate {

Portfolios::Portfolios(const PortfolioLimits& limits, int assets) : assets_(assets) {
    ByAsset low{};
    ByAsset high{};
    for (int i = 0; i < assets; ++i) {
        low[i] = limits.min_weight.empty() ? -unlimited : limits.min_weight[i];
        high[i] = limits.max_weight.empty() ? unlimited : limits.max_weight[i];
    }
    low[assets] = limits.min_cash;
    high[assets] = limits.max_cash;
    for (int i = 0; i <= assets; ++i) {
        double most_left = 1;
        double least_left = 1;
        for (int other = 0; other <= assets; ++other) {
            most_left -= other == i ? 0 : low[other];
            least_left -= other == i ? 0 : high[other];
        }
        low_[i] = std::min(std::max(low[i], least_left), high[i]);
        high_[i] = std::max(std::min(high[i], most_left), low_[i]);
    }
    polytope_ = detail::limits_as_polytope(limits, assets);
    if (limits.groups.empty()) {
        std::copy_n(low_.begin(), assets, polytope_.low.data());
        std::copy_n(high_.begin(), assets, polytope_.high.data());
        polytope_.row_low(0) = 1 - high_[assets];
        polytope_.row_high(0) = 1 - low_[assets];
    } else {
        program_ = detail::as_linear_program(polytope_);
        find_ranges(*program_);
    }
    for (int i = 0; i <= assets; ++i) {
        detail::require(std::isfinite(high_[i] - low_[i]), "a bound needs bounded weights");
    }
}

void Portfolios::find_ranges(detail::LinearProgram program) {
    for (int i = 0; i <= assets_; ++i) {
        // Cash is 1 less the sum of the weights.
        const bool is_cash = i == assets_;
        const auto extreme = [&](double sign) {
            ByAsset cost{};
            std::fill_n(cost.begin(), assets_, is_cash ? -sign : 0);
            cost[i] = sign;
            return (is_cash ? 1 : 0) + sign * program.minimise(cost.data());
        };
        low_[i] = extreme(1);
        high_[i] = std::max(extreme(-1), low_[i]);
    }
}

ByAsset Portfolios::with_cash(const double* weights) const {
    ByAsset shares{};
    std::copy_n(weights, assets_, shares.begin());
    shares[assets_] = 1 - std::accumulate(weights, weights + assets_, 0.0);
    return shares;
}

bool Portfolios::is_one_mix() const {
    return std::equal(low_.begin(), low_.end(), high_.begin(),
                      [](double low, double high) { return high - low < 1e-12; });
}

bool Portfolios::is_long_only() const {
    return *std::min_element(low_.begin(), low_.end()) > -1e-14;
}

ByAsset Portfolios::cheapest(const ByAsset& cost) const {
    if (program_) {
        ByAsset over_cash{};
        for (int i = 0; i < assets_; ++i) {
            over_cash[i] = cost[i] - cost[assets_];
        }
        detail::LinearProgram program = *program_;
        program.minimise(over_cash.data());
        return with_cash(program.point());
    }
    std::array<int, max_assets + 1> order{};
    double left = 1;
    for (int i = 0; i <= assets_; ++i) {
        left -= low_[i];
        int rank = i;
        for (; rank > 0 && cost[order[rank - 1]] > cost[i]; --rank) {
            order[rank] = order[rank - 1];
        }
        order[rank] = i;
    }
    ByAsset shares = low_;
    for (int rank = 0; rank <= assets_ && left > 0; ++rank) {
        const int i = order[rank];
        const double added = std::min(left, high_[i] - low_[i]);
        shares[i] += added;
        left -= added;
    }
    return shares;
}

ByAsset Portfolios::near(ByAsset shares) const {
    if (program_) {
        using Weights = Eigen::Map<const Eigen::VectorXd>;
        const detail::SmallVector nearest = detail::nearest_allowed_weights(
            polytope_, Weights(program_->point(), assets_), Weights(shares.data(), assets_));
        return with_cash(nearest.data());
    }
    double missing = 1;
    for (int i = 0; i <= assets_; ++i) {
        shares[i] = std::clamp(shares[i], low_[i], high_[i]);
        missing -= shares[i];
    }
    // Shares that are at a limit stay there if they can.
    for (const bool moves_any : {false, true}) {
        for (int i = assets_; i >= 0; --i) {
            if (moves_any || (low_[i] < shares[i] && shares[i] < high_[i])) {
                const double moved = std::clamp(shares[i] + missing, low_[i], high_[i]);
                missing -= moved - shares[i];
                shares[i] = moved;
            }
        }
    }
    return shares;
}

double Portfolios::breach(const ByAsset& shares) const {
    double most = 0;
    for (int i = 0; i <= assets_; ++i) {
        most = std::max({most, low_[i] - shares[i], shares[i] - high_[i]});
    }
    for (int row = 1; row < polytope_.plain_rows; ++row) {
        const double* members = polytope_.rows.row(row).data();
        const double sum = std::inner_product(members, members + assets_, shares.begin(), 0.0);
        most = std::max({most, polytope_.row_low(row) - sum, sum - polytope_.row_high(row)});
    }
    return most;
}

}  // namespace pensionx::certificate
