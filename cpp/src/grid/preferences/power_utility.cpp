#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <utility>
#include <vector>

#include "buffer.hpp"
#include "grid/preferences/preferences.hpp"
#include "grid/preferences/spending.hpp"
#include "numerics/portable.hpp"
#include "policy/segments.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// Entries that are worked on at once, on the stack.
constexpr int spending_stretch = 4 * block_size;

/// Values and marginals are consumption equivalents. `Spending` turns a marginal into consumption.
class UtilityPreferences final : public Preferences {
public:
    UtilityPreferences(const PowerUtility& utility, double step, const Kernels& kernels)
        : Preferences(traits_of(utility), kernels), utility_(utility), step_(step) {}

    [[nodiscard]] Rule terminal(double target) const override {
        const double outside = outside_asset(target);
        Rule rule;
        rule.fund = {0, 1};
        if (outside > 0) {
            // Heirs get none of it, so with a bequest the value is not linear in the fund.
            rule.fund = {0};
            for (int k = -400; k <= 300; ++k) {
                rule.fund.push_back(portable::exp(k / 40.0));
            }
        }
        const double kept = utility_.estate_share;
        const double per_value =
            kept * portable::pow(kept * utility_.terminal_weight, -1 / risk_aversion());
        for (const double fund : rule.fund) {
            rule.value.push_back(kept * (fund + outside));
            rule.marginal.push_back(fund + outside > 0 ? (fund + outside) * per_value : 0);
        }
        rule.utility_weight = utility_.terminal_weight;
        return rule;
    }

    void begin(int date, const Period& period, Rule& next) override {
        life_ = utility_.at(date);
        spending_ = Spending(life_, risk_aversion());
        discount_ = period.discount;
        least_next_ = std::max(next.fund.front(), life_.min_next_wealth) * period.rescale;
        restate(next, period.rescale);
        later_weight_ = discount_ * next.utility_weight;
        const bool insured = life_.bequest_weight > 0 && life_.bequest_share == 0;
        cover_weight_ = insured ? discount_ * life_.bequest_weight : 0;
        const double kept = utility_.estate_share;
        cover_ratio_ =
            insured ? portable::pow(kept * cover_weight_ / life_.death_price, 1 / risk_aversion()) /
                          kept
                    : 0;
    }

    [[nodiscard]] double least_next() const override { return least_next_; }

    /// With no future, the marginal is set so high that any wealth on the grid is all consumed.
    [[nodiscard]] std::optional<ContinuationValue> value_without_future() const override {
        return later_weight_ > 0 ? std::nullopt : std::optional(ContinuationValue{1, 1e10 / step_});
    }

    void discount(int count, double* value, double* marginal, const double* value_unit,
                  const double* marginal_unit) const override {
        kernels().raise(value, count, 1, is_log() ? 0 : 1 / traits().degree, value_unit);
        kernels().raise(marginal, count, -discount_, -1 / risk_aversion(), marginal_unit);
    }

    void best_flows(int count, const double* /*invested*/, const double* marginal,
                    double* flow) const override {
        const double cover_cost = cover_ratio_ * life_.death_price / step_;
        // Each entry is written before it is read.
        std::array<double, spending_stretch> consumed;
        for (int first = 0; first < count; first += spending_stretch) {
            const int size = std::min(spending_stretch, count - first);
            spending_.write_consumption(kernels(), size, marginal + first, consumed.data());
            spending_.write_flows(kernels(), size, consumed.data(), flow + first);
        }
        for_each_index(kernels(), count,
                       [=](std::size_t k) { flow[k] -= cover_cost * marginal[k]; });
    }

    /// The power mean of consumption, the death sum, and the equivalent of all that follows.
    void add_today(int count, const double* /*fund*/, const double* /*flow*/, double* value,
                   double* marginal) const override {
        // Each entry is written before it is read.
        std::array<double, spending_stretch> consumed;
        std::array<double, spending_stretch> cover;
        const double total = total_weight();
        for (int first = 0; first < count; first += spending_stretch) {
            const int size = std::min(spending_stretch, count - first);
            spending_.write_consumption(kernels(), size, marginal + first, consumed.data());
            for_each_index(kernels(), size,
                           [share = 1 / life_.spending_ratio,
                            ratio = cover_ratio_ * utility_.estate_share, from = marginal + first,
                            spent = consumed.data(), left = cover.data()](std::size_t k) {
                               spent[k] *= share;
                               left[k] = ratio * from[k];
                           });
            power_sum({{consumption_weight() / total, consumed.data()},
                       {cover_weight_ / total, cover.data()},
                       {later_weight_ / total, value + first}},
                      traits().degree, size, value + first);
        }
    }

