#pragma once

#include <memory>
#include <vector>

#include "grid/invest/curve.hpp"
#include "grid/invest/opportunities.hpp"
#include "grid/invest/projection.hpp"
#include "pensionx/stack.hpp"

namespace pensionx::detail {

/// One way in which a further state can move, and the next date's value if it does.
struct NextStateNode {
    double chance = 1;
    /// The rate's standard normal shock.
    double shock = 0;
    /// The ratio of the unit of money of `next` to the current layer's own unit at the next
    /// date.
    double growth = 1;
    Rule next;
};

/// Gauss-Hermite quadrature over the shock to a rate that is correlated with the returns. Each node
/// of the rate's shock is a branch: an ordinary step, with its own value function, and with the law
/// that the returns have given that shock.
class RateQuadrature {
public:
    /// The quadrature for the returns given the rate's shock: about `nodes` outcomes, or else, if
    /// it is not zero, `portfolio_nodes` along each portfolio.
    struct Resolution {
        int nodes;
        int portfolio_nodes;
        bool corrects_shape;
    };

    RateQuadrature(const RateLaw& law, double step, const Traits& traits);

    /// Lays out a date's returns, and gives the outcomes of all branches together.
    const Nodes& lay_returns(const Market& market, const std::vector<NextStateNode>& next_nodes,
                             const Resolution& resolution);
    /// Lays out the next nodes' values.
    void lay_values(const std::vector<NextStateNode>& next_nodes, const Kernels& kernels,
                    bool has_hinges);

    [[nodiscard]] int size() const { return static_cast<int>(views_.size()); }
    /// The branches, if they have nodes along each portfolio; otherwise null.
    [[nodiscard]] const BranchView* projected() const { return base_ ? views_.data() : nullptr; }
    /// Of branches that are not projected.
    [[nodiscard]] NodeView nodes(int branch) const { return opportunities_[branch].nodes(); }
    [[nodiscard]] const Curve& curve(int branch) const { return curves_[branch]; }
    /// The total weight of a branch's nodes.
    [[nodiscard]] double weight(int branch) const { return weights_[branch]; }
    [[nodiscard]] const Curve& middle() const { return curves_[size() / 2]; }

    /// From this fund on, more money changes nothing in any branch; and the expected value there.
    [[nodiscard]] double flat_from() const;
    [[nodiscard]] double flat_value() const;
    /// The least investment at which these weights reach `flat_from` at every projected node.
    [[nodiscard]] double safe_investment(const SmallVector& weights, double outflow) const;

private:
    void lay_residual(const Market& market, const Resolution& resolution);

    const RateLaw& law_;
    double step_;
    Traits traits_;
    /// The market's law given the rate's shock, and its quadrature.
    Market residual_;
    Resolution resolution_{};
    Nodes residual_nodes_;
    std::unique_ptr<Projection> base_;

    Nodes one_;
    Nodes all_;
    std::vector<std::unique_ptr<Projection>> projections_;
    std::vector<Opportunities> opportunities_;
    std::vector<Curve> curves_;
    std::vector<BranchView> views_;
    std::vector<double> weights_;
};

}  // namespace pensionx::detail
