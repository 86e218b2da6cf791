#include <algorithm>
#include <cmath>

#include "certificate/cut_objective.hpp"
#include "certificate/portfolios.hpp"
#include "problem/traits.hpp"
#include "require.hpp"

namespace pensionx::certificate {

namespace {

class SaverCuts final : public CutObjective {
public:
    SaverCuts(const Problem& problem, const PowerUtility& utility)
        : problem_(problem),
          utility_(utility),
          aversion_(utility.risk_aversion),
          // Amounts stay where their marginal utility can be represented.
          span_(std::exp(std::min(10.0, 300 / aversion_))),
          bequests_(tangents(0.02)) {
        const bool earns = std::any_of(utility.life.begin(), utility.life.end(),
                                       [](const LifePeriod& life) { return life.income != 0; });
        for (int date = 0; date < problem.dates(); ++date) {
            const LifePeriod life = utility.at(date);
            detail::require(
                Portfolios(problem.portfolio_limits(date), problem.assets()).is_long_only() &&
                    (!earns || problem.floor(date) >= 0 || life.min_next_wealth >= 0),
                "a bound needs a saver who neither borrows nor sells short");
            detail::require(life.min_next_wealth <= 0 && problem.floor(date) <= 0 &&
                                life.income >= std::max(life.min_consumption, 0.0),
                            "a bound needs a saver whose floors are met by income alone");
            detail::require(life.income_deviation == 0 && problem.market(date).growth == 0 &&
                                problem.market(date).growth_volatility == 0,
                            "a bound needs a saver whose income is sure");
        }
    }

    [[nodiscard]] double degree() const override { return 0; }
    [[nodiscard]] double floor(int /*date*/) const override { return 0; }

    [[nodiscard]] double scale(double value) const override {
        return aversion_ == 1 ? problem_.step * problem_.dates() / 2 : std::abs(value) + 1e-200;
    }

    [[nodiscard]] std::vector<double> trial_points(int /*date*/) const override {
        std::vector<double> found;
        for (const double height :
             ladder(1 / span_, span_, [&](double x) { return x * ratio(1); })) {
            found.push_back(-1 / height);
        }
        found.push_back(0);
        const double most = span_ * std::max(1.0, problem_.start);
        const auto next = [&](double x) { return x * ratio(x < 0.01 || x > 100 ? 1 : 0.4); };
        for (const double amount : ladder(problem_.step / span_, most, next)) {
            found.push_back(amount);
        }
        return found;
    }

    /// The slope is minus the marginal utility of a consumption c. The depth is added to 1 / c.
    [[nodiscard]] double steeper(int /*date*/, double slope, double depth) const override {
        return -std::pow(std::pow(std::max(-slope, 0.0), 1 / aversion_) + depth, aversion_);
    }

    /// At the price of wealth that the line sets, consumption and the death sum are free choices.
    [[nodiscard]] Cut cut(int date, double invested, const Line& continuation) const override {
        const LifePeriod life = utility_.at(date);
        const double step = problem_.step;
        const double price = std::abs(continuation.slope);
        Cut found{invested - step * life.income,
                  {continuation.slope, continuation.intercept - price * step * life.income}};
        const auto buy = [&](double weight, double unit_cost, double least, double most) {
            const double free = std::pow(weight / (price * unit_cost), 1 / aversion_);
            const double amount = std::min(std::max(free, least), most);
            found.fund += unit_cost * amount;
            found.line.intercept += price * unit_cost * amount - weight * utility(amount);
        };
        if (life.consumes) {
            buy(step, step, life.min_consumption, life.max_consumption);
        }
        if (life.bequest_weight > 0 && life.bequest_share == 0) {
            buy(life.bequest_weight * problem_.periods[date].discount, life.death_price, 0,
                unlimited);
        }
        return found;
    }

    [[nodiscard]] Cuts terminal() const override {
        const double outside = detail::outside_asset(problem_.terminal_target);
        return utility_.terminal_weight > 0
                   ? weighted_sum(utility_.terminal_weight, tangents(0.004, outside), 0, Cuts(1))
                   : Cuts(1);
    }

    /// Heirs who get a share of the investment get it before the survivors' credit.
    [[nodiscard]] Cuts on_arrival(int date, Cuts value) const override {
        const LifePeriod life = utility_.at(date - 1);
        Cuts left(1);
        if (life.bequest_weight > 0 && life.bequest_share > 0) {
            const double share = life.bequest_share * problem_.periods[date - 1].rescale;
            left = bequests_;
            for (Cut& cut : left) {
                cut.fund /= share;
                cut.line.slope *= share;
            }
        }
        return weighted_sum(life.survival, value, life.bequest_weight, left);
    }

    [[nodiscard]] double survival(int date) const override { return utility_.at(date).survival; }

    [[nodiscard]] double breach(int date, double fund, double flow) const override {
        const LifePeriod life = utility_.at(date);
        return std::max(-fund / problem_.step - flow,
                        flow - life.income + std::max(life.min_consumption, 0.0));
    }

private:
    [[nodiscard]] double utility(double amount) const {
        return aversion_ == 1 ? std::log(amount)
                              : std::pow(amount, 1 - aversion_) / (1 - aversion_);
    }

    /// The ratio of two amounts whose marginal utilities differ by about this much in the
    /// logarithm.
    [[nodiscard]] double ratio(double change) const {
        return std::exp(change / std::max(aversion_, 1.5));
    }

    /// Tangents to  -U(amount + added),  whose slopes are a few times `change` apart in the
    /// logarithm.
    [[nodiscard]] Cuts tangents(double change, double added = 0) const {
        Cuts cuts;
        const auto next = [&](double x) {
            return x * ratio(change * (x < 0.05 || x > 200 ? 20 : 3));
        };
        for (const double amount :
             ladder(0.1 / span_, span_ * std::max(1.0, problem_.start), next)) {
            const double slope = -std::pow(amount + added, -aversion_);
            cuts.push_back({amount, {slope, -utility(amount + added) - slope * amount}});
        }
        return in_order(cuts);
    }

    const Problem& problem_;
    const PowerUtility& utility_;
    double aversion_;
    double span_;
    Cuts bequests_;
};

}  // namespace

std::unique_ptr<CutObjective> saver_cuts(const Problem& problem, const PowerUtility& utility) {
    return std::make_unique<SaverCuts>(problem, utility);
}

}  // namespace pensionx::certificate
