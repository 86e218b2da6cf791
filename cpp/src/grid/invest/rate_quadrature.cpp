#include "grid/invest/rate_quadrature.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

#include "numerics/portable.hpp"
#include "problem/rate_shock.hpp"
#include "problem/step_law.hpp"

namespace pensionx::detail {

RateQuadrature::RateQuadrature(const RateLaw& law, double step, const Traits& traits)
    : law_(law), step_(step), traits_(traits) {}

void RateQuadrature::lay_residual(const Market& market, const Resolution& resolution) {
    Market residual = residual_market(market, law_, step_);
    if (same_market(residual, residual_) && resolution.nodes == resolution_.nodes &&
        resolution.portfolio_nodes == resolution_.portfolio_nodes) {
        return;
    }
    residual_ = std::move(residual);
    resolution_ = resolution;
    const bool projects = resolution.portfolio_nodes > 0;
    // Where a projection takes the expectations, these nodes need only match the moments.
    residual_nodes_ = make_nodes(residual_, step_, projects ? 3 : resolution.nodes);
    projections_.clear();
    base_ = projects ? std::make_unique<Projection>(residual_, step_, traits_,
                                                    resolution.portfolio_nodes,
                                                    resolution.corrects_shape)
                     : nullptr;
}

const Nodes& RateQuadrature::lay_returns(const Market& market,
                                         const std::vector<NextStateNode>& next_nodes,
                                         const Resolution& resolution) {
    constexpr std::array columns{&Nodes::probability, &Nodes::returns, &Nodes::growth,
                                 &Nodes::outflow_shock};
    lay_residual(market, resolution);
    const std::size_t assets = market.mean.size();
    const double cash_return = portable::exp(market.risk_free * step_);
    views_.resize(next_nodes.size());
    weights_.resize(next_nodes.size());
    curves_.resize(next_nodes.size());
    opportunities_.clear();
    for (const auto column : columns) {
        (all_.*column).clear();
    }
    Nodes& own = one_;
    for (std::size_t k = 0; k < next_nodes.size(); ++k) {
        const NextStateNode& next_node = next_nodes[k];
        const auto given_shock = [&](double mean, double covariance) {
            return portable::exp(mean * step_ + covariance * (next_node.shock - covariance / 2));
        };
        std::array<double, max_assets> means{};
        for (std::size_t i = 0; i < assets; ++i) {
            means[i] = given_shock(market.mean[i], law_.asset_covariance[i]);
        }
        const double growth = next_node.growth * given_shock(market.growth, law_.growth_covariance);

        own = residual_nodes_;
        weights_[k] = 0;
        for (std::size_t node = 0; node < own.growth.size(); ++node) {
            own.probability[node] *= next_node.chance;
            own.growth[node] *= growth;
            weights_[k] += traits_.grown(own.probability[node], own.growth[node]);
            for (std::size_t i = 0; i < assets; ++i) {
                own.returns[node * assets + i] *= means[i];
            }
        }
        for (const auto column : columns) {
            (all_.*column).insert((all_.*column).end(), (own.*column).begin(), (own.*column).end());
        }
        if (!base_) {
            opportunities_.emplace_back(own, cash_return, PortfolioLimits{}, traits_);
            continue;
        }
        if (projections_.size() == k) {
            projections_.push_back(std::make_unique<Projection>());
        }
        projections_[k]->rescale(*base_, means.data(), cash_return, growth);
        views_[k].projection = projections_[k]->view();
        views_[k].weight = traits_.grown(next_node.chance, growth);
    }
    return all_;
}

void RateQuadrature::lay_values(const std::vector<NextStateNode>& next_nodes,
                                const Kernels& kernels, bool has_hinges) {
    for (std::size_t k = 0; k < next_nodes.size(); ++k) {
        const Rule& next = next_nodes[k].next;
        const bool shares_knots = k > 0 && next.fund == next_nodes[k - 1].next.fund;
        curves_[k].build(next, traits_, kernels, Curve::Layout::rows,
                         shares_knots ? &curves_[k - 1] : nullptr);
        if (has_hinges) {
            curves_[k].find_hinges(next);
        }
        views_[k].curve = curves_[k].view();
    }
}

double RateQuadrature::flat_from() const {
    double least_fund = -unlimited;
    for (const Curve& curve : curves_) {
        least_fund = std::max(least_fund, curve.flat_from());
    }
    return least_fund;
}

double RateQuadrature::flat_value() const {
    double value = 0;
    for (int k = 0; k < size(); ++k) {
        value += weights_[k] * curves_[k].flat_value();
    }
    return value;
}

double RateQuadrature::safe_investment(const SmallVector& weights, double outflow) const {
    double needed = -unlimited;
    for (int k = 0; k < size(); ++k) {
        const ProjectionView& view = views_[k].projection;
        const int last = view.assets;
        const auto amount = [&](int i) { return i == last ? view.cash_return : weights(i); };
        double mean = 0;
        double variance = 0;
        for (int i = 0; i <= last; ++i) {
            mean += amount(i) * view.mean[i];
            for (int j = 0; j <= last; ++j) {
                variance += amount(i) * amount(j) * view.covariance[i * (last + 1) + j];
            }
        }
        const double reach = view.nodes[view.pairs - 1].hermite[1];
        const double gross = mean - reach * std::sqrt(std::max(variance, 0.0));
        const double paid = outflow * view.mean[last] + reach * std::sqrt(view.shock_variance);
        needed = std::max(needed, gross > 0 ? (curves_[k].flat_from() + paid) / gross : unlimited);
    }
    return needed;
}

}  // namespace pensionx::detail
