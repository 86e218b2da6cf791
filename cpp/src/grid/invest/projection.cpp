#include "grid/invest/projection.hpp"

#include <algorithm>

#include "numerics/graded_rule.hpp"
#include "numerics/portable.hpp"
#include "problem/step_law.hpp"

namespace pensionx::detail {

namespace {

/// Few nodes are asked for where the value is smooth, and many where it has kinks.
std::vector<NodePair> node_pairs(int count, int graded_from, double total_weight) {
    const int pairs = std::max((count + 1) / 2, 2);
    const QuadratureRule rule =
        2 * pairs < graded_from ? gauss_hermite(2 * pairs) : graded_rule(2 * pairs);
    std::vector<NodePair> nodes;
    for (int k = pairs; k < 2 * pairs; ++k) {
        const double u = rule.nodes[k];
        NodePair& node = nodes.emplace_back(NodePair{{1, u}, {}});
        for (int j = 2; j <= shape_degree; ++j) {
            node.hermite[j] = u * node.hermite[j - 1] - (j - 1) * node.hermite[j - 2];
        }
        for (int j = 0; j <= shape_degree; ++j) {
            node.weighted[j] = total_weight * rule.weights[k] * node.hermite[j];
        }
    }
    return nodes;
}

}  // namespace

bool Projection::fits(const Market& market) {
    return market.jump_rate == 0 &&
           (market.growth_volatility == 0 || market.outflow_volatility == 0);
}

/// A holding is paid for out of cash.
void Projection::pay_from_cash(const double* relative, double cash_return) {
    const auto size = static_cast<int>(factor_mean_.size());
    const int last = size - 1;
    mean_.clear();
    covariance_.clear();
    const auto paid = [&](int i) { return i == last ? 0 : cash_return; };
    const auto of_factors = [&](int i, int j) {
        return factor_mean_[i] * factor_mean_[j] * relative[i * size + j];
    };
    for (int i = 0; i < size; ++i) {
        mean_.push_back(factor_mean_[i] - paid(i) * factor_mean_[last]);
        for (int j = 0; j < size; ++j) {
            covariance_.push_back(of_factors(i, j) - paid(i) * of_factors(last, j) -
                                  paid(j) * of_factors(i, last) +
                                  paid(i) * paid(j) * of_factors(last, last));
        }
    }
    // Assets that repeat one another would leave Newton's step undefined.
    const double ridge = 1e-10 * *std::max_element(covariance_.begin(), covariance_.end());
    for (int i = 0; i < last; ++i) {
        covariance_[i * size + i] += ridge;
    }
}

void Projection::rescale(const Projection& base, const double* returns, double cash_return,
                         double growth) {
    view_ = base.view_;
    factor_mean_ = base.factor_mean_;
    // In this order, an asset that is the same as cash earns exactly what cash does.
    for (int i = 0; i <= view_.assets; ++i) {
        factor_mean_[i] = (i < view_.assets ? returns[i] : 1) * (factor_mean_[i] / growth);
    }
    pay_from_cash(view_.relative, cash_return);
    view_.factor_mean = factor_mean_.data();
    view_.mean = mean_.data();
    view_.covariance = covariance_.data();
    view_.cash_return = cash_return;
    view_.shock_variance /= growth * growth;
}

Projection::Projection(const Market& market, double step, const Traits& traits, int count,
                       bool corrects_shape) {
    const StepLaw law(market, step);
    const int last = law.growth_index();
    const int size = last + 1;
    const auto between = [&](int i, int j) { return law.covariance[i * law.size() + j]; };
    // The logarithm of factor i is that of return i, or zero for cash, less that of G.
    const auto of_return = [&](int i, int j) { return i == last ? 0 : between(i, j); };
    const auto with_growth = [&](int i) { return of_return(i, last) - between(last, last); };
    const auto log_covariance = [&](int i, int j) {
        return (j == last ? 0 : of_return(i, j) - between(last, j)) - with_growth(i);
    };
    for (int i = 0; i < size; ++i) {
        const double centre = (i == last ? 0 : law.mean[i]) - law.mean[last];
        factor_mean_.push_back(
            portable::exp(centre + traits.degree * with_growth(i) + log_covariance(i, i) / 2));
        for (int j = 0; j < size; ++j) {
            relative_.push_back(portable::expm1(log_covariance(std::max(i, j), std::min(i, j))));
        }
    }

    pay_from_cash(relative_.data(), law.cash_return);

    const double degree = traits.degree;
    nodes_ =
        node_pairs(count, traits.is_utility() ? least_graded : 20,
                   portable::exp(degree * (law.mean[last] + degree * between(last, last) / 2)));
    const double shock = between(law.outflow_index(), law.outflow_index());
    view_ = {last,
             static_cast<int>(nodes_.size()),
             nodes_.data(),
             factor_mean_.data(),
             relative_.data(),
             mean_.data(),
             covariance_.data(),
             law.cash_return,
             shock * factor_mean_[last] * factor_mean_[last],
             law.is_random(last),
             corrects_shape};
}

}  // namespace pensionx::detail