    [[nodiscard]] ContinuationValue extended(ContinuationValue to_go, double distance,
                                             double marginal, ContinuationValue behind,
                                             double run) const override {
        // At the least solvent wealth the value and the marginal are zero, but for rounding.
        const auto rounded = [](double amount, double before) {
            return amount > 1e-6 * before ? amount : 0;
        };
        return {rounded(to_go.value + (to_go.value - behind.value) * (distance / run), to_go.value),
                rounded(marginal, to_go.marginal)};
    }

    [[nodiscard]] double value_between(ContinuationValue left, ContinuationValue right,
                                       double /*width*/, double share) const override {
        return left.value + share * (right.value - left.value);
    }

    /// With no more to be had from the future, a poorer saver spends less, down to the minimum.
    [[nodiscard]] std::vector<Choice> forced_choices(const Choice& first) const override {
        const double top = first.later.marginal;
        const double bottom =
            cover_ratio_ > 0 ? 0 : (life_.consumes ? spending_.leaves_least() : top);
        std::vector<double> marginals;
        marginals.reserve(block_size * 2);
        // The steps widen, since a saver far below the top is rare.
        const double widest = std::min(widest_step(), 0.5);
        double ratio = 0.985;
        double below = top * ratio;
        while (below > std::max(bottom, 1e-3)) {
            marginals.push_back(below);
            ratio = std::max(ratio - 0.002, below > 0.4 * top ? 1 - widest : 0.5);
            below *= ratio;
        }
        std::vector<double> kinks = spending_.starts();
        kinks.push_back(bottom);
        // Where consumption stops rising the marginal jumps, so that kink is kept just below it.
        for (const double stop : spending_.stops()) {
            kinks.push_back(std::min(stop * (1 - 1e-7), top));
        }
        for (const double kink : kinks) {
            marginals.insert(
                std::lower_bound(marginals.begin(), marginals.end(), kink, std::greater<>()), kink);
        }
        std::vector<double> flows(marginals.size());
        best_flows(static_cast<int>(flows.size()), nullptr, marginals.data(), flows.data());
        std::vector<Choice> choices;
        choices.reserve(flows.size());
        for (std::size_t k = 0; k < flows.size(); ++k) {
            const double marginal = marginals[k];
            const double flow = flows[k];
            const double fund = first.invested - flow * step_;
            if (marginal >= bottom && fund < (choices.empty() ? first : choices.back()).fund -
                                                 1e-12 * (1 + std::abs(fund))) {
                choices.push_back({fund, flow, first.invested, {first.later.value, marginal}});
            }
        }
        return choices;
    }

    [[nodiscard]] std::vector<double> marginal_kinks() const override {
        if (!life_.consumes) {
            return {};
        }
        std::vector<double> kinks = spending_.starts();
        kinks.erase(std::remove(kinks.begin(), kinks.end(), 0.0), kinks.end());
        const std::vector<double> stops = spending_.stops();
        kinks.insert(kinks.end(), stops.begin(), stops.end());
        for (const auto& [stop, start] : spending_.pauses()) {
            const auto parts =
                1 + static_cast<int>(std::min((start / stop - 1) / widest_step(), 15.0));
            for (int part = 1; part < parts; ++part) {
                kinks.push_back(stop + (start - stop) * part / parts);
            }
        }
        return kinks;
    }

    void complete(Rule& rule) const override {
        rule.utility_weight = total_weight();
        rule.income = spending_.income();
        rule.death_price = cover_ratio_ > 0 ? life_.death_price : 0;
        rule.death_sum.clear();
        for (std::size_t k = 0; cover_ratio_ + life_.bequest_share > 0 && k < rule.fund.size();
             ++k) {
            rule.death_sum.push_back(cover_ratio_ * rule.marginal[k] +
                                     life_.bequest_share * rule.fund[k]);
        }
    }

private:
    [[nodiscard]] double risk_aversion() const { return utility_.risk_aversion; }
    [[nodiscard]] bool is_log() const { return risk_aversion() == 1; }
    [[nodiscard]] double consumption_weight() const {
        return life_.consumes ? step_ * life_.spending_ratio : 0;
    }
    [[nodiscard]] double total_weight() const {
        return consumption_weight() + cover_weight_ + later_weight_;
    }

