#pragma once

#include <algorithm>
#include <vector>

#include "simd/views.hpp"

namespace pensionx::detail {

/// (sum of weight value^exponent)^(1 / exponent) at many points, without overflow. At exponent
/// zero it is the geometric mean, and the weights must add up to 1.
class PowerSum {
public:
    PowerSum(const Kernels& kernels, double exponent, int count)
        : kernels_(kernels), exponent_(exponent), count_(count) {}

    /// The values must outlive this object. A term of no weight is left out.
    void add(double weight, const double* values) {
        if (weight > 0) {
            terms_.push_back({weight, values});
        }
    }

    /// `out` may be one of the terms. With no terms it is left alone.
    void write(double* out) const {
        if (terms_.empty()) {
            return;
        }
        // Beside the term that dominates, every power is at most 1.
        std::vector<double> unit(terms_[0].values, terms_[0].values + count_);
        for (const Term& term : terms_) {
            std::transform(unit.begin(), unit.end(), term.values, unit.begin(),
                           [&](double a, double b) {
                               return exponent_ > 0 ? std::max(a, b) : std::min(a, b);
                           });
        }
        std::vector<double> sum(count_, 0.0);
        std::vector<double> power(count_);
        for (const Term& term : terms_) {
            for (int k = 0; k < count_; ++k) {
                power[k] = unit[k] > 0 ? term.values[k] / unit[k] : 1;
            }
            kernels_.logarithms(power.data(), count_);
            if (exponent_ != 0) {
                exponentiate(power, exponent_);
            }
            for (int k = 0; k < count_; ++k) {
                sum[k] += term.weight * power[k];
            }
        }
        if (exponent_ != 0) {
            kernels_.logarithms(sum.data(), count_);
        }
        exponentiate(sum, exponent_ != 0 ? 1 / exponent_ : 1);
        for (int k = 0; k < count_; ++k) {
            out[k] = unit[k] * sum[k];
        }
    }

private:
    struct Term {
        double weight;
        const double* values;
    };

    void exponentiate(std::vector<double>& logarithms, double factor) const {
        for (double& logarithm : logarithms) {
            logarithm *= factor;
        }
        kernels_.exponentials(logarithms.data(), count_);
    }

    const Kernels& kernels_;
    double exponent_;
    int count_;
    std::vector<Term> terms_;
};

}  // namespace pensionx::detail
