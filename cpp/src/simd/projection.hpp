#pragma once

// The expected value of the next date over nodes along each portfolio's own direction.

#include "pensionx/market.hpp"
#include "simd/expectation.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// An entry for each asset, and then one for cash or for the base.
using ByFactor = Doubles[max_assets + 1];

/// The assets or factors that matter in any lane. The others would add exact zeros, so leaving
/// them out keeps a lane's result independent of its neighbours.
struct Selection {
    int count = 0;
    int at[max_assets + 1];

    PENSIONX_INLINE void add_if(int index, Words wanted) {
        at[count] = index;
        count += any_top_bit(wanted) ? 1 : 0;
    }
};

template <int Rows>
PENSIONX_INLINE void multiply_rows(const double* matrix, int size, const int* used, int count,
                                   const Doubles* vector, Doubles* out) {
    Doubles sums[Rows] = {};
    for (int j = 0; j < count; ++j) {
#pragma GCC unroll 4
        for (int i = 0; i < Rows; ++i) {
            sums[i] += matrix[used[j] * size + i] * vector[used[j]];
        }
    }
#pragma GCC unroll 4
    for (int i = 0; i < Rows; ++i) {
        out[i] = sums[i];
    }
}

/// `out` = a symmetric matrix times a vector of which only the `count` entries in `used` count.
PENSIONX_INLINE void multiply(const double* matrix, int size, const int* used, int count,
                              const Doubles* vector, Doubles* out) {
    int i = 0;
    for (; i + 4 <= size; i += 4) {
        multiply_rows<4>(matrix + i, size, used, count, vector, out + i);
    }
    for (; i < size; ++i) {
        multiply_rows<1>(matrix + i, size, used, count, vector, out + i);
    }
}

/// Each lane is a portfolio. Its next state is  mean + deviation z(u)  for a standard normal u,
/// where z is the Hermite series of a lognormal variate, standardised and bent to have the state's
/// skewness and kurtosis. The gradient is exactly that of the sum over the nodes of u. The Hessian
/// takes z as fixed, which slows Newton's method a little and does not move its limit.
///
/// With v the expected amount in each factor over the deviation, K the relative covariance and
/// w = K v, the skewness is  3 sum v w^2 + trace (diag(v) K)^3.  With t = K (v w), the leading
/// terms of the excess kurtosis are  4 sum v w^3 + 12 sum v w t.
class ProjectedExpectation {
public:
    explicit ProjectedExpectation(const ProjectionView& view)
        : view_(view), size_(view.assets + 1) {}

    template <class Sampler>
    PENSIONX_INLINE void evaluate(const CurveView& curve, const Sampler& sampler, Doubles base,
                                  const Doubles* holdings) {
        measure(base, holdings);
        shape();
        integrate(curve, sampler);
        for (int k = 0; Sampler::is_loss && k < curve.hinge_count; ++k) {
            split_at(curve.hinges[k]);
        }
        differentiate();
    }

    /// By holdings i and j, either of which may be the base.
    [[nodiscard]] PENSIONX_INLINE Doubles hessian(int i, int j) const {
        return stiffness_ * view_.covariance[i * size_ + j] +
               (by_mean_[i] * view_.mean[j] + by_deviation_[i] * spread_[j]);
    }

    /// The Hessian times a move of the selected holdings.
    PENSIONX_INLINE void hessian_times(const Selection& moved, const Doubles* move,
                                       Doubles* out) const {
        Doubles mean{};
        Doubles deviation{};
        for (int j = 0; j < moved.count; ++j) {
            mean += view_.mean[moved.at[j]] * move[moved.at[j]];
            deviation += spread_[moved.at[j]] * move[moved.at[j]];
        }
        multiply(view_.covariance, size_, moved.at, moved.count, move, out);
        for (int i = 0; i < size_; ++i) {
            out[i] = stiffness_ * out[i] + (by_mean_[i] * mean + by_deviation_[i] * deviation);
        }
    }

    /// Whether the marginal value is zero at every node.
    [[nodiscard]] PENSIONX_INLINE Words is_flat() const {
        return holds(sums_[0] == 0.0) & holds(curvatures_[0] == 0.0);
    }

