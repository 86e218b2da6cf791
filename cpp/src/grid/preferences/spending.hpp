#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "numerics/portable.hpp"
#include "problem/budget.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

/// A saver's best consumption at one date, as a function of the marginal value of savings, which
/// is held as its consumption equivalent m.
///
/// At a marginal tax rate r, the first-order condition  (1 - r) U'(c / n) = U'(m)  gives
/// c = n m (1 - r)^(1 / g),  with n the spending ratio and g the risk aversion. Between the lines
/// of two bands, consumption stays at the threshold.
class Spending {
public:
    explicit Spending(const LifePeriod& life = {}, double risk_aversion = 1)
        : budget_(life),
          least_(life.consumes ? life.min_consumption : 0),
          most_(life.consumes ? life.max_consumption : 0),
          slopes_{life.spending_ratio} {
        for (const Budget::Band& band : budget_.bands) {
            slopes_.push_back(life.spending_ratio * portable::pow(band.kept, 1 / risk_aversion));
        }
    }

    [[nodiscard]] double income() const { return budget_.income; }

    void write_consumption(const Kernels& kernels, int count, const double* marginal,
                           double* out) const {
        for_each_index(kernels, count,
                       [=, slope = slopes_[0], least = least_, most = most_](std::size_t k) {
                           out[k] = lesser(greater(slope * marginal[k], least), most);
                       });
        for (std::size_t band = 0; band < budget_.bands.size(); ++band) {
            const double from = greater(budget_.bands[band].consumption, least_);
            for_each_index(kernels, count, [=, slope = slopes_[band + 1]](std::size_t k) {
                out[k] = lesser(out[k], greater(slope * marginal[k], from));
            });
        }
    }

    void write_flows(const Kernels& kernels, int count, const double* consumption,
                     double* flow) const {
        for_each_index(kernels, count, [=, income = budget_.income](std::size_t k) {
            flow[k] = income - consumption[k];
        });
        for (const Budget::Band& band : budget_.bands) {
            for_each_index(kernels, count, [=](std::size_t k) {
                flow[k] = lesser(flow[k], band.flow(consumption[k]));
            });
        }
    }

    /// The marginal up to which the least is consumed.
    [[nodiscard]] double leaves_least() const { return leaving(least_); }

    /// The marginals at which consumption reaches a threshold or its limit, and stays there.
    [[nodiscard]] std::vector<double> stops() const {
        std::vector<double> found;
        for (const double spent : thresholds()) {
            found.push_back(reaching(spent));
        }
        if (most_ < unlimited) {
            found.push_back(reaching(most_));
        }
        return found;
    }

    /// The marginals at which it starts to rise again.
    [[nodiscard]] std::vector<double> starts() const {
        std::vector<double> found{leaving(least_)};
        for (const double spent : thresholds()) {
            found.push_back(leaving(spent));
        }
        return found;
    }

    /// The marginals between which it stays at each threshold.
    [[nodiscard]] std::vector<std::pair<double, double>> pauses() const {
        std::vector<std::pair<double, double>> found;
        for (const double spent : thresholds()) {
            found.emplace_back(reaching(spent), leaving(spent));
        }
        return found;
    }

private:
    /// The consumption at each threshold that lies between the limits.
    [[nodiscard]] std::vector<double> thresholds() const {
        std::vector<double> found;
        for (const Budget::Band& band : budget_.bands) {
            if (least_ < band.consumption && band.consumption < most_) {
                found.push_back(band.consumption);
            }
        }
        return found;
    }

    [[nodiscard]] double reaching(double spent) const {
        const auto is_below = [=](const Budget::Band& band) { return band.consumption < spent; };
        return spent / slopes_[std::count_if(budget_.bands.begin(), budget_.bands.end(), is_below)];
    }

    [[nodiscard]] double leaving(double spent) const {
        const auto is_met = [=](const Budget::Band& band) { return band.consumption <= spent; };
        return spent / slopes_[std::count_if(budget_.bands.begin(), budget_.bands.end(), is_met)];
    }

    Budget budget_;
    double least_;
    double most_;
    /// Of consumption in the marginal: below the first band, and in each.
    std::vector<double> slopes_;
};

}  // namespace pensionx::detail
