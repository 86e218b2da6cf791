#pragma once

// The expected value of the next date, and its derivatives: the inner loop of the grid solver.

#include "simd/elementary.hpp"
#include "simd/lookup.hpp"
#include "simd/sums.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

constexpr int curve_stride = 4;

/// A value function to be minimised, with its first two derivatives.
struct Sample {
    Doubles value;
    Doubles marginal;
    Doubles curvature;
};

class LossSampler {
public:
    static constexpr bool is_loss = true;

    PENSIONX_INLINE void start(const CurveView& curve, Doubles /*base*/) { origin_ = curve.origin; }

    [[nodiscard]] PENSIONX_INLINE Sample at(Doubles x, const Columns& row) const {
        const Doubles u = x - origin_;
        const Doubles rise = row.b * u;
        return {row.c + u * (row.d + 0.5 * rise), row.a + rise, row.b};
    }

    [[nodiscard]] PENSIONX_INLINE static Doubles marginal_unit() { return splat(1); }
    [[nodiscard]] PENSIONX_INLINE static Doubles value_unit() { return splat(1); }

private:
    double origin_;
};

/// Powers are taken of ratios to the riskless outcome, so that no risk aversion overflows them.
/// The value is (e / e0)^(1 - g), or log(e / e0), for consumption equivalents e.
class UtilitySampler {
public:
    static constexpr bool is_loss = false;

    PENSIONX_INLINE void start(const CurveView& curve, Doubles base) {
        risk_aversion_ = curve.risk_aversion;
        whole_ = whole_exponent(risk_aversion_ - 1);
        double x[lanes];
        std::uint64_t rows[lanes];
        store(x, base);
        locate(curve.index, x, lanes, curve_stride, rows);
        const Columns row = load_columns(curve.rows, rows);
        marginal_unit_ = max(row.a + row.b * base, splat(1e-150));
        value_unit_ = max(row.c + row.d * base, splat(1e-150));
        per_marginal_ = 1.0 / marginal_unit_;
        per_value_ = 1.0 / value_unit_;
    }

    [[nodiscard]] PENSIONX_INLINE Sample at(Doubles x, const Columns& row) const {
        const Doubles ratio = max((row.a + row.b * x) * per_marginal_, splat(1e-15));
        const Doubles value_ratio = max((row.c + row.d * x) * per_value_, splat(1e-15));
        const Doubles bend = (risk_aversion_ * per_marginal_) * row.b;
        if (whole_ > 0) {
            const Doubles per_both = 1.0 / (ratio * value_ratio);
            const Doubles inverse = per_both * value_ratio;
            const Doubles marginal_utility = whole_power(inverse, whole_ + 1);
            return {whole_power(per_both * ratio, whole_), -marginal_utility,
                    marginal_utility * (bend * inverse)};
        }
        const Doubles marginal_utility = power(log(ratio), -risk_aversion_);
        const Doubles log_value = log(value_ratio);
        return {risk_aversion_ == 1 ? log_value : power(log_value, 1 - risk_aversion_),
                -marginal_utility, marginal_utility * (bend / ratio)};
    }

    [[nodiscard]] PENSIONX_INLINE Doubles marginal_unit() const { return marginal_unit_; }
    [[nodiscard]] PENSIONX_INLINE Doubles value_unit() const { return value_unit_; }

private:
    PENSIONX_INLINE static Doubles power(Doubles logarithm, double exponent) {
        return exp(clamp(logarithm * exponent, -500, 500));
    }

    double risk_aversion_;
    int whole_;
    Doubles marginal_unit_;
    Doubles value_unit_;
    Doubles per_marginal_;
    Doubles per_value_;
};

/// Each lane is a node.
template <class Sampler>
void expect_nodes_with(const CurveView& curve, const NodeView& view, double base,
                       const double* holdings, double* scratch, const ExpectationView& out) {
    const NodeView nodes = view;
    const int padded = nodes.padded;
    double* values = scratch;
    double* marginals = values + padded;
    double* curvatures = marginals + padded;
    Sampler sampler;
    sampler.start(curve, splat(base));
    alignas(64) double next[block_size];
    alignas(64) std::uint64_t rows[block_size];
    for (int first = 0; first < padded; first += block_size) {
        const int size = padded - first < block_size ? padded - first : block_size;
        for (int j = 0, k = first; j < size; j += lanes, k += lanes) {
            Doubles x = base * load(nodes.deflator + k) - load(nodes.shock + k);
            for (int i = 0; i < nodes.assets; ++i) {
                x += holdings[i] * load(nodes.excess + i * padded + k);
            }
            store(next + j, x);
        }
        locate(curve.index, next, size, curve_stride, rows);
        for (int j = 0, k = first; j < size; j += lanes, k += lanes) {
            const Sample sample = sampler.at(load(next + j), load_columns(curve.rows, rows + j));
            store(values + k, sample.value);
            store(marginals + k, sample.marginal * load(nodes.weight + k));
            store(curvatures + k, sample.curvature * load(nodes.weight + k));
        }
    }
    *out.value = dot(values, nodes.weight, padded);
    *out.by_base = dot(marginals, nodes.deflator, padded);
    *out.marginal_unit = sampler.marginal_unit()[0];
    *out.value_unit = sampler.value_unit()[0];
    for (int i = 0; i < nodes.assets; ++i) {
        const double* excess = nodes.excess + i * padded;
        out.gradient[i] = dot(marginals, excess, padded);
        double* bend = values;
        for (int k = 0; k < padded; k += lanes) {
            store(bend + k, load(curvatures + k) * load(excess + k));
        }
        out.cross[i] = dot(bend, nodes.deflator, padded);
        for (int j = 0; j <= i; ++j) {
            out.hessian[i * nodes.assets + j] = out.hessian[j * nodes.assets + i] =
                dot(bend, nodes.excess + j * padded, padded);
        }
    }
}

inline void expect_nodes(const CurveView& curve, const NodeView& nodes, double base,
                         const double* holdings, double* scratch, const ExpectationView& out) {
    (curve.risk_aversion > 0
         ? expect_nodes_with<UtilitySampler>
         : expect_nodes_with<LossSampler>)(curve, nodes, base, holdings, scratch, out);
}

}  // namespace pensionx::detail::PENSIONX_TARGET