    /// Whether the law is too far from a lognormal one for a few moments to describe it, and the
    /// value bends enough across the nodes for that to move the price of risk.
    [[nodiscard]] PENSIONX_INLINE Words is_misfit() const {
        const Words unusual = holds(abs(skew_) > 0.36) | holds(abs(extra_kurtosis_) > 0.2) |
                              holds(abs(extra_skew_) > 0.012);
        const Doubles doubt =
            max(abs(extra_kurtosis_), skew_ * skew_) * abs(sums_[3]) * (1.0 / 24) +
            (3.0 * max(abs(skew_) - 0.36, Doubles{}) + abs(extra_skew_)) * abs(sums_[2]) *
                (1.0 / 6);
        return unusual & holds(doubt > 5e-3 * abs(sums_[1]) + 1e-3 * abs(sums_[0]));
    }

    Doubles value;
    /// By each holding, and then by the base.
    ByFactor gradient;

private:
    [[nodiscard]] PENSIONX_INLINE Doubles matched_extra() const {
        return view_.corrects_shape ? extra_kurtosis_ : Doubles{};
    }

    /// The moments of the next state.
    void measure(Doubles base, const Doubles* holdings) {
        const int assets = view_.assets;
        Doubles cash = base;
        mean_ = base * view_.mean[assets];
        held_.count = 0;
        for (int i = 0; i < assets; ++i) {
            mean_ += holdings[i] * view_.mean[i];
            cash -= holdings[i] * view_.cash_return;
            v_[i] = holdings[i] * view_.factor_mean[i];
            held_.add_if(i, holds(holdings[i] != 0.0));
        }
        v_[assets] = cash * view_.factor_mean[assets];
        held_.add_if(assets, view_.random_growth ? ~Words{} : Words{});
        multiply(view_.relative, size_, held_.at, held_.count, v_, w_);
        Doubles variance = splat(view_.shock_variance);
        for (int j = 0; j < held_.count; ++j) {
            variance += v_[held_.at[j]] * w_[held_.at[j]];
        }
        deviation_ = variance > 1e-100 ? sqrt(variance) : Doubles{};
        per_deviation_ = variance > 1e-100 ? 1.0 / deviation_ : Doubles{};
        ByFactor shares;
        for (int i = 0; i < size_; ++i) {
            v_[i] *= per_deviation_;
            w_[i] *= per_deviation_;
            shares[i] = v_[i] * w_[i];
        }
        multiply(view_.relative, size_, held_.at, held_.count, shares, t_);
        measure_trace();
        Doubles trace{};
        leading_skew_ = kurtosis_ = Doubles{};
        for (int j = 0; j < held_.count; ++j) {
            const int i = held_.at[j];
            leading_skew_ += shares[i] * w_[i];
            kurtosis_ += shares[i] * (4.0 * w_[i] * w_[i] + 12.0 * t_[i]);
            trace += v_[i] * trace_[i];
        }
        // A lognormal variate's trace is the cube of the leading term.
        const Doubles cube = leading_skew_ * leading_skew_ * leading_skew_;
        extra_skew_ = trace - cube;
        skew_ = clamp(leading_skew_ + (view_.corrects_shape ? trace : cube) * (1.0 / 3), -0.6, 0.6);
        extra_kurtosis_ = clamp(kurtosis_ - 16.0 * leading_skew_ * leading_skew_, -1, 1);
    }

    /// The diagonal of  K diag(v) K diag(v) K.
    PENSIONX_INLINE void measure_trace() {
        for (int i = 0; i < size_; ++i) {
            trace_[i] = Doubles{};
        }
        for (int j = 0; j < held_.count; ++j) {
            const int second = held_.at[j];
            const double* row = view_.relative + second * size_;
            // Each pair of other factors comes once, and counts for both its orders.
            ByFactor products;
            ByFactor sums;
            for (int k = 0; k <= j; ++k) {
                const int third = held_.at[k];
                products[third] = v_[second] * v_[third] * ((k < j ? 2 : 1) * row[third]);
            }
            multiply(view_.relative, size_, held_.at, j + 1, products, sums);
            for (int i = 0; i < size_; ++i) {
                trace_[i] += row[i] * sums[i];
            }
        }
    }