    /// Where only one of consumption and savings moves, the value is curved. This is the relative
    /// step in the marginal over which a line misses the utility by about 0.02%.
    [[nodiscard]] double widest_step() const {
        const double share = consumption_weight() / total_weight();
        const double curvature =
            risk_aversion() * std::max(std::abs(risk_aversion() - 1), 1.0) * share * (1 - share);
        return std::max(std::sqrt(8 * 2e-4 / (curvature + 1e-9)), 0.01);
    }

    /// Terms of no weight are left out. If all are, `out` is left alone.
    void power_sum(std::initializer_list<PowerTerm> terms, double exponent, int count,
                   double* out) const {
        std::array<PowerTerm, 3> kept{};
        const auto* end = std::copy_if(terms.begin(), terms.end(), kept.data(),
                                       [](const PowerTerm& term) { return term.weight > 0; });
        if (end != kept.data()) {
            kernels().power_sum(kept.data(), static_cast<int>(end - kept.data()), exponent, count,
                                out);
        }
    }

    /// What heirs inherit cannot be negative, and their marginal utility is steep next to zero.
    static void resample_from_zero(Rule& next) {
        // Steps in the logarithm from 5e-5 to 1, which get finer with the grid.
        const int steps = std::max(60, static_cast<int>(next.fund.size()) / 3);
        std::vector<double> funds{0};
        for (int k = steps; k >= 0; --k) {
            funds.push_back(portable::exp(-10.0 * k / steps));
        }
        std::copy_if(next.fund.begin(), next.fund.end(), std::back_inserter(funds),
                     [](double fund) { return fund > 1e-6; });
        std::inplace_merge(funds.begin(), funds.begin() + steps + 2, funds.end());
        const auto is_close = [](double low, double high) { return high - low < 1e-9 * high; };
        funds.erase(std::unique(funds.begin(), funds.end(), is_close), funds.end());
        for (auto* column : {&next.value, &next.marginal}) {
            std::vector<double> values(funds.size());
            std::transform(funds.begin(), funds.end(), values.begin(),
                           [&](double fund) { return interpolate(next.fund, *column, fund); });
            *column = std::move(values);
        }
        next.fund = std::move(funds);
    }

    /// The next value before survival credits, over both outcomes: alive, and leaving a share.
    void restate(Rule& next, double rescale) {
        const double heirs_weight = life_.bequest_share > 0 ? life_.bequest_weight : 0;
        // A future whose weight is below rounding is left out.
        const bool has_future =
            next.marginal.back() < 1e12 * (next.fund.back() - next.fund.front()) / step_;
        const double survival = has_future && next.utility_weight > 0 ? life_.survival : 0;
        const double own_weight = survival * next.utility_weight;
        next.utility_weight = own_weight + heirs_weight;
        if (next.utility_weight == 0 || (survival == 1 && rescale == 1 && heirs_weight == 0)) {
            return;
        }
        if (heirs_weight > 0 && next.fund.front() < 0) {
            resample_from_zero(next);
            least_next_ = std::max(least_next_, 0.0);
        }
        const auto count = static_cast<int>(next.fund.size());
        const double inherited = life_.bequest_share * utility_.estate_share;
        Buffer<double> bequest(count);
        for (int k = 0; k < count; ++k) {
            next.fund[k] *= rescale;
            bequest[k] = next.fund[k] * inherited;
        }
        power_sum({{own_weight / next.utility_weight, next.value.data()},
                   {heirs_weight / next.utility_weight, bequest.data()}},
                  traits().degree, count, next.value.data());
        power_sum({{survival / rescale, next.marginal.data()},
                   {heirs_weight * inherited, bequest.data()}},
                  -risk_aversion(), count, next.marginal.data());
    }

    PowerUtility utility_;
    double step_;
    LifePeriod life_;
    Spending spending_;
    double discount_ = 1;
    double least_next_ = 0;
    double later_weight_ = 0;
    /// The weight on the utility of a chosen death sum, and that sum over the marginal.
    double cover_weight_ = 0;
    double cover_ratio_ = 0;
};

}  // namespace

std::unique_ptr<Preferences> make_preferences(const PowerUtility& utility, double step,
                                              const Kernels& kernels) {
    return std::make_unique<UtilityPreferences>(utility, step, kernels);
}

}  // namespace pensionx::detail