    /// The coefficients of z. A lognormal variate with a skewness of 3 k has the series below
    /// for the deviation of its logarithm.
    PENSIONX_INLINE void shape() {
        const Doubles square = skew_ * skew_;
        const Doubles tilt = skew_ * (1.0 + square * (square * (23.0 / 32) - 7.0 / 12));
        const Doubles extra = matched_extra();
        tilt_ = tilt;
        c_[2] = tilt * (0.5 - extra * (1.0 / 8));
        c_[3] = tilt * tilt * (1.0 / 6) + extra * (1.0 / 24);
        c_[4] = tilt * tilt * tilt * (1.0 / 24);
        c_[5] = c_[4] * tilt * (1.0 / 5);
        c_[1] = 1.0 / sqrt((1.0 + 2.0 * c_[2] * c_[2]) +
                           (6.0 * c_[3] * c_[3] + (24.0 * c_[4] * c_[4] + 120.0 * c_[5] * c_[5])));
        for (int j = 2; j <= shape_degree; ++j) {
            c_[j] *= c_[1];
        }
    }

    /// The means of the value, of the marginal value times each Hermite polynomial, and of the
    /// curvature times 1, z and z^2.
    template <class Sampler>
    void integrate(const CurveView& curve, const Sampler& sampler) {
        constexpr int chunk = locate_limit / (2 * lanes);
        alignas(64) double next[locate_limit];
        alignas(64) std::uint32_t rows[locate_limit];
        Doubles z[2 * chunk];
        Doubles total{};
        Doubles sums[shape_degree + 1] = {};
        Doubles curvatures[3] = {};
        for (int first = 0; first < view_.pairs; first += chunk) {
            const int count = view_.pairs - first < chunk ? view_.pairs - first : chunk;
            const NodePair* nodes = view_.nodes + first;
            for (int k = 0; k < count; ++k) {
                const double* hermite = nodes[k].hermite;
                const Doubles even = c_[2] * hermite[2] + c_[4] * hermite[4];
                const Doubles odd = c_[1] * hermite[1] + (c_[3] * hermite[3] + c_[5] * hermite[5]);
                z[2 * k] = even + odd;
                z[2 * k + 1] = even - odd;
                store(next + 2 * k * lanes, mean_ + deviation_ * z[2 * k]);
                store(next + (2 * k + 1) * lanes, mean_ + deviation_ * z[2 * k + 1]);
            }
            locate(curve.index, next, 2 * count * lanes, curve_stride, rows);
            for (int k = 0; k < count; ++k) {
                const int slot = 2 * k * lanes;
                const Doubles x[2] = {load(next + slot), load(next + slot + lanes)};
                const Cubics cubics[2] = {load_cubics(curve.rows, rows + slot),
                                          load_cubics(curve.rows, rows + slot + lanes)};
                Sample at[2];
                sampler.template at<2>(x, cubics, at);
                const double* weighted = nodes[k].weighted;
                const Doubles parts[2] = {at[0].marginal + at[1].marginal,
                                          at[0].marginal - at[1].marginal};
#pragma GCC unroll 6
                for (int j = 0; j <= shape_degree; ++j) {
                    sums[j] += weighted[j] * parts[j % 2];
                }
                const Doubles up = at[0].curvature * z[2 * k];
                const Doubles down = at[1].curvature * z[2 * k + 1];
                total += weighted[0] * (at[0].value + at[1].value);
                curvatures[0] += weighted[0] * (at[0].curvature + at[1].curvature);
                curvatures[1] += weighted[0] * (up + down);
                curvatures[2] += weighted[0] * (up * z[2 * k] + down * z[2 * k + 1]);
            }
        }
        value = total;
        std::memcpy(sums_, sums, sizeof sums);
        std::memcpy(curvatures_, curvatures, sizeof curvatures);
    }

    /// z and its derivative, and the Hermite polynomials, at u.
    PENSIONX_INLINE Doubles shape_at(Doubles u, Doubles* hermite, Doubles& slope) const {
        hermite[0] = splat(1);
        hermite[1] = u;
        Doubles z = c_[1] * u;
        slope = c_[1];
#pragma GCC unroll 4
        for (int j = 2; j <= shape_degree; ++j) {
            hermite[j] = u * hermite[j - 1] - (j - 1.0) * hermite[j - 2];
            z += c_[j] * hermite[j];
            slope += (j * 1.0) * c_[j] * hermite[j - 1];
        }
        slope = max(slope, splat(0.05));
        return z;
    }

    /// Nodes misjudge the mean of  jump max(fund - x, 0),  so it is replaced by its integral. Below
    /// u, the Hermite polynomial of degree j integrates to minus the density times that of j - 1.
    [[gnu::noinline]] void split_at(const Hinge& hinge) {
        constexpr double reach = 6;
        const Doubles target = (hinge.fund - mean_) * per_deviation_;
        Words near = holds(deviation_ > 0.0) & holds(abs(target) < 3 * reach);
        if (!any_top_bit(near)) {
            return;
        }
        Doubles hermite[shape_degree + 1];
        Doubles slope;
        Doubles u = clamp(target, -4, 4);
        for (int round = 0; round < 4; ++round) {
            const Doubles z = shape_at(u, hermite, slope);
            u = clamp(u + (target - z) / slope, -reach, reach);
        }
        near &= holds(abs(u) < reach);
        if (!any_top_bit(near)) {
            return;
        }
        shape_at(u, hermite, slope);

        // First what the nodes have counted, and then the integral less that.
        Doubles below[shape_degree + 1] = {};
        double total = 0;
        for (int k = 0; k < view_.pairs; ++k) {
            const NodePair& node = view_.nodes[k];
            const Doubles even = c_[2] * node.hermite[2] + c_[4] * node.hermite[4];
            const Doubles odd =
                c_[1] * node.hermite[1] + (c_[3] * node.hermite[3] + c_[5] * node.hermite[5]);
            const Doubles up =
                mean_ + deviation_ * (even + odd) < hinge.fund ? splat(1) : Doubles{};
            const Doubles down =
                mean_ + deviation_ * (even - odd) < hinge.fund ? splat(1) : Doubles{};
            const Doubles parts[2] = {up + down, up - down};
#pragma GCC unroll 6
            for (int j = 0; j <= shape_degree; ++j) {
                below[j] += node.weighted[j] * parts[j % 2];
            }
            total += 2 * node.weighted[0];
        }
        const Doubles bell = exp(-0.5 * u * u);
        const Doubles density = bell * (total * 0.3989422804014327);
        below[0] = total * normal_cdf(u, bell) - below[0];
        Doubles shortfall = target * below[0];
        for (int j = 1; j <= shape_degree; ++j) {
            below[j] = -density * hermite[j - 1] - below[j];
            shortfall -= c_[j] * below[j];
        }
        const auto add = [&](Doubles& sum, Doubles term) {
            sum = select(near, sum + hinge.jump * term, sum);
        };
        for (int j = 0; j <= shape_degree; ++j) {
            add(sums_[j], -below[j]);
        }
        add(value, deviation_ * shortfall);
        const Doubles bend = density * per_deviation_ / slope;
        add(curvatures_[0], bend);
        add(curvatures_[1], bend * target);
        add(curvatures_[2], bend * target * target);
    }

    /// The chain rule, back from the nodes through `shape` and `measure`. Derivatives by the
    /// shape are per unit of deviation.
    void differentiate() {
        Doubles along{};
        for (int j = 1; j <= shape_degree; ++j) {
            along += c_[j] * sums_[j];
        }
        const auto by_term = [&](int j, double norm) {
            return c_[1] * (sums_[j] - norm * c_[j] * along);
        };
        const Doubles second = by_term(2, 2);
        const Doubles third = by_term(3, 6);
        const Doubles by_tilt =
            second * (0.5 - matched_extra() * (1.0 / 8)) +
            tilt_ * (third * (1.0 / 3) +
                     tilt_ * (by_term(4, 24) * (1.0 / 8) + tilt_ * by_term(5, 120) * (1.0 / 30)));
        const Doubles square = skew_ * skew_;
        const Doubles by_skew = by_tilt * (1.0 + square * (square * (115.0 / 32) - 7.0 / 4));
        const bool corrects = view_.corrects_shape;
        const Doubles leading = leading_skew_;
        const Doubles by_extra =
            corrects ? third * (1.0 / 24) - second * tilt_ * (1.0 / 8) : Doubles{};
        const Doubles by_trace = corrects ? by_skew : Doubles{};
        const Doubles by_leading =
            by_skew + (by_skew - by_trace) * leading * leading - 32.0 * leading * by_extra;
        const Doubles by_size = along - 3.0 * leading * by_leading -
                                3.0 * (skew_ - leading) * by_trace - 4.0 * kurtosis_ * by_extra;

        ByFactor inner;
        ByFactor risk;
        for (int j = 0; j < held_.count; ++j) {
            const int i = held_.at[j];
            inner[i] = v_[i] * (12.0 * w_[i] * w_[i] + 24.0 * t_[i]);
        }
        multiply(view_.relative, size_, held_.at, held_.count, inner, risk);
        for (int i = 0; i < size_; ++i) {
            const Doubles w = w_[i];
            risk[i] =
                (by_size * w + by_leading * (w * w + 2.0 * t_[i])) +
                (by_trace * trace_[i] + by_extra * (risk[i] + w * (4.0 * w * w + 24.0 * t_[i])));
        }

        // Curvature from the change in the marginal value across the nodes includes its jumps. It
        // is used unless the deviation is so small that the change is rounding.
        stiffness_ = deviation_ > 1e-7 * abs(mean_) ? along * per_deviation_ : curvatures_[0];
        const int last = view_.assets;
        const auto by_holding = [&](const Doubles* by_factor, int i) {
            const Doubles cash = view_.factor_mean[last] * by_factor[last];
            return i == last ? cash
                             : view_.factor_mean[i] * by_factor[i] - view_.cash_return * cash;
        };
        for (int i = 0; i < size_; ++i) {
            gradient[i] = sums_[0] * view_.mean[i] + by_holding(risk, i);
            spread_[i] = by_holding(w_, i);
            by_mean_[i] = curvatures_[0] * view_.mean[i] + curvatures_[1] * spread_[i];
            by_deviation_[i] =
                curvatures_[1] * view_.mean[i] + (curvatures_[2] - stiffness_) * spread_[i];
        }
    }

    const ProjectionView view_;
    const int size_;
    Selection held_;
    ByFactor v_;
    ByFactor w_;
    ByFactor t_;
    ByFactor trace_;
    Doubles mean_;
    Doubles deviation_;
    Doubles per_deviation_;
    /// A third of the skewness, and its leading term.
    Doubles skew_;
    Doubles leading_skew_;
    /// The excess kurtosis; and the skewness and kurtosis that a lognormal variate would not have.
    Doubles kurtosis_;
    Doubles extra_skew_;
    Doubles extra_kurtosis_;
    Doubles tilt_;
    Doubles c_[shape_degree + 1];
    Doubles sums_[shape_degree + 1];
    Doubles curvatures_[3];
    /// The gradient of the deviation, and the gradient's derivatives by the mean and the deviation.
    ByFactor spread_;
    ByFactor by_mean_;
    ByFactor by_deviation_;
    Doubles stiffness_;
};

template <class Sampler>
void expect_projected_with(const CurveView& curve, const ProjectionView& view, double base,
                           const double* holdings, const ExpectationView& out) {
    const int assets = view.assets;
    ByFactor amounts;
    for (int i = 0; i < assets; ++i) {
        amounts[i] = splat(holdings[i]);
    }
    const Sampler sampler = sampler_at<Sampler>(curve, splat(base));
    ProjectedExpectation expected(view);
    expected.evaluate(curve, sampler, splat(base), amounts);
    *out.value = expected.value[0];
    *out.by_base = expected.gradient[assets][0];
    *out.marginal_unit = sampler.marginal_unit()[0];
    *out.value_unit = sampler.value_unit()[0];
    for (int i = 0; i < assets; ++i) {
        out.gradient[i] = expected.gradient[i][0];
        out.cross[i] = expected.hessian(assets, i)[0];
        for (int j = 0; j <= i; ++j) {
            out.hessian[i * assets + j] = out.hessian[j * assets + i] = expected.hessian(i, j)[0];
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
